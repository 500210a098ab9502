"""Heat through two materials: a steel pipe in a jacket of insulation.

Strong form. With k by material, steam inside and air outside,

    −∇·(k ∇T) = 0,    T = 150 on the bore,    k ∂T/∂n + h T = h T_air on the skin.

Weak form. For every v that vanishes on the bore, with ∮ along the skin,

    ∫ k ∇T·∇v + ∮ h T v = ∮ h T_air v.

The mesh is made of three circles, in metres. Its cells are curved, and follow them exactly.
"""

import fembvp as fb

bore, steel, skin = (fb.Circle((0, 0), radius) for radius in (0.04, 0.05, 0.10))
mesh = fb.generate_mesh(skin, size=0.02, holes=[bore], regions={"steel": steel, "insulation": skin})
problem = fb.Problem(
    diffusion={"steel": 50, "insulation": 0.04},  # W/(m K)
    boundary={"hole0": fb.Dirichlet(150), "outer": fb.Robin(10, 10 * 20)},
)
temperature = fb.solve(problem, mesh, degree=3)
loss = fb.flux(temperature, "hole0")

print(f"Heat lost: {loss:.3f} W for each metre of pipe")
print(f"Temperature of the skin: {temperature(0.1, 0):.2f} C")
fb.write_report("results/insulated_pipe.pdf", temperature, title="An insulated pipe")
print("Saved results/insulated_pipe.pdf")
