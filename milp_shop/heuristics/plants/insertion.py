"""The cheapest insertion of a whole job into timed sequences, by label setting along its route.

A *label* is a way to place the job up to some stage: when it ends there, and what it costs the others by `slack`'s
estimate. Each stage keeps the labels that no other beats in both, in the order of their ends.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending, preparation
from milp_shop.heuristics.plants.calendars import end_of, open_shares, start_after, worked
from milp_shop.heuristics.plants.sequences import (
    TimedSequences,
    at,
    is_usual,
    job_before,
    operation,
    put,
    unusual_start,
)
from milp_shop.heuristics.plants.slack import Slack, set_target, slack_of
from milp_shop.heuristics.plants.tuning import REINSERTION
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE, NOT_ALLOWED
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
        places = dict.fromkeys(("machine", "position", "parent"), np.int32)
        return cls(
            fronts=records((rows, _MAX_LABELS), end=np.int64, cost=np.float64, **places),
            counts=np.zeros(rows, np.int64),
            arrivals=records(_MAX_LABELS, time=np.int64, ready=np.int64, cost=np.float64),
            stretch=1 / open_shares(data),
            prices=record(work=np.float64, slack=np.float64, violation=np.float64),
        )


@helper
def _add_label(labels: Labels, row: int, end: int, cost: float, i: int, q: int, parent: int) -> None:
    front, count = labels.fronts[np.uint64(row)], labels.counts[np.uint64(row)]
    place = count
    while place and front[np.uint64(place - 1)].end > end:
        place -= 1
    if place and front[np.uint64(place - 1)].cost <= cost:
        return
    stop = place  # The labels from `place` up to here are beaten.
    while stop < count and front[np.uint64(stop)].cost >= cost:
        stop += 1
    if stop > place:
        for later in range(stop, count):
            front[np.uint64(later + place + 1 - stop)] = front[np.uint64(later)]
    elif count == _MAX_LABELS:
        return
    else:
        for later in range(count, place, -1):
            front[np.uint64(later)] = front[np.uint64(later - 1)]
    labels.counts[np.uint64(row)] = count + place + 1 - stop
    label = front[np.uint64(place)]
    label.end, label.cost = end, cost
    label.machine, label.position, label.parent = i, q, parent


@helper
def _own_cost(shop: PlantArrays, slack: Slack, labels: Labels, j: int, end: int) -> float:
    cost, overdue = cost_of_ending(shop, j, end)
    cost += shop.coefficients.makespan * max(0, end - slack.state.makespan)
    cost += shop.coefficients.max_tardiness * max(0, end - shop.jobs[np.uint64(j)].due - slack.state.worst)
    return cost + labels.prices.violation * overdue


@helper
def _find_arrivals(shop: PlantArrays, labels: Labels, row: int, i: int) -> None:
    for parent in range(labels.counts[row]):
        label, arrival = labels.fronts[np.uint64(row), parent], labels.arrivals[parent]
        path = shop.transport[np.uint64(label.machine), np.uint64(i)] if row else 0
        arrival.time = label.end + max(path, 0)
        arrival.ready = worked(shop.hours, shop.machines[np.uint64(i)].run_hours, arrival.time)
        arrival.cost = label.cost + (labels.prices.violation * shop.unit_violation if path == NOT_ALLOWED else 0.0)


@helper
def _try_machine(
    shop: PlantArrays, timed: TimedSequences, slack: Slack, labels: Labels, j: int, i: int, parents: int, rng: Array
) -> None:
    """Label the positions in the machine's window, or else the first one that the job can reach."""
    machine, prices, arrivals = shop.machines[i], labels.prices, labels.arrivals
    op, step = operation(timed, j, machine.stage), shop.steps[j, machine.stage]
    length, count, usual = shop.processing[i, j], timed.machines[i].count, is_usual(shop, machine)
    first = slack.windows[i].first
    while first + 1 < count and at(timed, i, first + 1).done < arrivals[0].ready:
        first += 1
    cheapest_in_time = 0  # the last of the parents that do not keep the machine waiting
    for q in range(first, max(first, slack.windows[i].stop) + 1):
        gap, violation = preparation(shop, i, job_before(timed, i, q), j)
        prepared = gap + (at(timed, i, q - 1).done if q else 0)
        added_gaps = gap
        undisturbed = latest = NEVER  # for the job's end, before it delays the next one, and beyond that one's slack
        flow = 0.0
        if q < count:
            behind = at(timed, i, q)
            entry = slack_of(slack, behind)
            gap_behind, violation_behind = preparation(shop, i, j, wide(behind.job))
            added_gaps += gap_behind - behind.gap
            violation += violation_behind - shop.unit_violation * behind.bad_succession
            undisturbed = behind.done - behind.length - gap_behind
            latest = max(undisturbed, entry.latest - gap_behind)
            flow = REINSERTION.flow_share * entry.flow * labels.stretch[i]
        noise = 1 + REINSERTION.noise * (uniform(rng) - 0.5)
        base = noise * prices.work * (length + added_gaps) + prices.violation * violation
        base += shop.coefficients.setup * added_gaps + shop.coefficients.machine_cost * machine.cost * length
        beyond_slack = prices.slack * (1 + REINSERTION.steepening * flow / prices.work)
        while cheapest_in_time + 1 < parents and arrivals[np.uint64(cheapest_in_time + 1)].ready <= prepared:
            cheapest_in_time += 1
        for parent in range(cheapest_in_time, parents):
            arrival = arrivals[np.uint64(parent)]
            cost = arrival.cost + base
            work = max(prepared, arrival.ready)
            if not usual:
                work = unusual_start(shop, i, op, gap, arrival.time, at(timed, i, q - 1).end if q else 0)
                if step.pin != NONE:
                    cost += prices.violation * (start_after(shop.hours, machine.run_hours, work) - step.pin)
            excess = max(0, work + length - latest)
            cost += flow * max(0, work + length - undisturbed) + beyond_slack * excess
            end = end_of(shop.hours, machine.run_hours, work, length)
            if step.onward == NONE:  # Only the cheapest matters.
                cost += _own_cost(shop, slack, labels, j, end)
                best = labels.fronts[np.uint64(machine.stage + 1), 0]
                if cost < best.cost or not labels.counts[machine.stage + 1]:
                    labels.counts[machine.stage + 1] = 1
                    best.end, best.cost = end, cost
                    best.machine, best.position, best.parent = i, q, parent
            else:
                _add_label(labels, machine.stage + 1, end, cost, i, q, parent)
            if excess > shop.unit_violation and arrival.ready > prepared:
                break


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
                _find_arrivals(shop, labels, row, i)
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
            put(shop, timed, j, wide(label.machine), wide(label.position), label.end)
    return 0
