"""Linear problems in time, with their reference values. The tests use them too."""

import numpy as np

import fembvp as fb

# A wall, from the room outward: thickness in m, conductivity in W/(m K), capacity in J/(m³ K)
LAYERS = {
    "plaster": (0.015, 0.5, 1.3e6),
    "brick": (0.2, 0.8, 1.6e6),
    "foam": (0.12, 0.035, 3e4),
    "render": (0.01, 0.9, 1.7e6),
}
THICKNESS, CONDUCTIVITY, CAPACITY = (
    {name: own[k] for name, own in LAYERS.items()} for k in range(3)
)
ROOM, INNER, OUTER = 20, 7.7, 25  # °C, and the two coefficients of heat transfer
YEAR_END = [19.2516596, -0.5657632]  # u at the two faces, from extrapolated finite volumes

PLATE = fb.Problem(boundary=fb.Robin(5, 0))  # on the unit square, from 1
PLATE_TIMES = [0, 0.01, 0.05, 0.1, 0.5]
PLATE_CENTRE = [0.99975442, 0.81980723, 0.50278772, 0.00775264]  # from the series


def wall():
    """Return the mesh, with an element for each layer."""
    return fb.interval_mesh(layers=THICKNESS)


def weather(count):
    """Return so many hours in seconds, and the air's temperature at each."""
    k = np.arange(count + 1)
    air = 8 - 10 * np.cos(2 * np.pi * k / 8760) + 5 * np.sin(2 * np.pi * k / 24) + 2 * np.sin(k**2)
    return 3600.0 * k, air.round(1)


def weathered(count, inside="left", outside="right"):
    """Return the wall's problem over so many hours, and those hours."""
    hours, air = weather(count)
    sides = {
        inside: fb.Robin(INNER, INNER * ROOM),
        outside: fb.Robin(OUTER, lambda *x, t: OUTER * np.interp(t, hours, air)),
    }
    return fb.Problem(CONDUCTIVITY, mass=CAPACITY, boundary=sides), hours
