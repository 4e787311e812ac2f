"""What it would cost to delay each operation of timed sequences, as two straight pieces.

Every tick costs the operation's `flow`: the cost per tick of the late jobs that depend on it. Beyond its `latest`
start, some job ends later than both its due date and its end in the accepted plan, which costs much more. A job's
dependence is shared out between the machine and the route wherever the two nearly tie.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.calendars import start_after, worked
from milp_shop.heuristics.plants.full_rules import is_outside, is_oven, parts_of
from milp_shop.heuristics.plants.sequence_timing import extremes
from milp_shop.heuristics.plants.sequences import TimedSequences, at, operation, state_of, visit_of
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide
from milp_shop.support.compiled.records import Record, record, records

_KEPT, _TRIAL = 0, 1


class Slack(NamedTuple):
    """While jobs are taken out, only a window of each sequence is worked out again. Outside it the accepted plan's
    figures stand. `latest` is in the machine's open time."""

    table: Array  # [operation, accepted or trial]; `route_flow` is the share that goes on to the job's stage before
    windows: Array  # [machine]: the positions from `first` up to `stop`
    targets: Array  # [job]: the latest end at no extra cost
    state: Record

    @classmethod
    def of(cls, data: ProblemData) -> "Slack":
        return cls(
            table=records(
                (data.plant.visits.size, 2), latest=np.int64, flow=np.float32, route_flow=np.float32, stamp=np.int64
            ),
            windows=records(data.machine_count, first=np.int64, stop=np.int64),
            targets=np.zeros(data.n, np.int64),
            state=record(stamp=np.int64, makespan=np.int64, worst=np.int64, penalty=np.float64),
        )


@helper
def slack_of(slack: Slack, op: Record) -> Record:
    number = np.uint64(op.number)
    return slack.table[number, np.uint64(slack.table[number, _TRIAL].stamp == slack.state.stamp)]


@helper
def _ramp(shop: PlantArrays, excess: int) -> float:
    """A step from 0 to 1, spread over one typical operation."""
    return min(1.0, max(0.0, 0.5 + excess * (1 / shop.unit_violation)))


@helper
def set_target(shop: PlantArrays, slack: Slack, j: int, end: int) -> None:
    job, coefficients = shop.jobs[j], shop.coefficients
    target = 0 if coefficients.completion else job.deadline
    if coefficients.tardiness or (coefficients.tardy and end <= job.due):
        target = min(target, job.due)
    if coefficients.makespan:
        target = min(target, slack.state.makespan)
    if coefficients.max_tardiness:
        target = min(target, job.due + slack.state.worst)
    slack.targets[j] = max(target, end)


@helper
def _cost_per_tick(shop: PlantArrays, slack: Slack, j: int, end: int) -> float:
    job, coefficients = shop.jobs[np.uint64(j)], shop.coefficients
    own = job.weight * (coefficients.completion + coefficients.tardiness * _ramp(shop, end - job.due))
    return own + slack.state.penalty * job.strictness * _ramp(shop, end - job.deadline)


@helper
def _from_route(shop: PlantArrays, timed: TimedSequences, slack: Slack, i: int, op: Record) -> tuple[int, float]:
    """The operation's latest end in open time, and its flow, by the rest of its own job alone."""
    hours, machine = shop.hours, shop.machines[i]
    if op.onward == NONE:
        limit = slack.targets[np.uint64(op.job)]
        flow = _cost_per_tick(shop, slack, wide(op.job), op.end)
    else:
        following = timed.operations[np.uint64(op.onward)]
        h, entry = np.uint64(following.machine), slack_of(slack, following)
        limit = start_after(hours, shop.machines[h].run_hours, max(0, entry.latest))
        lag = max(0, shop.transport[np.uint64(i), h])
        if parts_of(shop.full, wide(op.job), machine.stage) > 1:
            lag = min(lag, start_after(hours, shop.machines[h].run_hours, following.ready) - op.end)
        limit -= lag
        flow = np.float64(entry.route_flow)
    return worked(hours, machine.run_hours, max(0, limit)), flow


