"""The problem of the parameter block for each k, with a solution to measure errors against."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fembvp import Dirichlet, Problem, ProblemError, ToleranceError, solve_adaptive
from fembvp.analysis import features
from fembvp.analysis.features import Template, sample_points, values_of
from fembvp.analysis.listing import computed_from, statements_behind
from fembvp.analysis.settings import Settings
from fembvp.analysis.wording import join
from fembvp.base.arrays import Array
from fembvp.base.checks import check_number
from fembvp.problem.data import check_data

HANDOUT_K = [2.0, 4.0, 8.0, 16.0, 32.0]
NONE_GIVEN = "none is given"  # in place of a misfit
MAX_CASES = 7  # a plot has seven colours
LISTED = 4  # breaks that are named in the text
MAX_WAVES = 500  # on the domain
REFERENCE_TOLERANCE, ROUGHEST_REFERENCE = 1e-11, 1e-6  # asked for, and still accepted


@dataclass(frozen=True, eq=False)
class Case:
    """u'' = f for one k."""

    k: float | None  # None if f is not studied over k
    load: Any
    reference: Any  # from solve_adaptive; it also gives u'
    exact: Any  # the block's exactSolution if it fits, else the reference
    misfit: str | None  # why exactSolution is not used
    template: Template | None
    wavelength: float | None
    breaks: Array  # where f is not smooth

    @property
    def label(self) -> str:
        """Its name in a table or a legend."""
        return "" if self.k is None else f"k = {self.k:g}"

    def exact_at(self, x: Array) -> Array:
        """Evaluate the solution that errors are measured against."""
        return values_of(self.exact, x, "exactSolution")


@dataclass(frozen=True)
class Cases:
    """The main case, and all cases in the order of |k|."""

    main: Case
    by_k: list[Case]
    why_single: str | None  # why f is not studied over k
    refused: dict[float, str]  # the handout's values of k that could not be studied, and why


def for_cases(*cases: Case) -> str:
    """Return " for k = 2 and 4" to end a clause, or nothing if f is not studied over k."""
    values = [f"{case.k:g}" for case in cases if case.k is not None]
    return f" for $k$ = {join(values)}" if values else ""


def name_breaks(case: Case) -> str:
    """Return a clause such as "f is not smooth at x = 0.5"."""
    if len(case.breaks) > LISTED:
        return f"$f$ is not smooth at {len(case.breaks):,} points"
    return f"$f$ is not smooth at $x$ = {join(f'{point:.6g}' for point in case.breaks)}"


def make_cases(settings: Settings, given: Sequence[float] | None) -> Cases:
    """Make the cases for the given values of k, or else for the block's.

    One value is studied beside the handout's. Several replace those, and the first is the main one.
    """
    block = vars(settings.course.main)
    name = "--k" if given else "k"
    values = _check_k(given or block.get("k"), name)
    first = values[0] if values else None
    if why_single := _why_single(settings, first):
        if given:
            raise ProblemError(f"--k would have no effect: {why_single}. Define f as f(x, k).")
        case = _make_case(settings, first, is_varied=False)
        return Cases(case, [case], why_single, {})

    cases = {k: _make_case(settings, k) for k in values}
    refused = {}
    if len(values) == 1:
        for k in [k for k in HANDOUT_K if k != first]:
            try:
                cases[k] = _make_case(settings, k)
            except ProblemError as error:
                refused[k] = str(error)
    return Cases(cases[values[0]], [cases[k] for k in sorted(cases, key=abs)], None, refused)


def _check_k(given: Any, name: str) -> list[float]:
    listed: Any = [] if given is None else np.array(given, dtype=object).ravel()
    values = list(dict.fromkeys(check_number(k, name) for k in listed))
    if len(values) > MAX_CASES:
        raise ProblemError(f"{name} has {len(values)} values: give at most {MAX_CASES}.")
    return values


def _why_single(settings: Settings, k: float | None) -> str | None:
    """Say why f cannot be studied over k, or return None if it can."""
    if k is None:
        return "the parameter block has no k"
    x = sample_points(settings)[::50]
    f = values_of(_with_k(settings, "f", k), x, "f")
    if constants := computed_from(statements_behind(settings.course.main, "f"), "k"):
        return f"f uses {constants[0]}, which is computed from k only once"
    for other in [*HANDOUT_K, 0.7]:  # the last is for an f that is alike for all even k
        try:
            if not np.array_equal(f, values_of(_with_k(settings, "f", other), x, "f")):
                return None
        except ProblemError:  # it fails for this k, so it depends on k
            return None
    return "f does not change with k"


def _with_k(settings: Settings, name: str, k: float | None) -> Any:
    """Return the block's f or exactSolution as a function of x alone, or as a number."""
    block = vars(settings.course.main)
    function = check_data(block[name], name)
    if not callable(function):
        return function
    block_has_integers = np.asarray(block.get("k")).dtype.kind == "i"
    if block_has_integers and k is not None and k.is_integer():
        k = int(k)  # f may need that, as in range(k)
    takes_k = inspect.isfunction(function) and "k" in inspect.signature(function).parameters
    keeps_default = takes_k and k is None and function.__defaults__
    arguments = {"k": k} if takes_k and not keeps_default else {}

    def of_x(x: Any) -> Any:
        saved, block["k"] = block.get("k"), k  # f(x) may read k from the block
        try:
            return function(x, **arguments)
        finally:
            block["k"] = saved

    return of_x


