"""A cooling fin: how much heat does an aluminium pin carry away from a hot wall?

Strong form. The temperature T(x) of a pin with section A and perimeter P, in air at T_air, obeys

    −(k A T')' + h P T = h P T_air,    T(0) = T_wall,    k A T'(L) + h A T(L) = h A T_air.

Weak form. For every v with v(0) = 0,

    ∫ k A T' v' + h P T v dx + h A T(L) v(L) = ∫ h P T_air v dx + h A T_air v(L).
"""

import numpy as np

import fembvp as fb

length, diameter = 0.08, 0.005  # m
k, h = 200.0, 25.0  # W/(m K) in the metal, W/(m² K) at its surface
wall, air = 100.0, 20.0  # °C
area, perimeter = np.pi * diameter**2 / 4, np.pi * diameter

problem = fb.Problem(
    diffusion=k * area,
    reaction=h * perimeter,
    source=h * perimeter * air,
    boundary={"left": fb.Dirichlet(wall), "right": fb.Robin(h * area, h * area * air)},
)
temperature = fb.solve(problem, fb.interval_mesh(0, length, elements=8), degree=3)
heat = fb.flux(temperature, "left")  # positive: it flows into the pin

print(f"Tip temperature: {temperature(length):.4f} C")
print(f"Heat carried away: {heat:.6f} W")
fb.write_report("results/cooling_fin.pdf", temperature, title="A cooling fin")
print("Saved results/cooling_fin.pdf")
