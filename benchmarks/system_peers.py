"""The cases of system_problems.py, as one would write them for solve_bvp and for solve_ivp."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import exp
from scipy import sparse
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import CubicSpline
from system_problems import IN_TIME, exchange

Curves = dict[str, Callable[[Any], Any]]  # a function of x for each unknown
LADDER_TOL = 1e-1  # for the easier problems that lead to a hard one


class FirstOrder(NamedTuple):
    """y' = slopes(x, *y) on (0, length), with conditions that are linear in y at the two ends."""

    slopes: Callable[..., list[Any]]
    jacobian: Callable[..., dict[tuple[int, int], Any]]  # the entries that are not 0
    conditions: list[tuple[dict[int, float], float]]  # weights on (*y(0), *y(length)); their sum
    guess: Callable[[Any], list[Any]]
    curves: Callable[[Any], Curves]
    length: float = 1.0
    singular: Any = None


def rows(**numbers: int) -> Callable[[Any], Curves]:
    return lambda y: {name: lambda x, row=row: y(x)[row] for name, row in numbers.items()}


def fixed(values: dict[int, float]) -> list[tuple[dict[int, float], float]]:
    return [({index: 1}, value) for index, value in values.items()]


def pellet() -> FirstOrder:
    def slopes(x: Any, c: Any, dc: Any, T: Any, dT: Any) -> Any:
        rate = 4 * c * exp(20 - 20 / T)
        return [dc, rate, dT, -0.05 * rate]

    def jacobian(x: Any, c: Any, dc: Any, T: Any, dT: Any) -> Any:
        by_c = 4 * exp(20 - 20 / T)
        by_T = 20 * c * by_c / T**2
        heat = {(3, 0): -0.05 * by_c, (3, 2): -0.05 * by_T}
        return {(0, 1): 1, (2, 3): 1, (1, 0): by_c, (1, 2): by_T} | heat

    conditions = [*fixed({1: 0, 3: 0}), ({4: 100, 5: 1}, 100), ({6: 5, 7: 1}, 5)]
    singular = np.diag([0.0, -2, 0, -2])
    return FirstOrder(
        slopes, jacobian, conditions, lambda x: [1, 0, 1, 0], rows(c=0, T=2), singular=singular
    )


def beam(conditions: dict[int, float]) -> FirstOrder:
    return FirstOrder(
        lambda x, w, dw, M, dM: [dw, -M / (1 + x), dM, -1],
        lambda x, *y: {(0, 1): 1, (1, 2): -1 / (1 + x), (2, 3): 1},
        fixed(conditions),
        lambda x: [0, 0, 0, 0],
        rows(w=0, M=2),
    )


def ions(epsilon: float) -> FirstOrder:
    """Both fluxes are 0 throughout, which leaves four unknowns. ``slope`` is √ε φ'."""
    k = epsilon**-0.5

    def jacobian(x: Any, phi: Any, slope: Any, p: Any, n: Any) -> Any:
        drift = {(2, 1): -k * p, (2, 2): -k * slope, (3, 1): k * n, (3, 3): k * slope}
        return {(0, 1): k, (1, 2): -k / 2, (1, 3): k / 2} | drift

    return FirstOrder(
        lambda x, phi, slope, p, n: [k * slope, k * (n - p) / 2, -k * p * slope, k * n * slope],
        jacobian,
        fixed({0: -4, 4: 0, 6: 1, 7: 1}),
        lambda x: [4 * x - 4, 4 / k, 1, 1],
        rows(phi=0, p=2, n=3),
    )


def neutrons() -> FirstOrder:
    """solve_bvp needs smooth data, so both zones lie on (0, 20), with their ends matched."""
    core = [[0, 1 / 1.5, 0, 0], [0.03, 0, -0.135, 0], [0, 0, 0, 1 / 0.4], [-0.02, 0, 0.08, 0]]
    reflector = [[0, 1 / 2, 0, 0], [0.04, 0, 0, 0], [0, 0, 0, 1 / 0.3], [-0.04, 0, 0.01, 0]]
    matrix, source = sparse.block_diag([core, reflector]).toarray(), np.eye(8)[:, [1]]
    entries = {(i, j): matrix[i, j] for i, j in zip(*matrix.nonzero(), strict=True)}

    def curves(y: Any) -> Curves:
        return {
            name: lambda x, row=row: np.where(x < 20, y(x)[row], y(x - 20)[row + 4])
            for name, row in {"u": 0, "v": 2}.items()
        }

    return FirstOrder(
        lambda x, *y: matrix @ y - source,
        lambda x, *y: entries,
        fixed({1: 0, 3: 0, 12: 0, 14: 0}) + [({8 + k: 1, 4 + k: -1}, 0) for k in range(4)],
        lambda x: [0] * 8,
        curves,
        20,
    )


