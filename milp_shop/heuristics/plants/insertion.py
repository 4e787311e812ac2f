"""The cheapest insertion of a whole job into timed sequences, by label setting along its route.

A *label* is a way to place the job up to some stage: when it ends there, and what it costs the others by `slack`'s
estimate. Each stage keeps the labels that no other beats in both, in the order of their ends.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending, preparation
from milp_shop.heuristics.plants.calendars import end_of, open_shares, start_after
from milp_shop.heuristics.plants.full_rules import FullRules, is_outside, is_oven
from milp_shop.heuristics.plants.overlap import arrival_from
from milp_shop.heuristics.plants.sequence_timing import is_usual, unusual_start
from milp_shop.heuristics.plants.sequences import (
    TimedSequences,
    at,
    job_before,
    load_begins,
    operation,
    position_at,
    put,
    state_of,
    visit_of,
)
from milp_shop.heuristics.plants.slack import Slack, set_target, slack_of
from milp_shop.heuristics.plants.tuning import REINSERTION
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record, record, records
from milp_shop.support.compiled.rng import uniform

_MAX_LABELS = 32  # per stage


class Labels(NamedTuple):
    fronts: Array  # [stage + 1, label]; row 0 holds the job's release. A `parent` is a label of its previous stage.
    counts: Array  # [stage + 1]
    arrivals: Array  # [label]: at the machine in hand
    stretch: Array  # [machine]: the wall time that passes per tick of its open time
    prices: Record  # per tick: of any `work`, of a delay beyond the `slack`, and of `violation`

    @classmethod
    def of(cls, data: ProblemData) -> "Labels":
        rows = len(data.stages) + 1
        places = dict.fromkeys(("machine", "position", "joins", "parent"), np.int32)
        return cls(
            fronts=records((rows, _MAX_LABELS), end=np.int64, cost=np.float64, **places),
            counts=np.zeros(rows, np.int64),
            arrivals=records(_MAX_LABELS, time=np.int64, ready=np.int64, cost=np.float64),
            stretch=1 / open_shares(data),
            prices=record(work=np.float64, slack=np.float64, violation=np.float64),
        )


class Place(NamedTuple):
    """Where an operation could go. Its times are in the machine's open time."""

    machine: int
    position: int
    joins: np.bool_  # the load before that position
    gap: int
    length: int
    prepared: int  # its start, if the job is there by then
    cost: float  # whenever it starts
    undisturbed: int  # the latest end that delays no other job
    latest: int  # the latest within the others' slack
    flow: float  # the cost of each tick that it delays them


@helper
def _write_label(label: Record, end: int, cost: float, place: Place, parent: int) -> None:
    label.end, label.cost, label.parent = end, cost, parent
    label.machine, label.position, label.joins = place.machine, place.position, place.joins


@helper
def _add_label(labels: Labels, row: int, end: int, cost: float, place: Place, parent: int) -> None:
    front, count = labels.fronts[np.uint64(row)], labels.counts[np.uint64(row)]
    rank = count
    while rank and front[np.uint64(rank - 1)].end > end:
        rank -= 1
    if rank and front[np.uint64(rank - 1)].cost <= cost:
        return
    stop = rank  # The labels from `rank` up to here are beaten.
    while stop < count and front[np.uint64(stop)].cost >= cost:
        stop += 1
    if stop > rank:
        for later in range(stop, count):
            front[np.uint64(later + rank + 1 - stop)] = front[np.uint64(later)]
    elif count == _MAX_LABELS:
        return
    else:
        for later in range(count, rank, -1):
            front[np.uint64(later)] = front[np.uint64(later - 1)]
    labels.counts[np.uint64(row)] = count + rank + 1 - stop
    _write_label(front[np.uint64(rank)], end, cost, place, parent)


@helper
def _own_cost(shop: PlantArrays, slack: Slack, labels: Labels, j: int, end: int) -> float:
    cost, overdue = cost_of_ending(shop, j, end)
    cost += shop.coefficients.makespan * max(0, end - slack.state.makespan)
    cost += shop.coefficients.max_tardiness * max(0, end - shop.jobs[np.uint64(j)].due - slack.state.worst)
    return cost + labels.prices.violation * overdue


