"""The checker's own reading of calendars: every open stretch up to some time, written out."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import timedelta
from itertools import accumulate

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.checking.comparing import before
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance

_MAX_SHIFTS = 200_000  # Some centuries; each costs time and memory for every machine


class Hours:
    """When a calendar is open, less some stops, together with at least one of a crew's calendars."""

    def __init__(
        self,
        shop: Instance,
        until: float,
        calendar: str | None,
        down: Intervals = (),
        crew_calendars: Sequence[str | None] = (None,),
    ) -> None:
        staffed = [stretch for name in crew_calendars for stretch in _gaps(_closed(shop, name, until), until)]
        self.stretches = _gaps([*down, *_closed(shop, calendar, until), *_gaps(staffed, until)], until)
        self._begins = [begin for begin, _ in self.stretches]
        self._before = [0.0, *accumulate(end - begin for begin, end in self.stretches)]

    def between(self, begin: float, end: float) -> float:
        """The open time."""
        return self._worked(end) - self._worked(begin)

    def _worked(self, time: float) -> float:
        s = bisect_right(self._begins, time) - 1
        return 0.0 if s < 0 else self._before[s] + min(time, self.stretches[s][1]) - self._begins[s]

    def pieces(self, begin: float, end: float) -> list[tuple[float, float]]:
        """The open parts of this time."""
        near = self.stretches[max(0, bisect_right(self._begins, begin) - 1) : bisect_left(self._begins, end)]
        return [(max(a, begin), min(b, end)) for a, b in near if before(max(a, begin), min(b, end))]

    def stretch_at(self, time: float) -> tuple[float, float] | None:
        """The stretch that holds this instant, if it is open."""
        s = bisect_right(self._begins, time)
        return next(
            ((a, b) for a, b in self.stretches[max(0, s - 1) : s + 1] if not before(time, a) and before(time, b)), None
        )

    def is_open_throughout(self, begin: float, end: float) -> bool:
        """Whether one stretch holds all this time, with no allowance for rounding."""
        s = bisect_right(self._begins, begin) - 1
        return s >= 0 and before(begin, end) and end <= self.stretches[s][1]

    def is_open_until(self, time: float) -> bool:
        """Whether it is open just before this instant."""
        s = bisect_right(self._begins, time)
        return any(before(a, time) and not before(b, time) for a, b in self.stretches[max(0, s - 2) : s])


def _closed(shop: Instance, name: str | None, until: float) -> Intervals:
    if name is None:
        return []
    calendar = shop.calendars[name]
    clock = shop.clock
    if not calendar.weekly:
        return calendar.closed
    assert clock is not None
    assert clock.start is not None
    monday = (clock.start - timedelta(days=clock.start.weekday())).replace(hour=0, minute=0, second=0)
    lead = (clock.start - monday).total_seconds()
    shifts = calendar.shifts()
    weeks = range(-1, int(until * clock.seconds / 604_800) + 2)
    if (weeks.stop + 1) * len(shifts) > _MAX_SHIFTS:
        raise InputError(
            f"the schedule runs until {until:g} {clock.unit}, too far ahead to check against weekly shifts; "
            "are the times in this unit?"
        )
    opened = [
        ((604_800 * week + 60 * begin - lead) / clock.seconds, (604_800 * week + 60 * end - lead) / clock.seconds)
        for week in weeks
        for begin, end in shifts
    ]
    return [*_gaps([*opened, *calendar.open], until), *calendar.closed]


def _gaps(intervals: Intervals, until: float) -> list[tuple[float, float]]:
    """The parts of the time from 0 that the intervals leave out."""
    gaps = []
    time = 0.0
    for begin, end in sorted([*intervals, (until, until)]):
        if before(time, min(begin, until)):
            gaps.append((time, min(begin, until)))
        time = max(time, end)
    return gaps
