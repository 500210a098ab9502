"""Melting wax: how much heat does a slab take up in two hours, with hot water at one face?

The latent heat L is spread over a few kelvin around the melting point, as a peak in the capacity.
So the front needs no equation of its own. With H(T) the heat stored in a cubic metre,

    H(T) = ρ c T + ρ L (1 + erf((T − T_melt) / w)) / 2,    m(T) = dH/dT.

Strong form. The far face is insulated, and the liquid does not flow:

    m(T) ∂T/∂t − (k T')' = 0,    −k T'(0) + h T(0) = h T_water,    T = 293 at t = 0.

Weak form. For every v,

    d/dt ∫ H(T) v dx + ∫ k T' v' dx + h T(0) v(0) = h T_water v(0).

With v = 1 this is the energy balance: the heat stored is the heat that has flowed in.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.special import erf

import fembvp as fb

thickness, k = 0.03, 0.2  # m, W/(m K)
capacity, latent = 800 * 2000.0, 800 * 2e5  # ρ c in J/(m³ K), ρ L in J/m³
melts, width = 301.0, 1.0  # K
h, water, start = 50.0, 333.0, 293.0  # W/(m² K), K, K


def liquid_share(temperature):
    return (1 + erf((temperature - melts) / width)) / 2


def enthalpy(temperature):
    return capacity * temperature + latent * liquid_share(temperature)


def mass(x, u):
    return capacity + latent * np.exp(-(((u - melts) / width) ** 2)) / (width * np.sqrt(np.pi))


problem = fb.Problem(diffusion=k, mass=mass, boundary={"left": fb.Robin(h, h * water)})
times = np.linspace(0, 7200, 25)  # s
history = fb.solve_transient(problem, (0, thickness), initial=start, times=times, tol=1e-5)

melted = fb.integrate(history, of=lambda x, u: liquid_share(u))
stored = fb.integrate(history, of=lambda x, u: enthalpy(u) - enthalpy(start))
inflow = fb.flux(history, cumulative=True)

print(f"After two hours {1000 * melted[-1]:.1f} mm of wax has melted")
print(f"Stored: {stored[-1] / 1000:.1f} kJ/m²")
print(f"Inflow: {inflow[-1] / 1000:.1f} kJ/m²")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
fb.plot(history[6::6], left, label="T (K)").set(xlabel="depth (m)", title="The front moves in")
left.axhline(melts, color="grey", linestyle=":")
right.plot(times / 60, inflow / 1000, label="inflow")
right.plot(times / 60, stored / 1000, "o", markersize=4, label="stored")
right.plot(times / 60, latent * melted / 1000, "--", label="its latent part")
right.set(xlabel="time (min)", ylabel="heat (kJ/m²)", title="The energy balance")
right.legend()

Path("results").mkdir(exist_ok=True)
figure.savefig("results/melting.png", dpi=90)
print("Saved results/melting.png")
