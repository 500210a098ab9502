"""A layered wall: how much heat passes through plaster, insulation and brick?

Strong form. The conductivity k(x) jumps between layers, and air meets both faces:

    −(k T')' = 0,    k ∂T/∂n + h T = h T_air on each face.

Weak form. For every v,

    ∫ k T' v' dx + Σ h T v = Σ h T_air v,    summed over the two faces.

Nothing need be said at the joints: the weak form keeps k T' continuous. With a mesh point at each
joint, one linear element a layer is exact.
"""

import fembvp as fb

mesh = fb.interval_mesh(layers={"plaster": 0.015, "foam": 0.1, "brick": 0.2})  # m, from the inside
problem = fb.Problem(
    diffusion={"plaster": 0.5, "foam": 0.035, "brick": 0.8},  # W/(m K)
    boundary={"left": fb.Robin(8, 8 * 20), "right": fb.Robin(25, 25 * -5)},  # 20 °C in, −5 °C out
)
temperature = fb.solve(problem, mesh)
heat = fb.flux(temperature, "left")

print("Temperatures at the faces and joints, in C:", temperature.values.round(3))
print(f"It freezes beyond a depth of {fb.crossings(temperature, 0)[0]:.4f} m")
print(f"Heat flux: {heat:.6f} W/m2 in, {-fb.flux(temperature, 'right'):.6f} W/m2 out")