JOULE = FirstOrder(
    lambda x, V, j, T, dT: [j * (1 + T), 0, dT, -(j**2) * (1 + T)],
    lambda x, V, j, T, dT: (
        {(0, 1): 1 + T, (0, 2): j, (2, 3): 1, (3, 1): -2 * j * (1 + T), (3, 2): -(j**2)}
    ),
    fixed({0: 0, 2: 0, 4: 3, 6: 0}),
    lambda x: [3 * x, 3, 0, 0],
    rows(V=0, T=2),
)
BLASIUS = FirstOrder(
    lambda x, f, u, du: [u, du, -f * du],
    lambda x, f, u, du: {(0, 1): 1, (1, 2): 1, (2, 0): -du, (2, 2): -f},
    fixed({0: 0, 1: 0, 4: 1}),
    lambda x: [x - 1 + exp(-x), 1 - exp(-x), exp(-x)],
    rows(f=0, u=1),
    10,
)
CHANNEL = FirstOrder(
    lambda x, y, dy, w, dw: [dy, w, dw, 100 * (dy * w - y * dw)],
    lambda x, y, dy, w, dw: (
        {(0, 1): 1, (1, 2): 1, (2, 3): 1}
        | {(3, 0): -100 * dw, (3, 1): 100 * w, (3, 2): 100 * dy, (3, 3): -100 * y}
    ),
    fixed({0: 0, 1: 0, 4: 1, 5: 0}),
    lambda x: [x, 1, 0, 0],
    rows(y=0, w=2),
)

# For each case, the ladders of problems that may lead to it.
LADDERS = {
    "pellet": [[pellet()]],
    "Joule": [[JOULE]],
    "beam": [[beam({0: 0, 2: 0, 4: 0, 6: 0})]],
    "cantilever": [[beam({0: 0, 1: 0, 6: 0, 7: 0})]],
    "ions": [[ions(each) for each in np.geomspace(1e-2, 1e-6, rungs)] for rungs in (3, 5, 9)],
    "Blasius": [[BLASIUS]],
    "neutrons": [[neutrons()]],
    "channel": [[CHANNEL]],
}


def collocate(ladder: list[FirstOrder], nodes: int, tol: float) -> Curves | None:
    """Solve each problem from the last one's solution. Return None if one fails."""
    x = np.linspace(0, ladder[0].length, nodes)
    y = _stack(ladder[0].guess(x), x)
    for problem in ladder:
        result = _solve_bvp(problem, x, y, tol if problem is ladder[-1] else LADDER_TOL)
        if not result.success:
            return None
        x, y = result.x, result.y
    return problem.curves(result.sol)


def _solve_bvp(problem: FirstOrder, x: Any, y: Any, tol: float) -> Any:
    count = len(y)
    weights, sums = np.zeros((count, 2 * count)), [total for _, total in problem.conditions]
    for row, (entries, _) in zip(weights, problem.conditions, strict=True):
        row[list(entries)] = list(entries.values())

    def jacobian(x: Any, y: Any) -> Any:
        matrices = np.zeros((count, count, len(x)))
        for place, entry in problem.jacobian(x, *y).items():
            matrices[place] = entry
        return matrices

    with np.errstate(all="ignore"):
        return solve_bvp(
            lambda x, y: _stack(problem.slopes(x, *y), x),
            lambda left, right: weights @ np.concatenate([left, right]) - sums,
            x,
            y,
            S=problem.singular,
            fun_jac=jacobian,
            bc_jac=lambda left, right: (weights[:, :count], weights[:, count:]),
            tol=tol,
            max_nodes=5000,
        )


