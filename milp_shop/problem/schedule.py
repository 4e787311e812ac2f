"""A schedule: which job runs on which machine, and when."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from milp_shop.problem.replanned import Replanning
from milp_shop.support import display

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Operation:
    """One job's processing in one stage, in the shop's time unit.

    Results state all five times. Where the last three are None, preparation lies just before `start`, and the job
    leaves as it ends, or in a blocking shop as it moves on.

    Args:
        job: The job's name.
        stage: The stage's name.
        machine: The machine that runs it.
        start: When processing begins.
        end: When processing ends.
        setup_start: When the machine's preparation begins.
        setup_end: When it ends.
        leaves: When the job leaves, and the machine is free again.

    Example:
        >>> first = ms.evaluate(ms.Instance.from_matrix([[3, 2]])).schedule.operations[0]
        >>> first.job, first.machine, first.start, first.end
        ('J1', 'M1', 0, 3)
    """

    job: str
    stage: str
    machine: str
    start: float
    end: float
    setup_start: float | None = field(default=None, compare=False)
    setup_end: float | None = field(default=None, compare=False)
    leaves: float | None = field(default=None, compare=False)


@dataclass(frozen=True, repr=False)
class Schedule:
    """A machine and times for every operation. Iterating over it gives the operations.

    Args:
        operations: Each `Operation`. Those of one machine are listed in the order in which it runs them.
        sequence: A line's job order.
        replanning: For a schedule from `replan`, where its past ends and what changed.

    Example:
        >>> schedule = ms.evaluate(ms.Instance.from_matrix([[3, 2], [1, 4]]), ["J2", "J1"]).schedule
        >>> [operation.job for operation in schedule.by_machine()["M2"]], schedule.job_ends()
        (['J2', 'J1'], {'J2': 5, 'J1': 7})
    """

    operations: Sequence[Operation]
    sequence: Sequence[str] | None = None
    replanning: Replanning | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "operations", tuple(self.operations))
        object.__setattr__(self, "sequence", None if self.sequence is None else tuple(self.sequence))

    def by_machine(self) -> dict[str, list[Operation]]:
        """The operations of each machine that has any, in running order."""
        lists: dict[str, list[Operation]] = {}
        for operation in self.operations:
            lists.setdefault(operation.machine, []).append(operation)
        return lists

    def job_ends(self) -> dict[str, float]:
        """When each job's last operation ends."""
        ends: dict[str, float] = {}
        for operation in self.operations:
            ends[operation.job] = max(operation.end, ends.get(operation.job, 0))
        return ends

    def to_frame(self, *, all_times: bool = False) -> pd.DataFrame:
        """The schedule as a table.

        Args:
            all_times: Adds the columns `setup_start`, `setup_end` and `leaves`.

        Returns:
            A row per operation.
        """
        return display.frame(self._table(all_times))

    def _table(self, all_times: bool = False) -> display.Table:
        names = [part.name for part in fields(Operation) if all_times or part.default is not None]
        return [[*names], *([getattr(op, name) for name in names] for op in self.operations)]

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __repr__(self) -> str:
        return f"<Schedule of {display.counted(len(self.operations), 'operation')}>"

    def _repr_html_(self) -> str:
        return display.html_table(repr(self).strip("<>"), self._table())
