"""Calendars for kernels. A machine's work is counted in its own open time, in which nights and weekends vanish, and
two table look-ups convert between that and the wall clock. No time may be negative, as nothing checks the look-ups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.open_time import OpenTime
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, wide
from milp_shop.support.compiled.records import records

ALWAYS = -1
"""In place of a calendar's number."""
_BUCKETS = 1024
_WRITTEN_STRETCHES = 256  # Weeks are written out up to about this many stretches. Later times cost a division.


def open_share(hours: OpenTime) -> float:
    return hours.open_per_period / hours.period if hours.period else 1.0


def open_shares(data: ProblemData) -> Array:
    """[machine]: the share of a regular week in which it can run."""
    return np.array([open_share(hours) for hours in data.plant.runs_open])


def has_mixed_calendars(data: ProblemData) -> bool:
    return len(set(data.plant.runs_open)) > 1


class CalendarArrays(NamedTuple):
    calendars: Array  # [calendar]
    stretches: Array  # begin, end, and the open time before; each calendar's end with a sentinel
    by_time: Array  # [calendar, time >> time_shift]: a stretch that begins no later
    by_work: Array  # [calendar, work >> work_shift]: likewise

    @classmethod
    def of(cls, calendars: Sequence[OpenTime], too_late: int) -> "CalendarArrays":
        """Work that could never be done is done from `too_late` on, so that every time stays a number."""
        table = records(
            max(1, len(calendars)),
            **dict.fromkeys(("fold_time", "fold_work", "period", "per_period", "time_shift", "work_shift"), np.int64),
            **dict.fromkeys(("regular_work", "longest_regular", "too_late_work"), np.int64),
        )
        by_time, by_work = np.zeros((2, len(table), _BUCKETS), np.int32)
        rows: list[tuple[int, int, int]] = []
        for c, hours in enumerate(calendars):
            turns = max(1, _WRITTEN_STRETCHES // (len(hours.begins) - hours.cycle)) if hours.period else 0
            until = hours.regular_from + turns * hours.period if hours.period else NEVER
            listed = [(0, 0), *hours.stretches(until)]
            if not hours.period and listed[-1][1] < NEVER:
                listed.append((max(too_late, listed[-1][1] + 1), NEVER))
            begins, ends = np.array(listed).T
            before = np.cumsum(ends - begins) - (ends - begins)
            entry = table[c]
            regular = begins >= hours.regular_from
            entry.period, entry.per_period = hours.period, hours.open_per_period
            entry.fold_time, entry.fold_work = until, hours.worked(until) if hours.period else NEVER
            entry.regular_work, entry.too_late_work = hours.worked(hours.regular_from), hours.worked(too_late)
            entry.longest_regular = (ends - begins)[regular].max() if hours.period else NEVER
            entry.time_shift, entry.work_shift = (
                int(last // _BUCKETS).bit_length() for last in (begins[-1], before[-1])
            )
            by_time[c] = len(rows) + np.searchsorted(begins, np.arange(_BUCKETS) << entry.time_shift, "right") - 1
            by_work[c] = len(rows) + np.searchsorted(before, np.arange(_BUCKETS) << entry.work_shift, "right") - 1
            rows += [*zip(begins.tolist(), ends.tolist(), before.tolist()), (2 * NEVER, 2 * NEVER, 2 * NEVER)]
        stretches = records(len(rows), begin=np.int64, end=np.int64, before=np.int64)
        stretches[:] = rows
        return cls(table, stretches, by_time, by_work)


@helper
def _stretch_at(hours: CalendarArrays, c: int, time: int) -> tuple[int, int]:
    """The last stretch that begins by this tick: so many periods after the one that is listed with this number."""
    calendar = hours.calendars[np.uint64(c)]
    turns = 0
    if time >= calendar.fold_time:
        turns = (time - calendar.fold_time) // calendar.period + 1
        time -= turns * calendar.period
    s = np.uint64(hours.by_time[np.uint64(c), np.uint64(min(time >> calendar.time_shift, _BUCKETS - 1))])
    s += np.uint64(hours.stretches[s + np.uint64(1)].begin <= time)  # The usual step, without a branch
    while hours.stretches[s + np.uint64(1)].begin <= time:
        s += np.uint64(1)
    return turns, wide(s)


@helper
def worked(hours: CalendarArrays, c: int, time: int) -> int:
    """The open time before this tick."""
    if c == ALWAYS:
        return time
    turns, s = _stretch_at(hours, c, time)
    calendar, stretch = hours.calendars[np.uint64(c)], hours.stretches[np.uint64(s)]
    if not turns:
        return stretch.before + min(time, stretch.end) - stretch.begin
    return (
        turns * calendar.per_period + stretch.before + min(time - turns * calendar.period, stretch.end) - stretch.begin
    )


@helper
def _locate(hours: CalendarArrays, c: int, work: int) -> tuple[int, int]:
    """The open tick with this much open time before it, and how far into its stretch it lies."""
    calendar = hours.calendars[np.uint64(c)]
    folded = 0
    if work >= calendar.fold_work:
        turns = (work - calendar.fold_work) // calendar.per_period + 1
        work, folded = work - turns * calendar.per_period, turns * calendar.period
    s = np.uint64(hours.by_work[np.uint64(c), np.uint64(min(work >> calendar.work_shift, _BUCKETS - 1))])
    s += np.uint64(hours.stretches[s + np.uint64(1)].before <= work)
    while hours.stretches[s + np.uint64(1)].before <= work:
        s += np.uint64(1)
    into = work - hours.stretches[s].before
    return folded + hours.stretches[s].begin + into, into


@helper
def start_after(hours: CalendarArrays, c: int, work: int) -> int:
    """The open tick with this much open time before it."""
    if c == ALWAYS:
        return work
    time, _ = _locate(hours, c, work)
    return time


@helper
def end_of(hours: CalendarArrays, c: int, work: int, length: int) -> int:
    """When processing ends that begins after this much open time. One of no length ends where it starts."""
    last_tick = np.int64(length > 0)
    return start_after(hours, c, work + length - last_tick) + last_tick


@helper
def unbroken_from(hours: CalendarArrays, c: int, work: int, length: int) -> int:
    """The least open time, from `work` on, after which this length fits into one stretch."""
    while c != ALWAYS and length > 1:
        _, into = _locate(hours, c, work + length - 1)
        if into >= length - 1:
            break
        calendar = hours.calendars[c]
        if length > calendar.longest_regular and work >= calendar.regular_work:
            return max(work, calendar.too_late_work)
        work += length - 1 - into  # The stretches in between were too short, so try the one that it ended in.
    return work


@helper
def next_open(hours: CalendarArrays, c: int, time: int) -> int:
    return start_after(hours, c, worked(hours, c, time))


@helper
def open_until(hours: CalendarArrays, c: int, time: int) -> int:
    """The first closed tick from this one on."""
    if c == ALWAYS:
        return NEVER
    turns, s = _stretch_at(hours, c, time)
    return max(time, turns * hours.calendars[c].period + hours.stretches[s].end)


@helper
def just_in_time(hours: CalendarArrays, c: int, by: int, length: int) -> tuple[int, int]:
    """The last start and end of work of this length that is done by then."""
    if not length:
        return by, by
    work = worked(hours, c, by) - length
    return start_after(hours, c, work), end_of(hours, c, work, length)
