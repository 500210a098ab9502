"""Heat through two materials: a steel pipe in a jacket of insulation, on a mesh from Gmsh.

Strong form. With k by material, steam inside and air outside,

    −∇·(k ∇T) = 0,    T = 150 on the bore,    k ∂T/∂n + h T = h T_air on the skin.

Weak form. For every v that vanishes on the bore,

    ∫ k ∇T·∇v + ∮ h T v = ∮ h T_air v,    with ∮ along the skin.

The mesh has curved six-node triangles: gmsh -2 pipe.geo. Reading it needs meshio.
"""

from pathlib import Path

import fembvp as fb

mesh = fb.read_mesh(Path(__file__).with_name("pipe.msh"))
problem = fb.Problem(
    diffusion={"steel": 50, "insulation": 0.04},  # W/(m K)
    boundary={"bore": fb.Dirichlet(150), "skin": fb.Robin(10, 10 * 20)},
)
temperature = fb.solve(problem, mesh, degree=3)
loss = fb.flux(temperature, "bore")

print(f"Heat lost: {loss:.3f} W for each metre of pipe")
print(f"Temperature of the skin: {temperature(0.099, 0):.2f} C, a millimetre in")
fb.write_report("results/insulated_pipe.pdf", temperature, title="An insulated pipe")
