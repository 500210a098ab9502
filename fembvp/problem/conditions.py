"""Boundary conditions. In all of them c is the diffusion and n the outward normal.

If the equation has an extra flux g, then c ∂u/∂n stands for the total, (c ∇u + g)·n.
"""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from fembvp.base.exceptions import ProblemError
from fembvp.problem.data import Data, check_data


def _check_fields(condition: Any) -> None:
    for field in fields(condition):
        name = f"{type(condition).__name__} {field.name}"
        object.__setattr__(condition, field.name, check_data(getattr(condition, field.name), name))


@dataclass(frozen=True)
class Dirichlet:
    """u = value."""

    value: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Neumann:
    """c ∂u/∂n = flux. For heat, a positive flux flows in."""

    flux: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Robin:
    """c ∂u/∂n + coefficient · u = flux. Cooling by air at T is ``Robin(h, h * T)``."""

    coefficient: Data
    flux: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Slope:
    """du/dx + coefficient · u = value, at either end of an interval.

    This is the textbook's form: the library applies the outward sign and the factor c.
    """

    value: Data
    coefficient: Data = 0.0

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Periodic:
    """u and its flux carry over between this side and the ``other``, a translate of it.

    ``other`` is a name or a predicate, as in ``boundary={"left": Periodic("right")}``.
    """

    other: Any

    def __post_init__(self) -> None:
        if not (isinstance(self.other, str | Integral) or callable(self.other)):
            raise ProblemError(
                f"Periodic other = {self.other!r:.60}: name the opposite side, as in "
                '{"left": Periodic("right")}.'
            )


Condition = Dirichlet | Neumann | Robin | Slope | Periodic
