"""Seeded time-dependent problems whose solutions are known, in units of all sizes."""

from typing import Any, NamedTuple

import numpy as np

import fembvp as fb


class Case(NamedTuple):
    problem: fb.Problem
    domain: tuple[float, float]
    times: Any
    exact: Any
    tol: float


def manufactured(seed, sharpest=0.05):
    """u is a wave plus a moving front, in s = x / length and τ = t / duration; f follows."""
    random = np.random.default_rng(seed)
    length, duration, amplitude, capacity = 10.0 ** random.uniform([-4, -5, -6, -3], [3, 6, 6, 7])
    conductivity = capacity * length**2 / duration * 10 ** random.uniform(-2, 1)
    offset = amplitude * random.choice([0, 0, 300])
    start = duration * random.choice([0, 0, -3, 1000])
    power = random.choice([0, 0, 1, 2])
    left = length * (random.uniform(0.1, 2) if power else random.uniform(-2, 2))
    wavenumber, frequency, speed, drift, decay = random.uniform(
        [1, 1, -0.4, -3, -1], [9, 9, 0.4, 3, 3]
    )
    width = sharpest ** random.uniform(0.3, 1)
    c_of_u, m_of_u, b_of_u, f_of_u, c_of_t = 0.3 * (random.random(5) < 0.3)

    def fields(x, t):
        """Return u, u_t, u_x and u_xx."""
        s, tau = (x - left) / length, (t - start) / duration
        phase, front = wavenumber * s + frequency * tau, np.tanh((s - 0.5 - speed * tau) / width)
        slope = (1 - front**2) / width
        return (
            offset + amplitude * (np.sin(phase) + front),
            amplitude / duration * (frequency * np.cos(phase) - speed * slope),
            amplitude / length * (wavenumber * np.cos(phase) + slope),
            -amplitude / length**2 * (wavenumber**2 * np.sin(phase) + 2 * front * slope / width),
        )

    def exact(x, t):
        return fields(x, t)[0]

    def scaled(u):
        return (u - offset) / amplitude

    def c(x, u, t):
        in_time = c_of_t * np.sin(5 * (t - start) / duration)
        return conductivity * np.exp((x - left) / length + c_of_u * scaled(u) + in_time)

    def m(x, u):
        return capacity * (2 + np.cos(3 * (x - left) / length) + m_of_u * scaled(u) ** 2)

    def b(x, u):
        return conductivity / length * (drift + 5 * b_of_u * scaled(u)) + 0 * x

    r = decay * capacity / duration

    def f(x, u, t):
        v, v_t, v_x, v_xx = fields(x, t)
        log_slope = 1 / length + c_of_u * v_x / amplitude + (power / x if power else 0)
        diffusion = c(x, v, t) * (v_xx + log_slope * v_x)
        pull = f_of_u * capacity * amplitude / duration * (scaled(v) ** 3 - scaled(u) ** 3)
        return m(x, v) * v_t - diffusion + b(x, v) * v_x + r * v + pull

    def condition(normal):
        def inflow(x, t):
            v, _, v_x, _ = fields(x, t)
            return normal * c(x, v, t) * v_x

        h = conductivity / length * 10 ** random.uniform(-1, 3)
        robin = fb.Robin(h, lambda x, t: inflow(x, t) + h * exact(x, t))
        return [fb.Dirichlet(exact), fb.Neumann(inflow), robin][random.integers(3)]

    steady_c = (lambda x, t: c(x, offset, t)) if c_of_t else lambda x: c(x, offset, start)
    problem = fb.Problem(
        diffusion=c if c_of_u else steady_c,
        convection=b if b_of_u else b(0.0, offset),
        reaction=r,
        source=f if f_of_u else lambda x, t: f(x, offset, t),
        mass=m if m_of_u else lambda x: m(x, offset),
        boundary={"left": condition(-1), "right": condition(1)},
        symmetry=[None, "cylindrical", "spherical"][power],
    )
    times = start + duration * np.array([0, *np.sort(random.random(random.integers(3))), 1])
    return Case(problem, (left, left + length), times, exact, 10 ** random.uniform(-9, -3))


def worst_error(result, exact):
    """Return the largest error after the first time, relative to the largest |u|."""
    errors = []
    for t, u in zip(result.times[1:], result[1:], strict=True):
        x = np.append(np.linspace(*u.nodes[[0, -1]], 1001), (u.nodes[1:] + u.nodes[:-1]) / 2)
        errors.append(abs(u(x) - exact(x, t)).max())
    return max(errors) / max(abs(u.values).max() for u in result)
