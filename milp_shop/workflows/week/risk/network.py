"""Tasks and the links between them, and their earliest times for any lengths: an activity network with calendars.

Links that lead back, as a greatest wait does, close cycles. So the tasks come in strongly connected components, each
after those that it depends on, and a component is swept back and forth until its times stand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from milp_shop.heuristics.plants.calendars import ALWAYS, CalendarArrays, end_of, start_after, unbroken_from, worked
from milp_shop.problem.data import NEVER
from milp_shop.problem.open_time import OpenTime
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record, records

BEGIN, END, WORK_END, PARTS = range(4)
"""The points of a task. A link to its WORK_END counts in its open time, so that closed hours are no gap. A link from
its PARTS leads from the end of the first to a BEGIN, or from the end of each to the begin of the same part."""
_MAX_SWEEPS = 40
_MAX_PARTS = 32
"""Of more than these, evenly spaced ones stand for all."""


class Link(NamedTuple):
    """The point `to` of the task that has this link lies at least `lag` after this `point` of `source`."""

    source: Task
    point: int
    lag: int = 0
    to: int = BEGIN
    parts: int = 1


@dataclass(eq=False)
class Task:
    """`begin` and `end` are as planned. One without a length is a moment. `length` leaves out what is `done`."""

    begin: int
    end: int
    length: int = 0
    done: int = 0
    earliest: int = 0
    hours: OpenTime = field(default_factory=OpenTime)
    is_processing: bool = False
    may_pause: bool = True
    takes_first: bool = False
    """Any one of its links is enough."""
    links: list[Link] = field(default_factory=list)


class NetworkArrays(NamedTuple):
    tasks: Array
    links: Array  # those of each task in turn
    components: Array  # each one's first task, and one past the last
    hours: CalendarArrays
    rounding: int


class Network:
    """With the planned lengths it gives the plan, in which the links must hold: processing that the plan holds back
    for no reason in the links never begins before its planned time."""

    def __init__(self, tasks: Sequence[Task], rounding: int) -> None:
        """A plan may have begun work up to `rounding` later than the parts of an overlap ask."""
        components = _components(tasks)
        ordered = [task for component in components for task in component]
        self.number = {task: number for number, task in enumerate(ordered)}
        self.lengths = np.array([task.length for task in ordered], np.int64)
        calendars = list(dict.fromkeys(task.hours for task in ordered if not task.hours.is_always))
        self._arrays = NetworkArrays(
            tasks=_task_records(ordered, calendars),
            links=self._link_records(ordered),
            components=np.cumsum([0, *map(len, components)]),
            hours=CalendarArrays.of(calendars, too_late=10 * max(task.end for task in tasks)),
            rounding=rounding,
        )
        _time_draws(self._arrays, self.lengths[None], np.zeros((1, len(ordered), 2), np.int64), np.ones(1, bool), True)

    def timed(self, lengths: Array) -> tuple[Array, Array]:
        """For lengths by [draw, task], the times by [draw, task, BEGIN or END], and whether each draw keeps all links.

        Where a component's times do not come to stand, it goes without the links that lead back.
        """
        times = np.zeros((*lengths.shape, 2), np.int64)
        kept = np.ones(len(lengths), bool)
        _time_draws(self._arrays, lengths, times, kept, False)
        return times, kept

    def _link_records(self, tasks: Sequence[Task]) -> Array:
        rows = [(self.number[link.source], *link[1:]) for task in tasks for link in task.links]
        links = records(len(rows), source=np.uint32, point=np.uint32, lag=np.int64, to=np.int64, parts=np.int64)
        if rows:
            links[:] = rows
        return links


def _components(tasks: Sequence[Task]) -> list[list[Task]]:
    """Within each, the tasks come by their planned times."""
    number = {task: number for number, task in enumerate(tasks)}
    arcs = np.array([(number[link.source], number[task]) for task in tasks for link in task.links], np.int32)
    sources, targets = arcs.reshape(-1, 2).T
    graph = coo_array((np.ones(len(arcs)), (sources, targets)), shape=(len(tasks), len(tasks)))
    count, labels = connected_components(graph, connection="strong")
    members: list[list[Task]] = [[] for _ in range(count)]
    for task in sorted(tasks, key=lambda task: (task.begin, task.end > task.begin)):
        members[labels[number[task]]].append(task)
    awaited: dict[int, set[int]] = {label: set() for label in range(count)}
    for source, target in zip(labels[sources].tolist(), labels[targets].tolist()):
        if source != target:
            awaited[target].add(source)
    return [members[label] for label in TopologicalSorter(awaited).static_order()]


def _task_records(tasks: Sequence[Task], calendars: Sequence[OpenTime]) -> Array:
    numbers = {hours: number for number, hours in enumerate(calendars)}
    link_stop = np.cumsum([len(task.links) for task in tasks])
    columns = {
        "planned": [task.begin for task in tasks],
        "done": [task.done for task in tasks],
        "rounded_by": [0] * len(tasks),
        "earliest": [task.earliest for task in tasks],
        "calendar": [numbers.get(task.hours, ALWAYS) for task in tasks],
        "is_processing": [task.is_processing for task in tasks],
        "may_pause": [task.may_pause for task in tasks],
        "takes_first": [task.takes_first for task in tasks],
        "first_link": [0, *link_stop[:-1]],
        "link_stop": link_stop,
    }
    table = records(len(tasks), **dict.fromkeys(columns, np.int64))
    for name, column in columns.items():
        table[name] = column
    return table


@helper
def _work_after_parts(network: NetworkArrays, lengths: Array, times: Array, link: Record, v: int) -> int:
    """The open time before the task's begin at which it lacks none of the source's parts."""
    hours, source, task = network.hours, network.tasks[link.source], network.tasks[v]
    source_work = worked(hours, source.calendar, times[link.source, BEGIN])
    steps = min(link.parts, _MAX_PARTS) - 1
    least_work = 0
    for step in range(steps + 1 if link.to == PARTS else 1):
        before = step * (link.parts - 1) // steps
        to_make = (source.done + lengths[link.source]) * (before + 1) // link.parts - source.done
        if to_make > 0 or step == steps:
            made = end_of(hours, source.calendar, source_work, to_make)
            used = -(-lengths[v] * before // link.parts)
            least_work = max(least_work, worked(hours, task.calendar, made + link.lag) - used + task.rounded_by)
    return least_work


@helper
def _retime(network: NetworkArrays, lengths: Array, times: Array, v: int) -> bool:
    """Whether its times have changed."""
    task, length, hours = network.tasks[v], lengths[v], network.hours
    c = task.calendar
    ready, first, least_work = task.earliest, NEVER, 0
    for q in range(task.first_link, task.link_stop):
        link = network.links[np.uint64(q)]
        if link.point == PARTS:
            least_work = max(least_work, _work_after_parts(network, lengths, times, link, v))
            continue
        time = times[link.source, link.point] + link.lag
        if task.takes_first:
            first = min(first, time)
        elif link.to == BEGIN or (link.to == END and length == 0):
            ready = max(ready, time)
        elif time > times[v, END] and link.to == END:
            least_work = max(least_work, worked(hours, c, time - 1) + 1 - length)
        elif time > times[v, END]:
            least_work = max(least_work, worked(hours, c, time) - length)
    if task.takes_first:
        ready = max(ready, first)
    if times[v, END] > 0 and ready <= times[v, BEGIN] and least_work == 0:
        return False
    begin = max(ready, times[v, BEGIN])
    work = worked(hours, c, begin)
    if least_work > work or task.is_processing:
        work = max(work, least_work)
        if not task.may_pause and c != ALWAYS:
            unbroken = unbroken_from(hours, c, work, length)
            if length <= hours.calendars[c].longest_regular or unbroken < hours.calendars[c].regular_work:
                work = unbroken
        begin = start_after(hours, c, work)
    end = end_of(hours, c, work, length)
    has_changed = begin != times[v, BEGIN] or end != times[v, END]
    times[v, BEGIN], times[v, END] = begin, end
    return has_changed


@kernel
def _settle(network: NetworkArrays, lengths: Array, times: Array, component: int, sweeps: int) -> bool:
    """Times only rise. Whether they have come to stand."""
    first, stop = network.components[component], network.components[component + 1]
    for sweep in range(sweeps):
        has_changed = False
        for q in range(first, stop):
            has_changed |= _retime(network, lengths, times, first + stop - 1 - q if sweep % 2 else q)
        if not has_changed or stop == first + 1:
            return True
    return False


@helper
def _hold_as_planned(network: NetworkArrays, lengths: Array, times: Array, component: int) -> None:
    """One task at a time, as holding one back may explain the next."""
    for v in range(network.components[component], network.components[component + 1]):
        task = network.tasks[v]
        if task.is_processing and 0 < task.planned - times[v, BEGIN] < network.rounding:
            task.rounded_by = task.planned - times[v, BEGIN]
            _settle(network, lengths, times, component, _MAX_SWEEPS)
        if task.is_processing and times[v, BEGIN] < task.planned:
            task.earliest = task.planned
            _settle(network, lengths, times, component, _MAX_SWEEPS)


@kernel
def _time_draws(network: NetworkArrays, lengths: Array, times: Array, kept: Array, is_plan: bool) -> int:
    for draw in range(len(lengths)):
        own = times[draw]
        for component in range(len(network.components) - 1):
            stands = _settle(network, lengths[draw], own, component, _MAX_SWEEPS)
            if is_plan:
                _hold_as_planned(network, lengths[draw], own, component)
            elif not stands:
                kept[draw] = False
                for v in range(network.components[component], network.components[component + 1]):
                    own[v, BEGIN] = own[v, END] = 0
                _settle(network, lengths[draw], own, component, 1)
    return 0
