"""A schedule: which job runs on which machine, and when."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from milp_shop import display

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Operation:
    """One job's processing in one stage, in the user's time unit. Preparation lies before `start`."""

    job: str
    stage: str
    machine: str
    start: float
    end: float


@dataclass(frozen=True, repr=False)
class Schedule:
    """Operations, each machine's listed in the order in which it runs them. `sequence` is a line's job order."""

    operations: Sequence[Operation]
    sequence: Sequence[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "operations", tuple(self.operations))
        object.__setattr__(self, "sequence", None if self.sequence is None else tuple(self.sequence))

    def by_machine(self) -> dict[str, list[Operation]]:
        """The operations of each machine that has any, in running order."""
        lists: dict[str, list[Operation]] = {}
        for operation in self.operations:
            lists.setdefault(operation.machine, []).append(operation)
        return lists

    def to_frame(self) -> pd.DataFrame:
        """A row per operation."""
        return display.frame(self._table())

    def _table(self) -> display.Table:
        rows = [[op.job, op.stage, op.machine, op.start, op.end] for op in self.operations]
        return [["job", "stage", "machine", "start", "end"], *rows]

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __repr__(self) -> str:
        return f"<Schedule of {display.counted(len(self.operations), 'operation')}>"

    def _repr_html_(self) -> str:
        return display.html_table(repr(self).strip("<>"), self._table())
