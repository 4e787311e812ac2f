"""When something is open, in ticks: a list of stretches whose last few may repeat without end."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, count, pairwise
from typing import TypeVar

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.scaling import NEVER
from milp_shop.support.arrays import Array

Stretch = tuple[int, int]
"""From its first tick up to its second."""
_Time = TypeVar("_Time", int, float)
_MAX_STRETCHES = 1_000_000


@dataclass(frozen=True)
class OpenTime:
    """Open from `begins[s]` up to `ends[s]`; stretches never touch. Those from number `cycle` on come again every
    `period` ticks. Without a period the list is all there is, and a last end of NEVER means open for ever.

    Any time that does not exist, since it stays closed, is NEVER.
    """

    begins: tuple[int, ...] = (0,)
    ends: tuple[int, ...] = (NEVER,)
    cycle: int = 1
    period: int = 0

    @classmethod
    def of(
        cls, shifts: Sequence[Stretch], period: int, extra: Sequence[Stretch] = (), closed: Sequence[Stretch] = ()
    ) -> OpenTime:
        """`shifts` repeat with the period, backwards too; with none it is always open."""
        if not shifts:
            return cls._listing(without([(0, NEVER)], closed), regular_from=0, period=0)
        regular_from = max((end for _, end in (*extra, *closed)), default=0)
        stretches = list(extra)
        for begin, end in without([(0, max(0, regular_from) + 3 * period)], closed):
            turns = range((begin - max(last for _, last in shifts)) // period, (end - min(shifts)[0]) // period + 1)
            if len(stretches) + len(turns) * len(shifts) > _MAX_STRETCHES:
                raise InputError(
                    f"its exceptions lie more than {_MAX_STRETCHES:,} shifts ahead; check the clock's unit"
                )
            stretches += [(max(begin, a + n * period), min(end, b + n * period)) for n in turns for a, b in shifts]
        return cls._listing(without(_merged(stretches), closed), max(0, regular_from), period)

    @classmethod
    def _listing(cls, stretches: list[Stretch], regular_from: int, period: int) -> OpenTime:
        """`stretches` are right for three periods past `regular_from`, from when on they repeat."""
        cycle = next((s for s, (begin, _) in enumerate(stretches) if begin > regular_from), None) if period else None
        if cycle is not None:
            stretches = [(begin, end) for begin, end in stretches if begin < stretches[cycle][0] + period]
        elif period and stretches and stretches[-1][1] > regular_from + period:  # The shifts leave no gap.
            stretches = [*stretches[:-1], (stretches[-1][0], NEVER)]
        begins, ends = tuple(begin for begin, _ in stretches), tuple(end for _, end in stretches)
        return cls(begins, ends, len(begins), 0) if cycle is None else cls(begins, ends, cycle, period)

    def __and__(self, other: OpenTime) -> OpenTime:
        """Open when both are. Their periods, where they have one, are the same week."""
        period, regular_from = self.period or other.period, max(self.regular_from, other.regular_from)
        until = regular_from + 3 * period if period else NEVER
        closed = without([(0, until)], list(other.stretches(until)))
        return self._listing(without(list(self.stretches(until)), closed), regular_from, period)

    @classmethod
    def levels(cls, shifts: Sequence[tuple[OpenTime, int]]) -> dict[int, OpenTime]:
        """Each shift brings so many while it is open. For each total that occurs, rising: when it is reached."""
        period, regular_from = max(hours.period for hours, _ in shifts), max(hours.regular_from for hours, _ in shifts)
        until = regular_from + 3 * period if period else NEVER
        changes = Counter[int]()
        for hours, members in shifts:
            for begin, end in hours.stretches(until):
                changes[begin] += members
                changes[end] -= members
        times = sorted(changes)
        totals = list(zip(pairwise(times), accumulate(changes[time] for time in times)))
        return {
            level: cls._listing(_merged(stretch for stretch, total in totals if total >= level), regular_from, period)
            for level in sorted({total for _, total in totals if total}) or [1]
        }

    @property
    def is_always(self) -> bool:
        return self.ends == (NEVER,) and self.begins == (0,)

    @property
    def regular_from(self) -> int:
        """From this tick on, each period is like the last; or, without a period, nothing changes any more."""
        if self.period:
            return self.begins[self.cycle]
        return max((time for time in (*self.begins[-1:], *self.ends[-1:]) if time < NEVER), default=0)

    @cached_property
    def before(self) -> list[int]:
        """[s]: the open time before stretch s, with one more entry for the whole list."""
        return [0, *accumulate(end - begin for begin, end in zip(self.begins, self.ends))]

    @property
    def open_per_period(self) -> int:
        return self.before[-1] - self.before[self.cycle]

    def stretches(self, until: int, since: int = 0) -> Iterator[Stretch]:
        """The parts of the stretches that lie between these ticks."""
        turns, local = self._fold(since)
        first = bisect_right(self.ends, local)
        for turn in count(turns):
            for s in range(first, len(self.begins)):
                begin, end = self.begins[s] + turn * self.period, self.ends[s] + turn * self.period
                if begin >= until:
                    return
                yield max(begin, since), min(end, until)
            if not self.period:
                return
            first = self.cycle

    def _fold(self, time: int) -> tuple[int, int]:
        """The whole periods to take off a time to bring it within the list, and what is left."""
        turns = max(0, (time - self.begins[self.cycle]) // self.period) if self.period else 0
        return turns, time - turns * self.period

    def worked(self, time: int) -> int:
        """The open time before this tick."""
        turns, local = self._fold(time)
        s = bisect_right(self.begins, local) - 1
        within = self.before[s] + min(local, self.ends[s]) - self.begins[s] if s >= 0 else 0
        return turns * self.open_per_period + within

    def start_after(self, work: int) -> int:
        """The open tick that has this much open time before it."""
        turns = max(0, (work - self.before[self.cycle]) // self.open_per_period) if self.period else 0
        work -= turns * self.open_per_period
        s = bisect_right(self.before, work) - 1
        return (
            NEVER if s == len(self.begins) else min(NEVER, self.begins[s] + work - self.before[s] + turns * self.period)
        )

    def end_after(self, work: int) -> int:
        """The first tick that has this much open time before it."""
        if work <= 0:
            return 0
        turns = max(0, -((self.before[-1] - work) // self.open_per_period)) if self.period else 0
        work -= turns * self.open_per_period
        s = bisect_left(self.before, work) - 1
        return (
            NEVER if s == len(self.begins) else min(NEVER, self.begins[s] + work - self.before[s] + turns * self.period)
        )

    def worked_by(self, times: Array) -> Array:
        """`worked`, for many times at once."""
        if not self.begins:
            return np.zeros_like(times)
        begins, ends, before = self._arrays
        turns = np.maximum(0, (times - begins[self.cycle]) // self.period) if self.period else 0
        local = np.maximum(times - turns * self.period, begins[0])
        s = np.searchsorted(begins, local, "right") - 1
        return turns * self.open_per_period + before[s] + np.minimum(local, ends[s]) - begins[s]

    def ends_after(self, work: Array) -> Array:
        """`end_after`, for many positive amounts at once."""
        if not self.begins:
            return np.full_like(work, NEVER)
        begins, _, before = self._arrays
        turns = np.maximum(0, -((before[-1] - work) // self.open_per_period)) if self.period else 0
        local = work - turns * self.open_per_period
        s = np.clip(np.searchsorted(before, local) - 1, 0, len(begins) - 1)
        return np.where(local > before[-1], NEVER, begins[s] + local - before[s] + turns * self.period)

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return np.array(self.begins), np.array(self.ends), np.array(self.before)

    def next_open(self, time: int) -> int:
        return NEVER if time >= NEVER else self.start_after(self.worked(time))

    def next_fit(self, time: int, length: int) -> int:
        """The first open tick from `time` on at which this much work fits within one stretch."""
        if time >= NEVER:
            return NEVER
        until = max(time, self.regular_from) + 3 * self.period if self.period else NEVER
        return next((begin for begin, end in self.stretches(until, time) if end - begin >= length), NEVER)

    def finish(self, time: int, length: int) -> int:
        """When work of this length ends, if it can begin at `time` and pauses while closed."""
        return time if not length or time >= NEVER else self.end_after(self.worked(time) + length)

    def latest_start(self, end: int, length: int) -> int:
        """When work of this length must begin to be done by `end`; negative if it cannot be."""
        work = self.worked(end) - length
        return end if not length else self.start_after(work) if work >= 0 else -1


def _merged(stretches: Iterable[tuple[_Time, _Time]]) -> list[tuple[_Time, _Time]]:
    joined: list[tuple[_Time, _Time]] = []
    for begin, end in sorted((max(0, begin), end) for begin, end in stretches if end > max(0, begin)):
        if joined and begin <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((begin, end))
    return joined


def without(
    stretches: Iterable[tuple[_Time, _Time]], closed: Iterable[tuple[_Time, _Time]]
) -> list[tuple[_Time, _Time]]:
    """What is left of the stretches. Nothing before time 0 is taken out."""
    gaps = _merged(closed)
    left = []
    gap_ends = [end for _, end in gaps]
    for begin, end in stretches:
        for g in range(bisect_right(gap_ends, begin), len(gaps)):
            if gaps[g][0] >= end:
                break
            if begin < gaps[g][0]:
                left.append((begin, gaps[g][0]))
            begin = gaps[g][1]
        if begin < end:
            left.append((begin, end))
    return left
