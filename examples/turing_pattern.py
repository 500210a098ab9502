"""A Turing pattern: two chemicals, almost evenly mixed, gather into spots.

Strong form. Schnakenberg's activator u diffuses slowly, and its substrate v quickly:

    ∂u/∂t − Δu = a − u + u² v,    ∂v/∂t − 20 Δv = b − u² v,

on a square that repeats in both directions. The even state, u = a + b and v = b/u², is unstable.

Weak form. For every periodic w, with no boundary term,

    ∫ (∂u/∂t w + ∇u·∇w) = ∫ (a − u + u² v) w,    ∫ (∂v/∂t w + 20 ∇v·∇w) = ∫ (b − u² v) w.

The sum of the two, with w = 1, shows that the mean of u is a + b once the pattern stands still.
On triangles `tol` covers only the time steps: refine this coarse mesh for more than a picture.
"""

from pathlib import Path

import numpy as np

import fembvp as fb

a, b, side = 0.1, 0.9, 20.0
repeating = {"left": fb.Periodic("right"), "bottom": fb.Periodic("top")}

chemicals = fb.System(
    u=fb.Problem(1, source=lambda x, y, u, v: a - u + u**2 * v, boundary=repeating),
    v=fb.Problem(20, source=lambda x, y, u, v: b - u**2 * v, boundary=repeating),
)


def disturbed(x, y):
    x, y = 2 * np.pi * x / side, 2 * np.pi * y / side
    return a + b + 0.03 * (np.cos(2 * x + 1) + np.cos(x + 2 * y) + np.sin(x - 2 * y))


square = fb.rectangle_mesh((0, side), (0, side), elements=8)
start = {"u": disturbed, "v": b / (a + b) ** 2}
history = fb.solve_transient(chemicals, square, start, np.linspace(0, 28, 8), degree=3, tol=1e-3)

u = history[-1]["u"]
found = fb.extremes(u)
print(f"At the end, u runs from {found.min:.2f} to {found.max:.2f}")
print(f"Its mean is {fb.mean(u):.3f}")
Path("results").mkdir(exist_ok=True)
fb.animate(history).save("results/turing_pattern.gif", dpi=70)
print("Saved results/turing_pattern.gif")
