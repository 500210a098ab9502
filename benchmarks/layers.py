"""solve_adaptive beside scipy.integrate.solve_bvp, as time against the error actually reached.

solve_bvp gets exact Jacobians, room for 200,000 nodes, and the faster of two first-order forms
(for u and u', or for u and c u') and of two starting meshes. Its tol bounds a residual and not the
error, so it is also run with looser ones. Writes results/benchmark_layers.md and .png.
"""

from functools import partial
from typing import Any

import numpy as np
from harness import best_time
from layer_problems import NUMBERS, Case, layer_problem
from scipy.integrate import solve_bvp

import fembvp as fb
from fembvp.base.tables import Column, Table, as_text, save_table

EPSILONS = (1e-4, 1e-6)
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)


def ours(case: Case, tol: float) -> tuple[float, int, float]:
    """Return seconds, unknowns and error."""
    run = partial(fb.solve_adaptive, case.problem, case.domain, tol)
    return best_time(run, 0.2), len((u := run()).values), case.error(u)


def scipy_bvp(case: Case, tol: float, in_flux: bool, start: int) -> tuple[float, int, float]:
    """Return seconds, nodes and error; the time is infinite if it gives up."""
    problem, ends = case.problem, case.exact(np.array(case.domain, dtype=float))
    data = problem.diffusion, problem.convection, problem.reaction, problem.source

    def system(x: Any) -> tuple[Any, ...]:
        """Return p, q, r, s in y0' = p y1 and y1' = q y1 + r y0 + s."""
        c, b, r, f = (each(x) if callable(each) else each for each in data)
        growth = 2 * x if callable(problem.diffusion) else 0  # c', which only number 9 has
        return (1 / c, b / c, r, -f) if in_flux else (1, (b - growth) / c, r / c, -f / c)

    def slopes(x: Any, y: Any) -> Any:
        p, q, r, s = system(x)
        return np.array([p * y[1], q * y[1] + r * y[0] + s])

    def jacobian(x: Any, y: Any) -> Any:
        p, q, r, _ = system(x)
        return np.reshape(np.broadcast_arrays(0, p, r, q, x)[:4], (2, 2, -1))

    def run() -> Any:
        return solve_bvp(
            slopes,
            lambda left, right: np.array([left[0], right[0]]) - ends,
            np.linspace(*case.domain, start),
            np.zeros((2, start)),
            fun_jac=jacobian,
            bc_jac=lambda left, right: ([[1, 0], [0, 0]], [[0, 0], [1, 0]]),
            tol=tol,
            max_nodes=200_000,
        )

    if not (result := run()).success:
        return np.inf, 0, np.nan
    return best_time(run, 0.2), len(result.x), case.error(lambda x: result.sol(x)[0])


def draw(runs: dict[Any, Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for epsilon, axes in zip(
        EPSILONS, figure.subplots(1, 2, sharex=True, sharey=True), strict=True
    ):
        for side, name, style, colour in [
            (0, "fembvp", "o", "#0072B2"),
            (1, "solve_bvp", "x", "#D55E00"),
        ]:
            seconds, _, errors = np.transpose(
                [run[side] for key, run in runs.items() if key[0] == epsilon]
            )
            axes.loglog(errors, seconds, style, color=colour, label=name)
        axes.set(title=f"ε = {epsilon:g}", xlabel="error reached")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("seconds")
    figure.axes[0].legend()
    figure.savefig("results/benchmark_layers.png", dpi=110)


def main() -> None:
    runs, rows = {}, []
    for epsilon in EPSILONS:
        for number in NUMBERS:
            case = layer_problem(number, epsilon)
            for tol in TOLERANCES:
                tries = [scipy_bvp(case, tol, form, n) for form in (False, True) for n in (11, 101)]
                runs[epsilon, number, tol] = own, peer = ours(case, tol), min(tries)
            # Its quickest run, at any tol, that is as accurate as ours promises to be.
            peers = [runs[epsilon, number, each][1] for each in TOLERANCES]
            enough = min((run[0] for run in peers if run[2] <= tol), default=np.inf)
            rows.append((epsilon, number, *own, *peer, peer[0] / own[0], enough / own[0]))
            print(*rows[-1], flush=True)
    titles = ["epsilon", "number", "seconds", "unknowns", "error", "peer seconds", "peer nodes"]
    titles += ["peer error", "ratio", "ratio, any tol"]
    forms = ["g", "d", ".4f", "d", ".0e", ".3f", ",d", ".0e", ".1f", ".1f"]
    medians = np.median([row[-2:] for row in rows], axis=0)
    note = (
        f"At tol = {tol:g}. Median ratios: {medians[0]:.1f} and {medians[1]:.1f}. inf: it gave up."
    )
    table = Table(list(map(Column, titles, zip(*rows, strict=True), forms)), [note])
    print(as_text(table))
    save_table("results/benchmark_layers.md", table)
    draw(runs)


if __name__ == "__main__":
    main()
