"""Ions at a charged wall: how much charge gathers in the double layer?

Strong form. Positive and negative ions, p and n, diffuse and drift in the potential φ of their own
charge. With λ = 0.001 the Debye length,

    −λ² φ'' = (p − n)/2,    −(p' + p φ')' = 0,    −(n' − n φ')' = 0.

At the wall, x = 0, φ = −4 and no ion passes. In the bulk, x = 1, φ = 0 and p = n = 1.

Weak form. For every v that is 0 where its unknown is given,

    ∫ λ² φ' v' = ∫ (p − n) v/2,    ∫ (p' + p φ') v' = 0,    ∫ (n' − n φ') v' = 0.

The drift is an extra flux, so a side with no condition holds back the total flux.
"""

from pathlib import Path

import numpy as np

import fembvp as fb

debye, wall = 1e-3, -4.0
bulk = {"right": fb.Dirichlet(1)}

ions = fb.System(
    phi=fb.Problem(
        diffusion=debye**2,
        source=lambda x, p, n: (p - n) / 2,
        boundary={"left": fb.Dirichlet(wall), "right": fb.Dirichlet(0)},
    ),
    p=fb.Problem(extra_flux=lambda x, p, dphi: p * dphi, boundary=bulk),
    n=fb.Problem(extra_flux=lambda x, n, dphi: -n * dphi, boundary=bulk),
)
result = fb.solve_adaptive(ions, (0, 1), tol=1e-8)

charge = fb.integrate(result, of=lambda x, p, n: (p - n) / 2)
print(f"At the wall p = {result['p'](0):.6f}; Boltzmann's law gives {np.exp(-wall):.6f}")
print(f"The charge is {charge:.8f}; Grahame's equation gives {2 * debye * np.sinh(-wall / 2):.8f}")

figure = fb.plot(result).figure
for panel in figure.axes:
    panel.set_xlim(0, 6 * debye)
Path("results").mkdir(exist_ok=True)
figure.savefig("results/ions_at_a_wall.png")
print("Saved results/ions_at_a_wall.png")