def _stack(entries: list[Any], x: Any) -> Any:
    stacked = np.empty((len(entries), len(x)))
    for row, entry in zip(stacked, entries, strict=True):
        row[:] = entry
    return stacked


def divergence(flux: Any, h: float) -> Any:
    """From a flux between the points, to the points. None of it crosses the ends."""
    result = np.empty(len(flux) + 1)
    np.subtract(flux[1:], flux[:-1], out=result[1:-1])
    result[0], result[-1] = 2 * flux[0], -2 * flux[-1]
    result *= 1 / h
    return result


def laplacian(u: Any, h: float) -> Any:
    return divergence(u[1:] - u[:-1], h * h)


def kinetics(h: float, u: Any, v: Any) -> Any:
    reaction = exchange(None, u, v)
    du, dv = 0.024 * laplacian(u, h) - reaction, 0.17 * laplacian(v, h) + reaction
    du[-1] = dv[0] = 0
    return du, dv


def chemotaxis(h: float, n: Any, c: Any) -> Any:
    flux = 0.001 * np.diff(n) - 1.9 * (n[1:] + n[:-1]) * np.diff(c)
    return divergence(flux, h * h) + 2.64 * n * (1 - n), laplacian(c, h) + 3 * (n / (n + 1) - c)


def nerve(h: float, u: Any, v: Any) -> Any:
    return laplacian(u, h) + u * (1 - u) * (u - 0.1) - v, 0.005 * u - 0.01 * v


def thermistor(h: float, T: Any) -> Any:
    """The current is the same at every x, which eliminates V."""
    current = 3 / (1 + h * T.sum())
    dT = laplacian(T, h) + current**2 * (1 + T)
    dT[0] = dT[-1] = 0
    return (dT,)


def wave(h: float, u: Any, v: Any) -> Any:
    dv = laplacian(u, h)
    dv[0] = dv[-1] = 0
    return v, dv


def ring(h: float, u: Any) -> Any:
    around = np.concatenate([u[-1:], u, u[:1]])
    before, after = around[:-2], around[2:]
    return (0.01 / h**2 * (before - 2 * u + after) - u * (after - before) / (2 * h),)


# The rates, and half the Jacobian's bandwidth with the unknowns of each point side by side.
RATES = {
    "kinetics": (kinetics, 2),
    "chemotaxis": (chemotaxis, 3),
    "nerve": (nerve, 2),
    "thermistor": (thermistor, 1),
    "wave": (wave, 3),
    "ring": (ring, 2),
}


def differences(name: str, cells: int, method: str, rtol: float) -> Callable[[], Curves]:
    """Integrate central differences. The function returned interpolates the last state."""
    case, (rates, band) = IN_TIME[name], RATES[name]
    x, h = np.linspace(*case.domain, cells + 1, retstep=True)
    order: Any = slice(None)
    if name == "ring":  # numbered alternately from both ends, a ring has a band matrix too
        x, order = x[:-1], np.minimum(2 * np.arange(cells), 2 * np.arange(cells)[::-1] + 1)
    state = np.empty((len(x), len(case.initial)))
    for k, start in enumerate(case.initial.values()):  # at a jump, the mean of both sides
        state[order, k] = (start(x - 1e-12) + start(x + 1e-12)) / 2 if callable(start) else start

    def rate(t: float, y: Any) -> Any:
        result = np.empty(state.shape)
        for k, each in enumerate(rates(h, *y.reshape(state.shape)[order].T)):
            result[order, k] = each
        return result.ravel()

    options: dict[str, Any] = {"t_eval": [case.end], "rtol": rtol, "atol": rtol / 10}
    if method == "LSODA":
        options |= {"lband": band, "uband": band}
    elif method in ("BDF", "Radau"):
        options["jac_sparsity"] = sparse.diags_array(
            np.ones(2 * band + 1), offsets=range(-band, band + 1), shape=(state.size, state.size)
        )
    with np.errstate(all="ignore"):
        run = solve_ivp(rate, (0, case.end), state.ravel(), method, **options)
    last = run.y.reshape(state.shape)[order].T
    return lambda: {name: CubicSpline(x, u) for name, u in zip(case.initial, last, strict=True)}