def _make_case(settings: Settings, k: float | None, is_varied: bool = True) -> Case:
    load = _with_k(settings, "f", k)
    x = sample_points(settings)
    f = values_of(load, x, "f")
    template = features.match_template(settings, k, x, f) if is_varied else None
    wavelength = template.wavelength if template else features.find_wavelength(x, f)
    if wavelength and settings.length > 1.001 * MAX_WAVES * wavelength:
        for_k = f"For k = {k:g}, " if is_varied else ""
        raise ProblemError(f"{for_k}f has over {MAX_WAVES} waves on the domain: use fewer.")

    left, right = map(Dirichlet, settings.end_values)
    problem = Problem(diffusion=-1, source=load, boundary={"left": left, "right": right})
    reference = _solve_accurately(problem, settings.domain)
    misfit = _find_misfit(settings, k, load, reference)
    exact = reference if misfit else _with_k(settings, "exactSolution", k)
    breaks = features.find_breaks(problem, settings.domain)
    return Case(
        k if is_varied else None, load, reference, exact, misfit, template, wavelength, breaks
    )


def _solve_accurately(problem: Problem, domain: tuple[float, float]) -> Any:
    try:
        return solve_adaptive(problem, domain, REFERENCE_TOLERANCE)
    except ToleranceError as error:
        if error.error_estimate > ROUGHEST_REFERENCE:
            raise ProblemError(f"f is too rough for its errors to be measured. {error}") from None
        return error.solution


def _find_misfit(settings: Settings, k: float | None, load: Any, reference: Any) -> str | None:
    """Say why exactSolution is not the solution, or return None if it is."""
    main = settings.course.main
    if vars(main).get("exactSolution") is None:
        return NONE_GIVEN
    try:
        exact = _with_k(settings, "exactSolution", k)
        claimed = values_of(exact, reference.nodes, "exactSolution")
    except ProblemError as error:
        return f"it cannot be evaluated ({error.__cause__ or error})"
    difference = abs(claimed - reference.values).max()
    if difference <= (1e-10 + 10 * reference.error_estimate) * abs(reference.values).max():
        return None
    with suppress(ValueError):  # it gives up on a load that is too rough
        if reason := main.findMisfit(load, exact, settings.domain, settings.end_values):
            return reason
    return f"it differs from an independent solution by {difference:.0e}"
