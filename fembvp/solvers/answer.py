"""The answer of a steady solve on one mesh, before it is checked and dressed for the user."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Linearised
from fembvp.base.arrays import Array
from fembvp.linear.matrix import LinearSolver
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace


class Answer(NamedTuple):
    """Values, with the problem linearised about them."""

    form: Form
    values: Array
    error: float  # from round-off or the iteration, relative to max |u|
    linearised: Linearised
    solver: LinearSolver | None  # of its matrix
    reactions: Array | None = None  # the residual at the fixed entries, if that is at hand
    imbalances: Any = None  # where means are given: see mean.py
    root: Any = None  # how Newton's method went
    floors: Any = 0.0  # the sizes below which components hold only each other's round-off

    @property
    def space(self) -> FunctionSpace:
        """That of the form."""
        return self.form.space

    @property
    def fields(self) -> Fields:
        """The values as functions."""
        return Fields(self.form.space, self.form.unknowns.by_component(self.values))

    @property
    def sizes(self) -> Array:
        """A column with the size against which each component's errors count."""
        sizes = np.maximum(self.form.unknowns.sizes(self.values), self.floors)
        return np.where(sizes > 0, sizes, 1.0)[:, None]
