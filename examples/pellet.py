"""A catalyst pellet: how much does the reaction's own heat speed it up?

Strong form. In a ball of radius 1, a reactant c is used up at the rate R = 4 c exp(20 (1 − 1/T)),
which raises the temperature T. Both are scaled by their values in the gas around it:

    −Δc = −R,      ∂c/∂n + 100 c = 100,
    −ΔT = 0.05 R,  ∂T/∂n + 5 T = 5.

Weak form. For every v and w, with the second integrals over the surface,

    ∫ ∇c·∇v + ∮ 100 (c − 1) v = −∫ R v,    ∫ ∇T·∇w + ∮ 5 (T − 1) w = ∫ 0.05 R w.

The effectiveness is the pellet's uptake, over what it would be with c = T = 1 throughout.
"""

from pathlib import Path

import numpy as np

import fembvp as fb


def rate(c, T):
    return 4 * c * np.exp(20 * (1 - 1 / T))


pellet = fb.System(
    c=fb.Problem(
        source=lambda x, c, T: -rate(c, T), boundary=fb.Robin(100, 100), symmetry="spherical"
    ),
    T=fb.Problem(
        source=lambda x, c, T: 0.05 * rate(c, T), boundary=fb.Robin(5, 5), symmetry="spherical"
    ),
)
result = fb.solve_adaptive(pellet, (0, 1), tol=1e-9)

effectiveness = fb.flux(result["c"]) / (rate(1, 1) * 4 * np.pi / 3)
print(f"At the centre, c = {result['c'](0):.8f} and T = {result['T'](0):.8f}")
print(f"The effectiveness is {effectiveness:.6f}")
Path("results").mkdir(exist_ok=True)
fb.plot(result).figure.savefig("results/pellet.png")
print("Saved results/pellet.png")
