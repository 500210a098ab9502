"""The modes of an L-shaped drum: at which frequencies does its skin ring?

Strong form. A skin with tension T and mass ρ for each unit of area vibrates as u cos ωt, where

    −T Δu = ω² ρ u,    u = 0 on the rim.

Weak form. For every v that vanishes on the rim,

    ∫ T ∇u·∇v = ω² ∫ ρ u v.

Some modes are singular at the inner corner. So is the sag of the skin under a uniform pressure, and
solve_adaptive gives a mesh that is graded for it.
"""

import numpy as np

import fembvp as fb

side = 0.2  # m, of each of the L's three squares
tension, density = 2000.0, 0.25  # N/m, kg/m²

outline = side * np.array([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
rim = fb.Dirichlet(0)
coarse = fb.generate_mesh(outline, size=side / 3)
sag = fb.solve_adaptive(fb.Problem(source=1, boundary=rim), coarse, tol=1e-3)

problem = fb.Problem(diffusion=tension, mass=density, boundary=rim)
modes = fb.solve_eigen(problem, sag.mesh, count=6, degree=4)

frequencies = np.sqrt(modes.eigenvalues) / (2 * np.pi)
print(modes)
print("Frequencies in Hz:", frequencies.round(2))
fb.write_report("results/drum.pdf", modes, title="An L-shaped drum")
