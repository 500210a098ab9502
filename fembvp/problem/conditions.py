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
    """u = value.

    >>> hot_face = Dirichlet(373)
    >>> daily_swing = Dirichlet(lambda x, t: 283 + 5 * np.sin(2 * np.pi * t / 86400))
    """

    value: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Neumann:
    """c ∂u/∂n = flux. For heat, a positive flux flows in.

    >>> heater = Neumann(500)
    >>> radiation = Neumann(lambda x, u: 5.67e-8 * (293**4 - u**4))
    """

    flux: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Robin:
    """c ∂u/∂n + coefficient · u = flux. For cooling by air, with its film coefficient h:

    >>> h, air = 25, 293
    >>> cooled = Robin(h, h * air)
    """

    coefficient: Data
    flux: Data

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Slope:
    """du/dx + coefficient · u = value, at either end of an interval.

    This is the textbook's form: the library applies the outward sign and the factor c.

    >>> ends = {"left": Slope(2), "right": Slope(0, coefficient=3)}  # u' = 2, and u' + 3 u = 0
    """

    value: Data
    coefficient: Data = 0.0

    def __post_init__(self) -> None:
        _check_fields(self)


@dataclass(frozen=True)
class Periodic:
    """u and its flux carry over between this side and the ``other``, a translate of it.

    ``other`` is a name or a predicate.

    >>> tile = {"left": Periodic("right"), "bottom": Periodic("top")}
    """

    other: Any

    def __post_init__(self) -> None:
        if not (isinstance(self.other, str | Integral) or callable(self.other)):
            raise ProblemError(
                f"Periodic other = {self.other!r:.60}: name the opposite side, as in "
                '{"left": Periodic("right")}.'
            )


Condition = Dirichlet | Neumann | Robin | Slope | Periodic
