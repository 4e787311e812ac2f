"""What a replanned schedule says about itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from milp_shop.problem.calendars import Intervals

Step = tuple[str, str]
"""An operation, by its job and its stage."""


class Move(NamedTuple):
    """An operation that has another machine or start than in the old plan."""

    job: str
    stage: str
    old_machine: str
    old_start: float
    machine: str
    start: float


class CurvePoint(NamedTuple):
    """The best value of the objective that was found with this many reordered operations."""

    moves: int
    objective: float


@dataclass(frozen=True)
class Replanning:
    """How a schedule differs from the plan that it replaces. Operations are pairs of a job and a stage.

    - `now`: what began before this time is fact.
    - `down`: the stops that were given when replanning, by machine. Those of earlier replannings are included.
    - `done`, `running`: the operations that have ended by now, and those under way.
    - `restarted`: those that a stop cut short and that cannot pause, in this replanning or an earlier one.
    - `moved`: those still to begin that have another machine or start.
    - `added`, `dropped`: the jobs that the old plan did not have, and those that the shop no longer has.
    - `became_late`: the jobs that end after their due date, and did not in the old plan.
    - `slid`: the operations without an actual that must have begun later than planned.
    - `reordered`: the open operations that have another machine, or that are not in the longest common subsequence of
      their machine's old and new orders. Those that lost their machine are not among them.
    - `shifted`: those whose time alone changes.
    - `max_moves`, `move_cost`: the most that could be reordered, and what each had to gain; None where there was none.
    - `curve`: what fewer and more moves would give, as far as the search found.
    - `by_hand`, `cost_by_hand`: the moves that were asked for, and what they add to the objective over only shifting.
    - `old_ends`: for each job that now ends at another time, its end in the old plan.
    """

    now: float
    down: Mapping[str, Intervals] = field(default_factory=dict)
    freeze: float = 0
    done: Sequence[Step] = ()
    running: Sequence[Step] = ()
    restarted: Sequence[Step] = ()
    moved: Sequence[Move] = ()
    added: Sequence[str] = ()
    dropped: Sequence[str] = ()
    became_late: Sequence[str] = ()
    slid: Sequence[Step] = ()
    reordered: Sequence[Step] = ()
    shifted: Sequence[Step] = ()
    max_moves: int | None = None
    move_cost: float | None = None
    curve: Sequence[CurvePoint] = ()
    by_hand: Sequence[str] = ()
    cost_by_hand: float | None = None
    old_ends: Mapping[str, float] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash(self.now)
