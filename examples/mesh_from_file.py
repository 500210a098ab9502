"""A mesh from a file: the section of an insulated pipe, with its names, from Gmsh.

    −∇·(k ∇T) = 0,    T = 150 on the bore,    T = 30 on the skin.

pipe.msh is made by gmsh -2 pipe.geo. Its physical groups are the regions and boundaries below.
"""

from pathlib import Path

import fembvp as fb

mesh = fb.read_mesh(Path(__file__).with_name("pipe.msh"))
print(mesh)

problem = fb.Problem(
    diffusion={"steel": 50, "insulation": 0.04},  # W/(m K)
    boundary={"bore": fb.Dirichlet(150), "skin": fb.Dirichlet(30)},
)
temperature = fb.solve(problem, mesh, degree=3)
loss = fb.flux(temperature, "bore")

print(f"Heat lost: {loss:.3f} W for each metre of pipe")
fb.write_solution("results/pipe.vtu", temperature)  # for ParaView
fb.plot(mesh).figure.savefig("results/pipe_mesh.png")
print("Saved results/pipe.vtu and results/pipe_mesh.png")
