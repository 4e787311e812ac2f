"""Groups of jobs that may have no schedule on their own. Suspicion proves nothing: each group is tested afterwards."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from milp_shop.bounds.estimates import Estimates
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.ticks import NEVER, Ticks

_NEIGHBOURS = 6


def obvious_groups(known: Estimates) -> Iterator[list[int]]:
    """What a glance at the data shows, in milliseconds."""
    ticks = known.ticks
    too_late = known.end[:, -1] > np.minimum(ticks.plant.deadline, ticks.horizon)
    for j in sorted(np.flatnonzero(too_late).tolist(), key=lambda j: known.end[j, -1]):
        yield _with_awaited(ticks, [j])
    yield from ([j] for j in _without_a_route(ticks))
    yield from ([j] for j in _fitting_no_stretch(known))
    for k in range(len(ticks.stages)):
        yield from _clashing_pins(known, k)


def first_dated_groups(ticks: Ticks) -> Iterator[list[int]]:
    """More and more of the jobs with the earliest deadlines or pinned starts, and at last all of them."""
    dated, count = _by_date(ticks), 0
    while count < len(dated):
        count = max(_NEIGHBOURS, count * 3 // 2)
        yield _with_awaited(ticks, dated[:count])


def near_dated_groups(ticks: Ticks) -> Iterator[list[int]]:
    """A few jobs at a time whose dates lie close together."""
    dated, step = _by_date(ticks), _NEIGHBOURS // 2
    for first in range(step, len(dated) - step, step):
        yield _with_awaited(ticks, dated[first : first + _NEIGHBOURS])


def _by_date(ticks: Ticks) -> list[int]:
    pins = np.where(ticks.plant.pinned_start == NONE, NEVER, ticks.plant.pinned_start)
    dates = np.minimum(ticks.plant.deadline, pins.min(axis=1))
    return [j for j in np.argsort(dates, kind="stable").tolist() if dates[j] < NEVER]


def _with_awaited(ticks: Ticks, jobs: Iterable[int]) -> list[int]:
    group, waiting = set(), list(jobs)
    while waiting:
        if (j := waiting.pop()) not in group:
            group.add(j)
            waiting += ticks.plant.after[j]
    return sorted(group)


def _without_a_route(ticks: Ticks) -> list[int]:
    """No chain of its machines has paths that are short enough for the greatest waits."""
    plant = ticks.plant
    usable = (plant.transport != NOT_ALLOWED) & (plant.transport <= plant.most_wait[plant.stage_of, None])
    if usable.all():
        return []
    onward = np.ones(ticks.eligible.shape, bool)
    stuck = np.zeros(ticks.n, bool)
    for k, stage in enumerate(ticks.stages):
        reached, visitors = (onward & ticks.eligible)[:, stage], plant.visits[:, k]
        stuck |= visitors & ~reached.any(axis=1)
        onward[visitors] = reached[visitors] @ usable[stage]
    return np.flatnonzero(stuck).tolist()


def _fitting_no_stretch(known: Estimates) -> Iterator[int]:
    """Work that cannot pause, and fits no open stretch in time for its deadline."""
    ticks, plant = known.ticks, known.ticks.plant
    for j, k in np.argwhere(plant.visits & ~plant.may_pause).tolist():
        latest = min(int(plant.deadline[j] - known.tail[j, k]), ticks.horizon)
        lengths = {i: int(ticks.processing[j, i]) for i in ticks.stages[k] if ticks.eligible[j, i]}
        arrival = int(known.arrival[j, k])
        if all(plant.runs_open[i].next_fit(arrival, length) + length > latest for i, length in lengths.items()):
            yield j


def _clashing_pins(known: Estimates, k: int) -> Iterator[list[int]]:
    """A pin that the job cannot keep, more pins at once than machines, and two too close on one machine."""
    ticks, pins = known.ticks, known.ticks.plant.pinned_start[:, k].tolist()
    running: dict[int, int] = {}
    on_machine: dict[int, list[tuple[int, int]]] = {}
    for j in sorted((j for j, pin in enumerate(pins) if pin != NONE), key=pins.__getitem__):
        ends = _ends_from_pin(ticks, j, k)
        if known.end[j, k] > max(ends.values(), default=-1):
            yield _with_awaited(ticks, [j])
            continue
        running = {l: end for l, end in running.items() if end > pins[j]} | {j: min(ends.values())}
        if len(running) > len(ticks.stages[k]):
            yield sorted(running)
        if len(ends) == 1:
            [(i, end)] = ends.items()
            on_machine.setdefault(i, []).append((j, end))
    for i, jobs in on_machine.items():
        for (j, end), (l, _) in pairwise(jobs):
            if ticks.plant.setups_open[i].finish(end, ticks.preparation(i, j, l) or 0) > pins[l]:
                yield sorted([j, l])


def _ends_from_pin(ticks: Ticks, j: int, k: int) -> dict[int, int]:
    """[machine]: the operation's end, on the machines where it can start at its pin."""
    plant, pin, ends = ticks.plant, int(ticks.plant.pinned_start[j, k]), {}
    for i in ticks.stages[k]:
        hours, length = plant.runs_open[i], int(ticks.processing[j, i])
        if ticks.eligible[j, i] and hours.next_fit(pin, 0 if plant.may_pause[k] else length) == pin:
            ends[i] = hours.finish(pin, length)
    return ends
