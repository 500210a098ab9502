"""A boundary layer: a fast stream carries heat towards a cold wall.

Strong form. With ε = 1e-4, u rises along the stream and drops to 0 within a few ε of the wall:

    −ε u'' + u' = 1,    u(0) = u(1) = 0.

Weak form. For every v that vanishes at both ends,

    ∫ ε u' v' + u' v dx = ∫ v dx.

Equal linear elements would have to number 5,000 just to stop oscillating.
"""

from matplotlib import pyplot

import fembvp as fb

epsilon = 1e-4
problem = fb.Problem(diffusion=epsilon, convection=1, source=1, boundary=fb.Dirichlet(0))
u = fb.solve_adaptive(problem, (0, 1), tol=1e-10)

print(f"{len(u.mesh.cells)} elements, {len(u.values)} unknowns")
print(f"Estimated relative error: {u.error_estimate:.1e}")

figure, (whole, layer) = pyplot.subplots(1, 2, figsize=(8, 3), layout="constrained")
fb.plot(u, whole).set_title("The solution and its mesh points")
fb.plot(u, layer).set(xlim=(1 - 40 * epsilon, 1 + epsilon), title="The layer")
fb.write_solution("results/boundary_layer.csv", u)
figure.savefig("results/boundary_layer.png")
print("Saved results/boundary_layer.csv and results/boundary_layer.png")
