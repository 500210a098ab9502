"""solve_transient beside release 0.2, in one run. This needs the repository's history.

The cases are those of materials.py, systems.py and transient.py, and three heavier ones. Both
releases get the same tol. The ratio is today's time over the release's.

Writes results/benchmark_release_materials.md, _systems.md, _heavy.md and _linear.md. Pass one of
those names to run only that.
"""

from functools import partial
from typing import Any

import numpy as np
import transient
from harness import Contender, measure, release, run_comparisons, tabulate
from material_problems import CASES, HEAVY
from materials import TARGETS, ours
from system_problems import IN_TIME, error_of

import fembvp as fb
from fembvp.base.tables import Table

COMMIT = "b435a8d"
SYSTEM_TOL = 1e-5  # at which the systems' errors are under the 1e-6 of systems.py


def material(name: str, tol: float) -> Any:
    return partial(ours, CASES[name], tol), CASES[name].error


def system(name: str) -> Any:
    case = IN_TIME[name]
    run = partial(fb.solve_transient, case.problem, case.domain, case.initial, [0, case.end])
    return lambda: run(tol=SYSTEM_TOL)[-1], partial(error_of, case)


def heavy(name: str) -> Any:
    case = HEAVY[name]
    return partial(fb.solve_transient, *case[:4], degree=case.degree), case.error


def slab() -> Any:
    case, x = transient.CASES["slab"], np.linspace(-1, 1, 201)
    return (
        lambda: fb.solve_transient(case.problem, case.domain, case.initial, [0, case.end])[-1],
        lambda u: abs(u(x) - case.exact(x, case.end)).max(),
    )


def compare(cases: dict[str, tuple[Contender, *tuple[Any, ...]]]) -> Table:
    rows = []
    for name, case in cases.items():
        now = measure(*case, settings=[()])
        with release(COMMIT):
            then = measure(*case, settings=[()])
        ratio = now.seconds / then.seconds
        rows.append((name, now.seconds, now.figure, then.seconds, then.figure, ratio))
    columns = {"case": "", "seconds": ".3f", "error": ".0e", "0.2": ".3f", "its error": ".0e"}
    median = np.median([row[-1] for row in rows])
    return tabulate(rows, columns | {"ratio": ".2f"}, [f"Median ratio {median:.2f}."])


GROUPS = {
    "materials": {f"{name}, {tol:.0e}": (material, name, tol) for tol in TARGETS for name in CASES},
    "systems": {name: (system, name) for name in IN_TIME},
    "heavy": {name: (heavy, name) for name in HEAVY},
    "linear": {
        "weather": (material, "weather", 1e-6),
        "slab": (slab,),
        "plate": (transient.our_plate,),
    },
}

if __name__ == "__main__":
    run_comparisons("release", {name: partial(compare, cases) for name, cases in GROUPS.items()})
