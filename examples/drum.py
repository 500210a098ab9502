"""The modes of an L-shaped drum: at which frequencies does its skin ring?

Strong form. A skin with tension T and mass ρ for each unit of area vibrates as u cos ωt, where

    −T Δu = ω² ρ u,    u = 0 on the rim.

Weak form. For every v that vanishes on the rim,

    ∫ T ∇u·∇v = ω² ∫ ρ u v.

Some modes are singular at the inner corner. With adapt=True, solve_eigen grades the mesh there.
"""

import numpy as np

import fembvp as fb

side = 0.2  # m, of each of the L's three squares
tension, density = 2000.0, 0.25  # N/m, kg/m²

outline = side * np.array([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
coarse = fb.generate_mesh(outline, size=side / 2)

problem = fb.Problem(diffusion=tension, mass=density, boundary=fb.Dirichlet(0))
modes = fb.solve_eigen(problem, coarse, count=6, tol=1e-6, adapt=True)

frequencies = np.sqrt(modes.eigenvalues) / (2 * np.pi)
print(modes)
print("Frequencies in Hz:", frequencies.round(2))
fb.write_report("results/drum.pdf", modes, title="An L-shaped drum")
print("Saved results/drum.pdf")
