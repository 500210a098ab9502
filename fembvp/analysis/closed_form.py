"""The exact solution as a formula with numbers in it, where one is known."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from fembvp.analysis.cases import Case
from fembvp.analysis.features import Template, sample_points
from fembvp.analysis.settings import Settings
from fembvp.base.arrays import Array
from fembvp.base.markup import latex_powers

HIGHEST_DEGREE = 6  # of a polynomial solution; much higher, and exp(x) would pass for one
DIGITS = 7  # of a coefficient, before any are lost to cancellation


class Term(NamedTuple):
    """A coefficient times a function of x, which is given in LaTeX and by its values."""

    coefficient: float
    latex: str
    values: Array


def explicit_solution(settings: Settings, case: Case) -> str | None:
    """Return u(x) in LaTeX, if it is the handout's or a polynomial, and matches the reference."""
    x = np.linspace(*settings.domain, 200) if case.breaks.size else sample_points(settings)[::50]
    u = case.reference(x)
    if case.template and case.template.k:
        terms = _template_terms(settings, case.template, x)
    else:
        terms = [] if case.breaks.size else _polynomial_terms(x, u)
    if not u.any():
        return "0"

    scale = abs(u).max()
    sizes = [abs(term.coefficient * term.values).max() / scale for term in terms]
    terms = [term for term, size in zip(terms, sizes, strict=True) if size > 1e-11]
    total = sum(term.coefficient * term.values for term in terms)
    if abs(total - u).max() > 1e-9 * scale:
        return None
    digits = DIGITS + max(0, round(math.log10(max(sizes))))
    return " ".join(_write_term(term, digits) for term in terms).removeprefix("+ ")


def _template_terms(settings: Settings, template: Template, x: Array) -> list[Term]:
    """Integrate the two waves twice, and add the line that meets the end values."""
    multiple = template.k / template.scale
    omega = np.pi * multiple
    cosine, sine = -(template.k**2) / omega**2, -template.sine_amplitude / (2 * omega) ** 2
    ends = np.array(settings.domain)
    waves_at_ends = cosine * np.cos(omega * ends) + sine * np.sin(2 * omega * ends)
    left, right = settings.end_values - waves_at_ends
    slope = (right - left) / settings.length
    return [
        Term(cosine, rf"\cos({_times_pi(multiple)} x)", np.cos(omega * x)),
        Term(sine, rf"\sin({_times_pi(2 * multiple)} x)", np.sin(2 * omega * x)),
        Term(slope, "x", x),
        Term(left - slope * ends[0], "", np.ones_like(x)),
    ]


def _polynomial_terms(x: Array, u: Array) -> list[Term]:
    """Return the polynomial of lowest degree that has the values u to round-off, if any has."""
    for degree in range(HIGHEST_DEGREE + 1):
        fitted = Polynomial.fit(x, u, degree)
        if abs(fitted(x) - u).max() <= 1e-13 * abs(u).max():
            names = ["", "x", *(f"x^{power}" for power in range(2, degree + 1))]
            coefficients = enumerate(fitted.convert().coef.tolist())
            return [Term(value.real, names[power], x**power) for power, value in coefficients][::-1]
    return []


def _write_term(term: Term, digits: int) -> str:
    sign = "-" if term.coefficient < 0 else "+"
    number = _write_number(abs(term.coefficient), digits)
    if term.latex and number == "1":
        return f"{sign} {term.latex}"
    return rf"{sign} {number}\,{term.latex}".removesuffix(r"\,")


def _times_pi(multiple: float) -> str:
    return r"\pi" if multiple == 1 else rf"{_write_decimal(multiple, 10)}\pi"


def _write_number(value: float, digits: int) -> str:
    r"""Write a positive number as a short fraction, as one over π², or else in decimals.

    >>> print(_write_number(1 / 6, 7), _write_number(15 / 16 / np.pi**2, 7), _write_number(np.e, 3))
    \dfrac{1}{6} \dfrac{15}{16\pi^2} 2.72
    """
    for factor, name in [(1, ""), (np.pi**2, r"\pi^2")]:
        fraction = Fraction(value * factor).limit_denominator(5000)
        top, bottom = fraction.as_integer_ratio()
        if top < 100_000 and math.isclose(fraction, value * factor, rel_tol=1e-12):
            below = f"{bottom if bottom > 1 else ''}{name}"
            return rf"\dfrac{{{top}}}{{{below}}}" if below else str(top)
    return _write_decimal(value, digits)


def _write_decimal(value: float, digits: int) -> str:
    return latex_powers(f"{value:.{digits}g}").strip("$")
