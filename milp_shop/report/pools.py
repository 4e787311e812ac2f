"""When all of a crew's members, or all of a buffer's places, are taken. Times are in ticks."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from milp_shop.problem.open_time import OpenTime, Stretch
from milp_shop.report.events import Event


class Hold(NamedTuple):
    begin: int
    end: int
    ended_by: Event


class Pool:
    """A crew's members or a buffer's places: the stretches in which all are taken, each ending as one is given back."""

    def __init__(self, holds: list[Hold], size: int) -> None:
        changes = [(time, hold) for hold in holds if hold.begin < hold.end for time in (hold.begin, hold.end)]
        changes.sort(key=lambda change: change[0])
        self._full: list[Hold] = []
        taken = since = 0
        for time, group in groupby(changes, key=lambda change: change[0]):
            changing = [hold for _, hold in group]
            ending = [hold for hold in changing if hold.end == time]
            if ending and taken >= size:
                self._full.append(Hold(since, time, ending[0].ended_by))
            taken += len(changing) - 2 * len(ending)
            since = time
        self._ends = [stretch.end for stretch in self._full]

    def last_full(self, time: int) -> Hold | None:
        place = bisect_right(self._ends, time)
        return self._full[place - 1] if place else None

    def is_full_until(self, time: int) -> bool:
        place = bisect_left(self._ends, time)
        return place < len(self._full) and self._full[place].begin < time


class ShiftPool:
    """A crew by shift. `full` lists, in order, the stretches in which none of its members is free."""

    def __init__(self, full: Iterable[Stretch], holds: Iterable[Hold]) -> None:
        self._full: list[Stretch] = []
        ended_by = {hold.end: hold.ended_by for hold in holds if hold.begin < hold.end}
        self._freed: list[Event] = []
        for begin, end in full:
            joins = self._full and self._full[-1][1] == begin
            self._full.append((self._full.pop()[0] if joins else begin, end))
            if end in ended_by:
                self._freed.append(ended_by[end])

    def last_freed(self, time: int) -> Event | None:
        """The last end of a task, up to this time, until which no member was free."""
        place = bisect_right(self._freed, time, key=lambda event: event.time)
        return self._freed[place - 1] if place else None

    def first_shortage(self, hours: OpenTime, begin: int, end: int) -> Stretch | None:
        """The first stretch that begins between these times, in which work in these hours finds no member."""
        for place in range(bisect_right(self._full, begin, key=lambda full: full[1]), len(self._full)):
            since, until = self._full[place]
            if since >= end:
                break
            if (first := hours.next_open(max(begin, since))) < min(until, end):
                return first, until
        return None
