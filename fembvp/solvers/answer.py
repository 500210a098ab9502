"""The answer of a steady solve on one mesh, before it is checked and dressed for the user."""

from typing import Any, NamedTuple

import numpy as np

from fembvp.assembly.form import Form
from fembvp.assembly.jacobian import Linearised
from fembvp.base.arrays import Array
from fembvp.linear.matrix import LinearSolver
from fembvp.space.fields import Fields
from fembvp.space.space import FunctionSpace


class Snapshots(NamedTuple):
    """All the states of a run in time."""

    values: Array  # [time and component, node]
    hiding: Array  # by how much each one's tail understates its error, in each cell
    solved: Any  # the run itself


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
    t: float | None = None  # if the values are the last of a run in time:
    run: Snapshots | None = None  # all of it, which the error is measured by

    @property
    def space(self) -> FunctionSpace:
        """That of the form."""
        return self.form.space

    @property
    def fields(self) -> Fields:
        """The values as functions."""
        rows = self.run.values if self.run else self.form.unknowns.by_component(self.values)
        return Fields(self.form.space, rows)

    @property
    def sizes(self) -> Array:
        """A column with the size against which each of those functions' errors count."""
        return np.resize(self.form.unknowns.magnitudes(self.values), (len(self.fields.values), 1))

    @property
    def tail_sizes(self) -> Array:
        """The same for their tails, perhaps in each cell."""
        return self.sizes / self.run.hiding if self.run else self.sizes
