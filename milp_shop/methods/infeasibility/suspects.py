"""Groups of jobs that may have no schedule on their own. Suspicion proves nothing: each group is tested afterwards."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from milp_shop.methods.infeasibility.tuning import ConflictTuning
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.heads_tails import HeadsAndTails
from milp_shop.problem.plant import NONE, NOT_ALLOWED


def obvious_groups(heads_tails: HeadsAndTails) -> Iterator[list[int]]:
    """What a glance at the data shows, in milliseconds."""
    data = heads_tails.data
    too_late = heads_tails.end[:, -1] > np.minimum(data.plant.deadline, data.horizon)
    for j in sorted(np.flatnonzero(too_late).tolist(), key=lambda j: heads_tails.end[j, -1]):
        yield _with_awaited(data, [j])
    yield from ([j] for j in _without_a_route(data))
    yield from ([j] for j in _fitting_no_stretch(heads_tails))
    for k in range(len(data.stages)):
        yield from _clashing_pins(heads_tails, k)


def first_dated_groups(data: ProblemData) -> Iterator[list[int]]:
    """More and more of the jobs with the earliest deadlines or pinned starts, and at last all of them."""
    dated = _by_date(data)
    count = 0
    while count < len(dated):
        count = max(ConflictTuning.group_size, count * 3 // 2)
        yield _with_awaited(data, dated[:count])


def near_dated_groups(data: ProblemData) -> Iterator[list[int]]:
    """A few jobs at a time whose dates lie close together."""
    dated = _by_date(data)
    step = ConflictTuning.group_size // 2
    for first in range(step, len(dated) - step, step):
        yield _with_awaited(data, dated[first : first + ConflictTuning.group_size])


def _by_date(data: ProblemData) -> list[int]:
    pins = np.where(data.plant.pinned_start == NONE, NEVER, data.plant.pinned_start)
    dates = np.minimum(data.plant.deadline, pins.min(axis=1))
    return [j for j in np.argsort(dates, kind="stable").tolist() if dates[j] < NEVER]


def _with_awaited(data: ProblemData, jobs: Iterable[int]) -> list[int]:
    group = set()
    waiting = list(jobs)
    while waiting:
        if (j := waiting.pop()) not in group:
            group.add(j)
            waiting += data.plant.after[j]
    return sorted(group)


def _without_a_route(data: ProblemData) -> list[int]:
    """No chain of its machines has paths that are short enough for the greatest waits."""
    plant = data.plant
    usable = (plant.transport != NOT_ALLOWED) & (plant.transport <= plant.max_lag[plant.stage_of, None])
    if usable.all():
        return []
    onward = np.ones(data.eligible.shape, bool)
    stuck = np.zeros(data.n, bool)
    for k, stage in enumerate(data.stages):
        reached = (onward & data.eligible)[:, stage]
        visitors = plant.visits[:, k]
        stuck |= visitors & ~reached.any(axis=1)
        onward[visitors] = reached[visitors] @ usable[stage]
    return np.flatnonzero(stuck).tolist()


def _fitting_no_stretch(heads_tails: HeadsAndTails) -> Iterator[int]:
    """Work that cannot pause, and fits no open stretch in time for its deadline."""
    data, plant = heads_tails.data, heads_tails.data.plant
    for j, k in np.argwhere(plant.visits & ~plant.may_pause).tolist():
        latest = min(int(plant.deadline[j] - heads_tails.tail[j, k]), data.horizon)
        lengths = {i: int(data.processing[j, i]) for i in data.stages[k] if data.eligible[j, i]}
        arrival = int(heads_tails.arrival[j, k])
        if all(plant.runs_open[i].next_fit(arrival, length) + length > latest for i, length in lengths.items()):
            yield j


def _clashing_pins(heads_tails: HeadsAndTails, k: int) -> Iterator[list[int]]:
    """A pin that the job cannot keep, more pins at once than machines, and two too close on one machine."""
    data = heads_tails.data
    pins = data.plant.pinned_start[:, k].tolist()
    one_at_a_time = not data.plant.unlimited[k] and not data.plant.capacity[data.stages[k]].any()
    running: dict[int, int] = {}
    on_machine: dict[int, list[tuple[int, int]]] = {}
    for j in sorted((j for j, pin in enumerate(pins) if pin != NONE), key=pins.__getitem__):
        ends = _ends_from_pin(data, j, k)
        if heads_tails.end[j, k] > max(ends.values(), default=-1):
            yield _with_awaited(data, [j])
            continue
        if not one_at_a_time:
            continue
        running = {l: end for l, end in running.items() if end > pins[j]} | {j: min(ends.values())}
        if len(running) > len(data.stages[k]):
            yield sorted(running)
        if len(ends) == 1:
            [(i, end)] = ends.items()
            on_machine.setdefault(i, []).append((j, end))
    for i, jobs in on_machine.items():
        for (j, end), (l, _) in pairwise(jobs):
            if data.plant.setups_open[i].finish(end, data.preparation(i, j, l) or 0) > pins[l]:
                yield sorted([j, l])


def _ends_from_pin(data: ProblemData, j: int, k: int) -> dict[int, int]:
    """[machine]: the operation's end, on the machines where it can start at its pin."""
    plant = data.plant
    pin = int(plant.pinned_start[j, k])
    ends = {}
    for i in data.stages[k]:
        hours = plant.runs_open[i]
        length = int(data.processing[j, i])
        if data.eligible[j, i] and hours.next_fit(pin, 0 if plant.may_pause[k] else length) == pin:
            ends[i] = hours.finish(pin, length)
    return ends
