"""Four kinds of problem: steady, nonlinear, time-dependent and eigenvalues, in one picture.

A plate, held at 100 around a pipe and cooled at its edge:

    −Δu = 0,    u = 100 on the hole,    ∂u/∂n + 2 u = 40 on the edge.

A shock, with ε = 1e-3:

    −ε u'' − u u' + u = 0,    u(0) = −0.5,    u(1) = 0.75.

A ball that cools from u = 1:

    ∂u/∂t − Δu = 0,    ∂u/∂n + 5 u = 0 on its surface.

The fifth mode of an L-shaped drum:

    −Δu = λ u,    u = 0 on the rim.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import fembvp as fb

held = fb.Dirichlet(0)
figure, axes = pyplot.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
(steady, nonlinear), (transient, eigen) = axes

plate = fb.generate_mesh([(0, 0), (3, 0), (3, 2), (0, 2)], 0.5, holes=[fb.Circle((1, 1), 0.4)])
cooled = fb.Problem(boundary={"hole0": fb.Dirichlet(100), "outer": fb.Robin(2, 40)})
fb.plot(fb.solve_adaptive(cooled, plate, tol=1e-4), steady).set_title("A plate around a hot pipe")

ends = {"left": fb.Dirichlet(-0.5), "right": fb.Dirichlet(0.75)}
shock = fb.Problem(diffusion=1e-3, convection=lambda x, u: -u, reaction=1, boundary=ends)
fb.plot(fb.solve_adaptive(shock, (0, 1)), nonlinear).set_title("A nonlinear shock")

ball = fb.Problem(boundary=fb.Robin(5, 0), symmetry="spherical")
history = fb.solve_transient(ball, (0, 1), initial=1, times=[0, 0.01, 0.05, 0.1, 0.2, 0.4])
fb.plot(history, transient).set_title("A ball that cools")

drum = fb.generate_mesh(np.array([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]), 0.1)
modes = fb.solve_eigen(fb.Problem(boundary=held), drum, degree=3)
fb.plot(modes[4], eigen).set_title("A mode of a drum")

Path("results").mkdir(exist_ok=True)
figure.savefig("results/gallery.png", dpi=90)
print("Saved results/gallery.png")
