"""How busy a plan keeps the crews."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from milp_shop.problem.instance import Instance
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.plant_reading import calendar_hours
from milp_shop.report.hours import tidy


class Task(NamedTuple):
    """A preparation or a run, which advances in these hours."""

    begin: float
    end: float
    hours: OpenHours


class CrewLine(NamedTuple):
    """`busy` is the crew's open time for which a member is taken, summed over the members."""

    crew: str
    size: int
    tasks: int
    busy: float
    open: float
    load: float


class Staffing(NamedTuple):
    """A stretch of time in which nothing changes for a crew by shift."""

    begin: float
    end: float
    members: int
    busy: int
    shifts: tuple[str, ...]


def crew_line(name: str, size: int, hours: OpenHours, tasks: Sequence[Task], makespan: float) -> CrewLine:
    busy = tidy(sum(hours.between(task.begin, task.end) for task in tasks))
    open_time = hours.between(0, makespan)
    return CrewLine(name, size, len(tasks), busy, open_time, load=busy / (size * open_time or 1))


def staffing(shop: Instance, crew: str, tasks: Sequence[Task], makespan: float) -> list[Staffing]:
    """From 0 to the makespan, without gaps."""
    shifts = shop.crews[crew].shifts
    changes: dict[float, Counter[str | None]] = defaultdict(Counter, {0: Counter(), makespan: Counter()})
    stretches: list[tuple[str | None, tuple[float, float]]]
    stretches = [(None, piece) for task in tasks for piece in task.hours.stretches(task.begin, task.end)]
    stretches += [(shift, piece) for shift in shifts for piece in _hours(shop, shift).stretches(0, makespan)]
    for key, (begin, end) in stretches:
        changes[begin][key] += 1
        changes[end][key] -= 1
    steps = []
    going_on = Counter[str | None]()
    for begin, end in pairwise(sorted(changes)):
        going_on.update(changes[begin])
        present = tuple(shift for shift in shifts if going_on[shift])
        steps.append(Staffing(begin, end, sum(shifts[shift] for shift in present), going_on[None], present))
    return steps


def shift_lines(shop: Instance, crew: str, tasks: Sequence[Task], steps: Sequence[Staffing]) -> Iterator[CrewLine]:
    """Shifts that overlap share the work by their members. A task counts for each shift in which it advances."""
    for shift, size in shop.crews[crew].shifts.items():
        hours = _hours(shop, shift)
        own = [step for step in steps if shift in step.shifts]
        busy = tidy(sum((step.end - step.begin) * step.busy * size / step.members for step in own))
        open_time = tidy(sum(step.end - step.begin for step in own))
        count = sum(any(hours.between(*piece) for piece in t.hours.stretches(t.begin, t.end)) for t in tasks)
        yield CrewLine(f"{crew} ({shift})", size, count, busy, open_time, load=busy / (size * open_time or 1))


def _hours(shop: Instance, calendar: str) -> OpenHours:
    scale = shop._data.scale
    return OpenHours(calendar_hours(shop, calendar, scale), scale)
