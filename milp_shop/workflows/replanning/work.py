"""An operation as replanning handles it."""

import math
from dataclasses import dataclass, replace

from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Operation


@dataclass(frozen=True)
class Work:
    """An operation with all five times. `leaves` is infinite while it is open when the job will leave."""

    job: str
    stage: str
    machine: str
    setup_start: float = math.inf
    setup_end: float = math.inf
    start: float = math.inf
    end: float = math.inf
    leaves: float = math.inf

    @property
    def step(self) -> Step:
        return self.job, self.stage

    def operation(self) -> Operation:
        times = self.start, self.end, self.setup_start, self.setup_end, self.leaves
        return Operation(self.job, self.stage, self.machine, *times)

    def ending(self, end: float) -> "Work":
        """At another end, it is open again when the job leaves."""
        return self if end == self.end else replace(self, end=end, leaves=math.inf)

    @classmethod
    def of(cls, op: Operation) -> "Work":
        assert op.setup_start is not None
        assert op.setup_end is not None
        assert op.leaves is not None
        return cls(op.job, op.stage, op.machine, op.setup_start, op.setup_end, op.start, op.end, op.leaves)


Load = list[Work]
"""What a machine runs together. Only an oven's load has more than one operation."""
Sequences = dict[str, list[Load]]
"""Loads in order, by *lane*: a real machine under the name of its first visit, or one job's place at a supplier."""
