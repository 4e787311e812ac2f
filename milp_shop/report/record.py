"""A result as the reports read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from milp_shop.board import Progress, relative_gap
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.schedule import Schedule


@dataclass(frozen=True, repr=False, kw_only=True)
class Record:
    """The data of a `milp_shop.Result`, which adds the methods that call the reports."""

    instance: Instance
    method: str
    expression: str
    status: str
    objective: float | None
    lower_bound: float | None
    runtime: float
    schedule: Schedule | None
    measures: Mapping[str, float] = field(default_factory=dict)
    history: Sequence[Progress] = ()
    found_by: str | None = None
    bound_by: str | None = None
    interrupted: bool = False
    explanation: str | None = None

    @property
    def gap(self) -> float | None:
        """(objective - lower_bound) / objective; 0 when both are 0."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def sequence(self) -> list[str] | None:
        """A line's job order; None for a hybrid shop."""
        return None if self.schedule is None or self.schedule.sequence is None else list(self.schedule.sequence)

    def _require_schedule(self) -> Schedule:
        if self.schedule is None:
            raise InputError(f"this result has no schedule: its status is {self.status}")
        return self.schedule
