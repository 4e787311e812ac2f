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

    Attributes:
        now: What began before this time is fact.
        down: The stops that were given when replanning, by machine. Those of earlier replannings are included.
        freeze: Operations that were planned to start within this time of now stayed first on their machines.
        done: The operations that have ended by now.
        running: Those under way.
        restarted: Those that a stop cut short and that cannot pause, in this replanning or an earlier one.
        moved: Those still to begin that have another machine or start, each with its `job`, `stage`, `old_machine`,
            `old_start`, `machine` and `start`.
        added: The jobs that the old plan did not have.
        dropped: Those that the shop no longer has.
        became_late: Those that end after their due date, and did not in the old plan.
        slid: The operations without an actual that must have begun later than planned.
        reordered: The open operations that have another machine, or that are not in the longest common subsequence of
            their machine's old and new orders. Those that lost their machine are not among them.
        shifted: Those whose time alone changes.
        max_moves: The most that could be reordered; None if there was no limit.
        move_cost: What each had to gain; None if there was no such cost.
        curve: What fewer and more `moves` would give in the `objective`, as far as the search found.
        by_hand: The moves that were asked for.
        cost_by_hand: What they add to the objective over only shifting.
        old_ends: For each job that now ends at another time, its end in the old plan.

    Example:
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]], due=[6, 15])
        >>> changes = ms.replan(shop, ms.evaluate(shop), now=2, down={"M2": (3, 6)}, max_moves=0).replanning
        >>> list(changes.running), list(changes.became_late)
        ([('J1', 'S1')], ['J1'])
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
