"""Torsion of a bar: how stiff is a section that is a 2 × 1 rectangle?

Strong form. Prandtl's stress function φ obeys

    −Δφ = 2 in the section,    φ = 0 on its edge.

Weak form. For every v that vanishes on the edge,

    ∫ ∇φ·∇v = ∫ 2 v.

The torque is G θ J with J = 2 ∫ φ, and the shear stress is G θ |∇φ|: largest in the middle of the
long sides.
"""

import numpy as np

import fembvp as fb

mesh = fb.rectangle_mesh((0, 2), (0, 1), size=0.125)
phi = fb.solve(fb.Problem(source=2, boundary=fb.Dirichlet(0)), mesh, degree=4)
constant, stress = 2 * fb.integrate(phi), np.hypot(*phi.gradient(1, 0))

print(f"Torsion constant J: {constant:.6f}")
print(f"Largest shear stress: {stress:.4f} G theta")
fb.write_solution("results/torsion.vtu", phi)  # for ParaView
fb.plot(phi).figure.savefig("results/torsion.png")
print("Saved results/torsion.vtu and results/torsion.png")
