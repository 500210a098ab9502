"""A wall through a year: how much heat does it lose, with the weather of every hour?

Strong form. Each of four layers has its own conductivity k and heat capacity m. The room stays at
20 °C, and the air outside follows a table:

    m ∂T/∂t − (k T')' = 0,    k ∂T/∂n + h T = h T_air(t) on each face.

Weak form. For every v, with the sums over the two faces,

    ∫ m ∂T/∂t v + k T' v' dx + Σ h T v = Σ h T_air v.

The script makes up a year of weather and saves it as a CSV file. Put your own file in its place.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import fembvp as fb

hour, kilowatt_hour = 3600, 3.6e6  # s, J
Path("results").mkdir(exist_ok=True)

n = np.arange(8761.0)
seasons, days = -10 * np.cos(2 * np.pi * n / 8760), 5 * np.sin(2 * np.pi * n / 24)
weather = np.column_stack([n, 8 + seasons + days + 2 * np.sin(n**2)])
np.savetxt("results/weather.csv", weather, fmt="%d,%.1f", header="hour,air in C")

hours, air = np.loadtxt("results/weather.csv", delimiter=",", unpack=True)
times = hour * hours

mesh = fb.interval_mesh(layers={"plaster": 0.015, "brick": 0.2, "foam": 0.12, "render": 0.01})  # m
wall = fb.Problem(
    diffusion={"plaster": 0.5, "brick": 0.8, "foam": 0.035, "render": 0.9},  # W/(m K)
    mass={"plaster": 1.3e6, "brick": 1.6e6, "foam": 3e4, "render": 1.7e6},  # J/(m³ K)
    boundary={
        "left": fb.Robin(7.7, 7.7 * 20),
        "right": fb.Robin(25, lambda x, t: 25 * np.interp(t, times, air)),
    },
)
year = fb.solve_transient(wall, mesh, initial=20, times=times, adapt=True)
loss = fb.flux(year, "left", cumulative=True) / kilowatt_hour  # from the room into the wall

print(f"Heat lost in the year: {loss[-1]:.2f} kWh/m²")
print(f"Largest loss: {fb.flux(year, 'left').max():.2f} W/m²")
print(f"The inner face is never below {year(0).min():.2f} C")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
fb.plot(year[240:264:6], left, label="T (°C)").set(xlabel="depth (m)", title="A winter's day")
left.legend(left.lines, ["0:00", "6:00", "12:00", "18:00"])
right.plot(hours / 24, loss)
right.set(xlabel="day", ylabel="heat (kWh/m²)", title="Lost since New Year")
right.grid(alpha=0.3)
figure.savefig("results/wall_through_a_year.png")
print("Saved results/weather.csv and results/wall_through_a_year.png")