@helper
def _share_out(shop: PlantArrays, timed: TimedSequences, slack: Slack, row: int, i: int, first: int) -> float:
    """Give the figures of a load's first operation to the others. Returns the flow that goes on to the stage before,
    which is that of the last to arrive."""
    leader = at(timed, i, first)
    figures = slack.table[leader.number, row]
    figures.route_flow = 0.0
    last = leader
    for q in range(first + 1, state_of(timed, i).count):
        op = at(timed, i, q)
        if not op.joins:
            break
        slack.table[op.number, row] = figures
        last = op if op.ready > last.ready else last
    free = at(timed, i, first - 1).done if first else 0
    route_flow = figures.flow * _ramp(shop, last.ready - free - leader.gap)
    slack.table[last.number, row].route_flow = route_flow
    return route_flow


@kernel
def _work_back(shop: PlantArrays, timed: TimedSequences, slack: Slack, row: int) -> int:
    slack.state.stamp += 1
    for i in range(len(timed.machines) - 1, -1, -1):
        window = slack.windows[i]
        latest_end, flow = NEVER, 0.0
        if window.stop < state_of(timed, i).count:
            behind = at(timed, i, window.stop)
            entry = slack_of(slack, behind)
            latest_end, flow = entry.latest - behind.gap, entry.flow - entry.route_flow
        for q in range(window.stop - 1, window.first - 1, -1):
            op = at(timed, i, q)
            free = at(timed, i, q - 1).done if q else 0
            if is_outside(shop.full, i):
                latest_end, flow, free = NEVER, 0.0, -NEVER
            visit = visit_of(timed.first_visits, i, op)
            limit, own_flow = _from_route(shop, timed, slack, visit, op)
            flow += own_flow
            latest_end = min(latest_end, limit)
            if is_oven(shop.full, i) and op.joins and q:
                continue
            latest = latest_end - op.length
            if shop.has_dates and shop.steps[op.job, shop.machines[visit].stage].pin != NONE:
                latest = min(latest, op.done - op.length)
            entry = slack.table[np.uint64(op.number), np.uint64(row)]
            entry.latest = latest
            entry.flow = flow
            entry.route_flow = flow * _ramp(shop, op.ready - free - op.gap)
            entry.stamp = slack.state.stamp
            latest_end = latest - op.gap
            flow -= _share_out(shop, timed, slack, row, i, q) if is_oven(shop.full, i) else entry.route_flow
    return 0


@helper
def find_in_windows(shop: PlantArrays, timed: TimedSequences, slack: Slack) -> None:
    _work_back(shop, timed, slack, wide(_TRIAL))


@helper
def last_operation(shop: PlantArrays, timed: TimedSequences, j: int) -> Record:
    k = timed.stages - 1
    return operation(timed, j, k if shop.steps[j, k].visits else shop.steps[j, k].previous)


@helper
def _assume_no_slack(timed: TimedSequences, first_visits: Array | None, slack: Slack) -> None:
    """With second visits, working back reads some figures before it has renewed them. They must be possible."""
    if first_visits is not None:
        for op in timed.operations:
            entry = slack.table[op.number, _KEPT]
            entry.latest = max(entry.latest, op.done - op.length)


@helper
def find_in_accepted_plan(shop: PlantArrays, timed: TimedSequences, slack: Slack) -> None:
    slack.state.makespan, slack.state.worst, _ = extremes(shop, timed)
    for j in range(len(shop.jobs)):
        set_target(shop, slack, j, last_operation(shop, timed, j).end)
    for i in range(len(timed.machines)):
        slack.windows[i].first, slack.windows[i].stop = 0, state_of(timed, i).count
    _assume_no_slack(timed, timed.first_visits, slack)
    _work_back(shop, timed, slack, wide(_KEPT))
