"""The unknowns of a discrete problem: a value for each component at each node.

A vector holds all nodes of the first component, then all of the second, and so on. Some of its
entries are *fixed* by a Dirichlet condition, and some are copies of others across a periodic side.
The rest are *free*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fembvp.base.arrays import Array
from fembvp.space.space import FunctionSpace


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The numbering, the constraints, and a scale for each component."""

    space: FunctionSpace
    fixed: Array  # in rising order
    scales: Array  # a typical size of each component, for difference quotients and pivots
    originals: Array | None = None  # with periodic sides: the entry that each one is a copy of
    known: Callable[[Any], Any] = lambda t: (
        0.0
    )  # the values at the fixed entries, at one time or several
    floors: Any = 0.0  # the sizes below which the components hold only each other's round-off

    @cached_property
    def count(self) -> int:
        """The number of components."""
        return len(self.scales)

    @cached_property
    def size(self) -> int:
        """The length of a vector."""
        return self.count * len(self.space.nodes)

    @property
    def is_plain(self) -> bool:
        """Whether there is one component and no periodic side, which allows shortcuts."""
        return self.count == 1 and self.originals is None

    @cached_property
    def free(self) -> Array:
        """The entries to solve for."""
        is_free = np.ones(self.size, dtype=bool)
        if self.originals is not None:
            is_free = self.originals == np.arange(self.size)
        is_free[self.fixed] = False
        return np.flatnonzero(is_free)

    def by_component(self, vector: Array) -> Array:
        """View a vector as [component, node], or several as [vector, component, node]."""
        return vector.reshape((*vector.shape[:-1], self.count, -1))

    def at_entries(self, by_component: Array) -> Array:
        """Repeat a number for each component at all its nodes."""
        return by_component.repeat(len(self.space.nodes))

    def sizes(self, vector: Array) -> Array:
        """Return max |u| of each component."""
        return abs(self.by_component(vector)).max(axis=-1)

    def magnitudes(self, vector: Array) -> Array:
        """Return the size against which each component's errors count; 1 if it has none."""
        sizes = np.maximum(self.sizes(vector), self.floors)
        return np.where(sizes > 0, sizes, 1.0)

    def constrained(self, vector: Array, t: Any = None, since: Any = None) -> Array:
        """Return a copy that meets all constraints at this time; or several, at several times.

        With ``since``, the vector is a change from those values.
        """
        result = vector.copy() if self.originals is None else vector[..., self.originals]
        if self.fixed.size:
            result[..., self.fixed] = self.known(t) - (0 if since is None else since[self.fixed])
        return result

    def restrict(self, load: Array) -> Array:
        """Return the load on the free entries, with that on their copies. It may have columns."""
        return load[self.free] if self.originals is None else self._extension.T @ load

    def extend(self, values: Array) -> Array:
        """Return the whole vector, or columns, from the free entries; 0 at the fixed ones."""
        if self.originals is not None:
            return self._extension @ values
        whole = np.zeros((self.size, *values.shape[1:]), values.dtype)
        whole[self.free] = values
        return whole

    def reduce(self, matrix: Any) -> Any:
        """Return the part of a CSR matrix that acts among the free entries."""
        if self.originals is None:
            return matrix[self.free][:, self.free]
        return (self._extension.T @ matrix @ self._extension).tocsr()

    @cached_property
    def _extension(self) -> Any:
        return sparse.eye_array(self.size, format="csr")[self.originals][:, self.free]
