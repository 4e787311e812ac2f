"""The times of a schedule as events, and the kinds of cause that link them. Times are in ticks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum, auto
from typing import NamedTuple

from milp_shop.report.schedule_view import Slot


class Reason(StrEnum):
    PLAN_START = auto()
    RELEASE = auto()
    PIN = auto()
    NOW = auto()
    UNDER_WAY = auto()
    PROCESSING = auto()
    PREPARATION = auto()
    TRANSPORT = auto()
    MACHINE = auto()
    PREDECESSOR = auto()
    CREW = auto()
    FULL_BUFFER = auto()
    BLOCKED = auto()
    MAX_WAIT = auto()
    NO_IDLE = auto()
    CLOSED = auto()
    CREW_CLOSED = auto()
    NO_PAUSE = auto()
    TIED = auto()
    SLACK = auto()
    LOAD_FILLS = auto()
    LOAD_HELD = auto()
    LONGEST_JOB = auto()
    PART = auto()
    OTHER_VISIT = auto()
    SHIFT_BUSY = auto()
    SHORT_HANDED = auto()


class Moment(IntEnum):
    SETUP_START = 0
    SETUP_END = 1
    START = 2
    END = 3
    LEAVES = 4
    ARRIVES = 5
    """At an oven."""
    MAY_START = 6
    """In an oven, for all that its own pin and greatest wait say."""
    FIRST_PART_DONE = 7
    PACING_PART_DONE = 8
    """The part that holds the job's next operation back the most."""


@dataclass(eq=False, slots=True)
class Visit:
    """An operation, with its neighbours on the machine (`ahead`, `behind`) and on the job's route."""

    slot: Slot
    row: int
    place: int
    machine: int
    stage: int
    times: dict[Moment, int]
    load: Sequence[Visit] = field(default=(), repr=False)
    """All that run together with it, itself too. The longest is first."""
    ahead: Sequence[Visit] = field(default=(), repr=False)
    """Of the load before, those that it may have to wait for."""
    behind: Visit | None = field(default=None, repr=False)
    came_from: Visit | None = field(default=None, repr=False)
    onward: Visit | None = field(default=None, repr=False)
    pacing_part: int = 1


class Event(NamedTuple):
    visit: Visit
    moment: Moment

    @property
    def time(self) -> int:
        return self.visit.times[self.moment]


class Cause(NamedTuple):
    """Because of `source`, an event cannot come before `ready`. Without a reason it simply follows on."""

    reason: Reason | None
    source: Event | None
    ready: int
    under_way: bool = False
    """It began before a replanning, and only the part from then on counts."""
    part: int | None = None
    """With overlap, the part that is made or waited for."""
    transport: int = 0
    """Of that part."""