@helper
def _find_arrivals(shop: PlantArrays, labels: Labels, j: int, row: int, i: int) -> None:
    for parent in range(labels.counts[row]):
        label, arrival = labels.fronts[np.uint64(row), parent], labels.arrivals[parent]
        origin = wide(label.machine) if row else NONE
        arrival.time, arrival.ready, bad_path = arrival_from(shop, j, origin, label.end, i)
        arrival.cost = label.cost + (labels.prices.violation * shop.unit_violation if bad_path else 0.0)


@helper
def _cost_of_work(
    shop: PlantArrays, labels: Labels, i: int, gaps: int, length: int, violation: int, rng: Array
) -> float:
    noise = 1 + REINSERTION.noise * (uniform(rng) - 0.5)
    cost = noise * labels.prices.work * (length + gaps) + labels.prices.violation * violation
    return cost + (shop.coefficients.setup * gaps + shop.coefficients.machine_cost * shop.machines[i].cost * length)


@helper
def _place_between(
    shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, i: int, q: int, rng: Array
) -> Place:
    length = shop.processing[i, j]
    gap, violation = preparation(shop, i, job_before(timed, i, q), j)
    prepared = gap + (at(timed, i, q - 1).done if q and not is_outside(shop.full, i) else 0)
    added_gaps = gap
    undisturbed = latest = NEVER
    flow = 0.0
    if q < state_of(timed, i).count and not is_outside(shop.full, i):
        behind = at(timed, i, q)
        entry = slack_of(slack, behind)
        gap_behind, violation_behind = preparation(shop, visit_of(timed.first_visits, i, behind), j, wide(behind.job))
        added_gaps += gap_behind - behind.gap
        violation += violation_behind - shop.unit_violation * behind.bad_succession
        undisturbed = behind.done - behind.length - gap_behind
        latest = max(undisturbed, entry.latest - gap_behind)
        flow = REINSERTION.flow_share * entry.flow * labels.stretch[i]
    cost = _cost_of_work(shop, labels, i, added_gaps, length, violation, rng)
    return Place(i, q, np.bool_(False), gap, length, prepared, cost, undisturbed, latest, flow)


@helper
def _may_join(full: FullRules | None, timed: TimedSequences, j: int, i: int, q: int) -> bool:
    """The load that ends before this position."""
    if full is None or not (q and full.machines[i].capacity and at(timed, i, q - 1).machine == i):
        return False
    room = full.machines[i].capacity - full.jobs[j].size
    for mate in range(load_begins(timed, i, q - 1), q):
        room -= full.jobs[at(timed, i, mate).job].size
    return room >= 0 and full.jobs[j].load_family == full.jobs[at(timed, i, q - 1).job].load_family


@helper
def _place_in_load(
    shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, i: int, q: int, rng: Array
) -> Place:
    load = at(timed, i, q - 1)
    entry, length = slack_of(slack, load), max(load.length, shop.processing[i, j])
    cost = _cost_of_work(shop, labels, i, wide(0), length - load.length, wide(0), rng)
    latest = max(load.done, entry.latest + load.length)
    flow = REINSERTION.flow_share * entry.flow * labels.stretch[i]
    return Place(i, q, np.bool_(True), wide(0), length, load.done - load.length, cost, load.done, latest, flow)


