"""Boundary conditions. In all of them c is the diffusion and n the outward normal."""

from dataclasses import dataclass, fields
from typing import Any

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


Condition = Dirichlet | Neumann | Robin | Slope
