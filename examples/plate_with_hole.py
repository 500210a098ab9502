"""A plate with a hole: how much does a round hole hinder the heat flow through a square?

The plate is 2 × 2 and the hole has the radius ¼. The temperature is −1 on the left edge and 1 on
the right; the other edges and the hole are insulated. By symmetry a quarter is enough, with u = 0
on x = 0 and no flux across y = 0.

Strong form.

    −Δu = 0.

Weak form. For every v that vanishes on x = 0 and x = 1,

    ∫ ∇u·∇v = 0.

The flow crowds past the hole. In an endless plate, its gradient there is twice that far away.
"""

import fembvp as fb

quarter = [(0.25, 0), (1, 0), (1, 1), (0, 1), (0, 0.25), fb.Arc(center=(0, 0))]
mesh = fb.generate_mesh(quarter, size=0.2)  # side i starts at corner i, so the hole is "side4"
problem = fb.Problem(boundary={"side1": fb.Dirichlet(1), "side3": fb.Dirichlet(0)})
u = fb.solve_adaptive(problem, mesh, tol=1e-8)
conductance = fb.flux(u, "side1")

print(f"Conductance, relative to a plate with no hole: {conductance:.6f}")
print(f"Gradient at the top of the hole: {u.gradient(0, 0.25)[0]:.4f}")
fb.write_solution("results/plate_with_hole.vtu", u)  # for ParaView
fb.plot(u, levels=[0.2, 0.4, 0.6, 0.8], arrows=True).figure.savefig("results/plate_with_hole.png")
print("Saved results/plate_with_hole.vtu and results/plate_with_hole.png")
