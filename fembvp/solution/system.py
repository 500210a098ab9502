"""The results of a System: read-only mappings from each unknown's name to an ordinary result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fembvp.base.arrays import Array
from fembvp.base.exceptions import ProblemError
from fembvp.problem.equation import System, as_identifier, look_up
from fembvp.solution.transient import TransientSolution


@dataclass(frozen=True, eq=False, repr=False)
class SystemSolution(Mapping[str, Any]):
    """A solution for each unknown, as ``result["T"]``."""

    problem: System
    _by_name: dict[str, Any]

    @property
    def error_estimate(self) -> float | None:
        """That of the worst unknown, each against its own size; None if there is no estimate."""
        estimates = [u.error_estimate for u in self.values() if hasattr(u, "error_estimate")]
        return max(estimates, default=None)

    def __call__(self, *point: Any, **options: Any) -> Any:
        raise ProblemError(
            f"This result holds the unknowns {', '.join(self)}. Choose one by its name first, as "
            f"in result[{next(iter(self))!r}](…)."
        )

    def __getitem__(self, name: Any) -> Any:
        return look_up(self._by_name, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {u!r}" for name, u in self.items())


@dataclass(frozen=True, eq=False, repr=False)
class SystemTransient(SystemSolution):
    """``result["T"]`` is one unknown through time; ``result[k]`` and ``.at(t)`` hold them all."""

    @property
    def times(self) -> Array:
        """Those of the snapshots."""
        return next(iter(self.values())).times

    @property
    def stopped(self) -> bool:
        """Whether ``until`` ended the run."""
        return next(iter(self.values())).stopped

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return look_up(self._by_name, key)
        kind = SystemTransient if isinstance(key, slice) else SystemSolution
        return kind(self.problem, {name: history[key] for name, history in self.items()})

    def __contains__(self, name: Any) -> bool:
        return isinstance(name, str) and as_identifier(name) in self._by_name

    def at(self, t: float) -> SystemSolution:
        """Return all unknowns at one of the requested times."""
        return SystemSolution(self.problem, {name: each.at(t) for name, each in self.items()})


def parts_of(result: Any) -> list[Any]:
    """Return the result of each unknown. That of a single Problem is its own only part."""
    return list(result.values()) if isinstance(result, SystemSolution) else [result]


def named_parts(result: Any) -> dict[str, Any]:
    """Return the same by unknown. The plain u of a single Problem has an empty key."""
    if isinstance(result, SystemSolution):
        return dict(result)
    name = getattr(result, "name", "u")
    return {"" if name == "u" else name: result}


def as_result(problem: Any, results: list[Any]) -> Any:
    """Return the one result of a Problem, or those of a System by name."""
    if not isinstance(problem, System):
        return results[0]
    kind = SystemTransient if isinstance(results[0], TransientSolution) else SystemSolution
    return kind(problem, dict(zip(problem, results, strict=True)))