@helper
def _try_place(
    shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, place: Place, first: int, stop: int
) -> None:
    """Label it for these parents."""
    i, q, length = place.machine, place.position, place.length
    machine, prices = shop.machines[i], labels.prices
    step, row = shop.steps[j, machine.stage], machine.stage + 1
    beyond_slack = prices.slack * (1 + REINSERTION.steepening * place.flow / prices.work)
    for parent in range(first, stop):
        arrival = labels.arrivals[np.uint64(parent)]
        cost = arrival.cost + place.cost
        work = max(place.prepared, arrival.ready)
        if not (is_usual(shop, machine) or place.joins):
            free = at(timed, i, q - 1).end if q and not is_outside(shop.full, i) else 0
            op = operation(timed, j, machine.stage)
            work = unusual_start(shop, i, op, place.gap, length, arrival.time, arrival.ready, free)
            if step.pin != NONE:
                cost += prices.violation * (start_after(shop.hours, machine.run_hours, work) - step.pin)
        excess = max(0, work + length - place.latest)
        cost += place.flow * max(0, work + length - place.undisturbed) + beyond_slack * excess
        end = end_of(shop.hours, machine.run_hours, work, length)
        if step.onward == NONE:  # Only the cheapest matters.
            cost += _own_cost(shop, slack, labels, j, end)
            if cost < labels.fronts[np.uint64(row), 0].cost or not labels.counts[row]:
                labels.counts[row] = 1
                _write_label(labels.fronts[np.uint64(row), 0], end, cost, place, parent)
        else:
            _add_label(labels, row, end, cost, place, parent)
        if excess > shop.unit_violation and arrival.ready > place.prepared:
            break


@helper
def _try_machine(
    shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, i: int, parents: int, rng: Array
) -> None:
    """Label the positions in the machine's window, or else the first one that the job can reach."""
    arrivals, count = labels.arrivals, state_of(timed, i).count
    first = slack.windows[i].first
    while first + 1 < count and at(timed, i, first + 1).done < arrivals[0].ready:
        first += 1
    last = max(first, slack.windows[i].stop)
    if is_outside(shop.full, i):  # Any will do. This one keeps the sequence roughly sorted.
        first = last = position_at(timed, i, arrivals[0].time + shop.processing[i, j])
    cheapest_in_time = 0  # the last of the parents that do not keep the machine waiting
    for q in range(first, last + 1):
        if is_oven(shop.full, i) and q < last and at(timed, i, q).joins:
            continue
        if _may_join(shop.full, timed, j, i, q):
            place = _place_in_load(shop, timed, slack, labels, j, i, q, rng)
            _try_place(shop, timed, slack, labels, j, place, wide(0), parents)
        place = _place_between(shop, timed, slack, labels, j, i, q, rng)
        while cheapest_in_time + 1 < parents and arrivals[np.uint64(cheapest_in_time + 1)].ready <= place.prepared:
            cheapest_in_time += 1
        _try_place(shop, timed, slack, labels, j, place, cheapest_in_time, parents)


@helper
def _visits_ahead(
    shop: PlantArrays, timed: TimedSequences, first_visits: Array | None, j: int, k: int, label: Record
) -> int:
    """The positions by which the label moves up, as the job's earlier visits to its machine have been put in since."""
    position = label.position
    if first_visits is not None:
        for stage in range(k):
            op = operation(timed, j, stage)
            if shop.steps[j, stage].visits and first_visits[op.machine] == first_visits[label.machine]:
                position = max(position, op.position) + 1
    return position - label.position


@kernel
def insert_job(shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, rng_state: Array) -> int:
    """The job has been taken out of all stages, and `slack` has been found since."""
    labels.counts[0] = 1
    labels.fronts[0, 0].end = shop.jobs[j].release
    row = 0
    for k in range(timed.stages):
        if not shop.steps[j, k].visits:
            continue
        labels.counts[k + 1] = 0
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            if shop.processing[i, j] != NONE:
                _find_arrivals(shop, labels, j, row, i)
                _try_machine(shop, timed, slack, labels, j, i, labels.counts[row], rng_state)
        row = k + 1
    set_target(shop, slack, j, labels.fronts[row, 0].end)
    while row:  # Gather the chosen labels in column 0, since the operations must be put in from the first on.
        parent = labels.fronts[row, 0].parent
        row = shop.steps[j, row - 1].previous + 1
        labels.fronts[row, 0] = labels.fronts[row, parent]
    for k in range(timed.stages):
        if shop.steps[j, k].visits:
            label = labels.fronts[k + 1, 0]
            label.position += _visits_ahead(shop, timed, timed.first_visits, j, k, label)
            put(shop, timed, j, wide(label.machine), wide(label.position), label.end)
            operation(timed, j, k).joins = label.joins
    return 0
