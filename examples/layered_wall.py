"""A layered wall: how much heat passes through plaster, insulation and brick?

Strong form. The conductivity k(x) jumps between layers, and air meets both faces:

    −(k T')' = 0,    k ∂T/∂n + h T = h T_air on each face.

Weak form. For every v,

    ∫ k T' v' dx + Σ h T v = Σ h T_air v,    summed over the two faces.

Nothing need be said at the joints: the weak form keeps k T' continuous. With a mesh point at each
joint, one linear element a layer is exact.
"""

import numpy as np

import fembvp as fb

joints = np.array([0, 0.015, 0.115, 0.315])  # m, from the inside
conductivities = np.array([0.5, 0.035, 0.8])  # W/(m K)

problem = fb.Problem(
    diffusion=lambda x: conductivities[np.searchsorted(joints[1:-1], x)],
    boundary={"left": fb.Robin(8, 8 * 20), "right": fb.Robin(25, 25 * -5)},  # 20 °C in, −5 °C out
)
temperature = fb.solve(problem, fb.interval_mesh(points=joints))
heat = fb.flux(temperature, "left")

print("Temperatures at the faces and joints, in C:", temperature.values.round(3))
print(f"Heat flux: {heat:.6f} W/m2 in, {-fb.flux(temperature, 'right'):.6f} W/m2 out")
