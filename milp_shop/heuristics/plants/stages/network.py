"""A plan's true times, and each operation's marginal delay cost.

The true cost feels only the longest paths through the plan, so it is flat under most moves and steep under the rest.
Delay costs come from a smooth stand-in, in which log-sum-exp replaces the maximum. A *path* to an operation begins with
the arrival of some job on its machine, and one that is shorter than the longest by d has the weight
exp(-d / softness). A job's cost per tick flows back from its end along these paths, in proportion to their weights,
and from each arrival on into the stage before. Weights are kept relative to the true times, so that shifts and due
dates stay where they are.
"""

import math
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending, preparation
from milp_shop.heuristics.plants.calendars import ALWAYS, end_of, open_shares, start_after, worked
from milp_shop.heuristics.plants.tuning import STAGES
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.timing.timetable import MachineSequences
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record, record, records

DETOUR = 4
"""A forbidden succession or a missing path is timed as this many typical operations."""
PACE_UNIT = 16
"""The pace of a machine that is always open."""
_MAX_EXPONENT = 300.0
_PARTS = 16  # of the horizon, each with its own flow


class Network(NamedTuple):
    """Of an operation, `work` and `done` are its start and end in the machine's open time. `paths` is the weight of
    the paths that reach it, and `carry` how much of its predecessor's counts in that. One unit of weight costs
    `delay_cost` per tick at its start, and `worth` if it leaves for the job's next step by the time `latest`."""

    sequences: Array  # [machine, position]
    best: Array  # [machine, position]; NONE ends a sequence
    machines: Array  # [machine]: its sequence's length, and the wall time that passes per tick of its open time
    operations: Array  # [stage, job]
    last_stage: Array  # [job]
    relaxed_dates: Array  # [due date or deadline, job]: those of the delay costs, which may be later than the true ones
    flows: Array  # what it costs per tick to delay all machines, from the sequences' beginnings to their ends
    state: Record

    @classmethod
    def of(cls, data: ProblemData, objective: Objective, plan: MachineSequences) -> "Network":
        sequences = np.full((data.machine_count, data.n + 1), NONE)
        for row, jobs in zip(sequences, plan):
            row[: len(jobs)] = jobs
        machines = records(data.machine_count, count=np.int64, stretch=np.float64, pace=np.int64)
        machines["count"] = [len(jobs) for jobs in plan]
        machines["pace"] = np.rint(PACE_UNIT / open_shares(data))
        machines["stretch"] = machines["pace"] / PACE_UNIT
        times = dict.fromkeys(
            ("machine", "work", "done", "start", "end", "latest", "direct_cost", "violation"), np.int64
        )
        weights = dict.fromkeys(("paths", "carry", "delay_cost", "worth"), np.float64)
        state = record(
            **dict.fromkeys(("cost", "violation", "stage"), np.int64),
            **dict.fromkeys(
                ("sharpness", "penalty", "tie_break", "min_delay_cost", "direct_cost", "tie_break_share"), np.float64
            ),
            steepness_share=np.float64,
            best_energy=np.float64,
        )
        state.best_energy = np.inf
        state.direct_cost = objective.coefficients.setup + objective.coefficients.machine_cost * data.plant.cost.mean()
        visits = data.plant.visits
        return cls(
            sequences=sequences,
            best=sequences.copy(),
            machines=machines,
            operations=records(visits.T.shape, **times, **weights),
            last_stage=(visits * np.arange(len(data.stages))).max(axis=1),
            relaxed_dates=np.array([data.due, data.plant.deadline]),
            flows=np.zeros(_PARTS),
            state=state,
        )

    def job_ends(self) -> Array:
        return self.operations["end"][self.last_stage, np.arange(len(self.last_stage))]

    def best_plan(self) -> MachineSequences:
        return [row[: (row == NONE).argmax()].copy() for row in self.best]


@helper
def weight_of(network: Network, i: int, time: int) -> float:
    """Of this much of the machine's open time."""
    return math.exp(min(time * network.machines[np.uint64(i)].stretch * network.state.sharpness, _MAX_EXPONENT))


@helper
def travel(shop: PlantArrays, origin: int, target: int) -> int:
    time = shop.transport[np.uint64(origin), np.uint64(target)]
    return DETOUR * shop.unit_violation if time == NOT_ALLOWED else time


@kernel
def time_machine(shop: PlantArrays, network: Network, i: int, first: int, stop: int) -> int:
    """Time these positions of the sequence. All that comes before them must have been timed."""
    machine = shop.machines[i]
    hours = shop.hours
    coefficients = shop.coefficients
    k = machine.stage
    c = machine.run_hours
    previous = np.int64(NONE)
    done = 0
    paths = 1.0
    if first:
        previous = network.sequences[i, first - 1]
        done, paths = network.operations[k, previous].done, network.operations[k, previous].paths
    for q in range(first, stop):
        j = network.sequences[i, q]
        op = network.operations[k, j]
        back = shop.steps[j, k].previous
        length = shop.processing[i, j]
        gap, op.violation = preparation(shop, i, previous, j)
        free = done + gap + DETOUR * op.violation
        arrival = shop.jobs[j].release
        if back != NONE:
            before = network.operations[back, j]
            arrival = before.end + travel(shop, before.machine, i)
            op.violation += shop.unit_violation * (shop.transport[before.machine, i] == NOT_ALLOWED)
        ready = worked(hours, c, arrival)
        faded = weight_of(network, i, -abs(free - ready))
        op.carry = 1.0 if free >= ready else faded
        paths = paths * op.carry + (faded if free >= ready else 1.0)
        op.machine = i
        op.work = max(free, ready)
        op.paths = paths
        op.done = done = op.work + length
        op.start, op.end = start_after(hours, c, op.work), end_of(hours, c, op.work, length)
        op.direct_cost = coefficients.setup * gap + coefficients.machine_cost * machine.cost * length
        previous = j
    return 0


@helper
def _nearness(shop: PlantArrays, network: Network, op: Record, time: int) -> float:
    """The weight of the slack from the operation's `latest` until this time, which is 1 if there is none."""
    if time <= op.latest:
        return 1.0
    c = shop.machines[op.machine].run_hours
    return weight_of(
        network, op.machine, worked(shop.hours, c, op.latest) - worked(shop.hours, c, min(time, shop.horizon))
    )


@helper
def _lateness(shop: PlantArrays, network: Network, op: Record, date: int) -> float:
    """How far a delay counts as lateness: a step from 0 to 1 at the date, smoothed, and seen from `latest`."""
    c = shop.machines[op.machine].run_hours
    slack = worked(shop.hours, c, min(max(date, 0), shop.horizon)) - op.done
    lead = worked(shop.hours, c, op.latest) - op.done
    return 1 / (weight_of(network, op.machine, slack - lead) + weight_of(network, op.machine, -lead))


@helper
def _steepness(shop: PlantArrays, network: Network, i: int, time: int, seen_from: int, both_ways: bool) -> float:
    """The factor by which a delay on the machine grows on another's calendar, or with NONE on the wall clock. It is
    large before a night that only this machine has off. It is a mean over a span after the time, or around it."""
    hours = shop.hours
    own = shop.machines[i].run_hours
    stretch = network.machines[i].stretch
    other, other_stretch = np.int64(ALWAYS), 1.0
    if seen_from != NONE:
        other, other_stretch = shop.machines[seen_from].run_hours, network.machines[seen_from].stretch
    if other == own or not network.state.steepness_share:
        return 1.0
    now = worked(hours, own, min(time, shop.horizon))
    span = 1 + int(STAGES.steepness_span / (network.state.sharpness * stretch))
    first, last = max(0, now - span * both_ways), now + span
    begin, end = min(time, start_after(hours, own, first)), start_after(hours, own, last)
    factor = (worked(hours, other, end) - worked(hours, other, begin)) * other_stretch / ((last - first) * stretch)
    return 1 + network.state.steepness_share * (factor - 1)


@kernel
def find_end_costs(shop: PlantArrays, network: Network) -> int:
    """Add up the true cost, and say what a delay of each job's last operation costs."""
    state, coefficients, ops = network.state, shop.coefficients, network.operations
    cost = violation = makespan = worst = 0
    for k in range(len(ops)):
        for j in range(ops.shape[1]):
            cost, violation = cost + ops[k, j].direct_cost, violation + ops[k, j].violation
    for j in range(ops.shape[1]):
        end = ops[network.last_stage[j], j].end
        of_ending, overdue = cost_of_ending(shop, j, end)
        cost, violation = cost + of_ending, violation + overdue
        makespan, worst = max(makespan, end), max(worst, end - shop.jobs[j].due)
    state.cost = cost + coefficients.makespan * makespan + coefficients.max_tardiness * worst
    state.violation = violation

    for_makespan = coefficients.makespan + state.tie_break
    to_makespan = to_worst = 1e-9  # The weights of all paths that set these two measures
    for j in range(ops.shape[1]):
        op = ops[network.last_stage[j], j]
        op.latest = op.end
        if for_makespan:
            to_makespan += op.paths * _nearness(shop, network, op, makespan)
        if coefficients.max_tardiness:
            to_worst += op.paths * _nearness(shop, network, op, shop.jobs[j].due + worst)
    for j in range(ops.shape[1]):
        op = ops[network.last_stage[j], j]
        job = shop.jobs[j]
        due, deadline = network.relaxed_dates[0, j], network.relaxed_dates[1, j]
        late = max(0, op.end - due)
        # Being tardy is a step, for which late / (late + a typical operation) stands in.
        if_late = job.weight * (
            coefficients.tardiness + coefficients.tardy * shop.unit_violation / float(late + shop.unit_violation) ** 2
        )
        if not coefficients.completion:
            first_date = min(deadline, due if if_late else NEVER, makespan if for_makespan else NEVER)
            op.latest = max(op.end, min(first_date, job.due + worst if coefficients.max_tardiness else NEVER))
        own = float(job.weight * coefficients.completion)
        if if_late and due != NEVER:
            steepness = _steepness(shop, network, op.machine, op.latest, np.int64(NONE), late > 0)
            own += if_late * steepness * _lateness(shop, network, op, due)
        if deadline < shop.horizon:
            own += state.penalty * _lateness(shop, network, op, deadline)
        op.worth = own / op.paths
        if for_makespan:
            op.worth += for_makespan * _nearness(shop, network, op, makespan) / to_makespan
        if coefficients.max_tardiness:
            op.worth += coefficients.max_tardiness * _nearness(shop, network, op, job.due + worst) / to_worst
    return 0


@kernel
def find_delay_costs(shop: PlantArrays, network: Network, i: int) -> int:
    """The later stages must have their delay costs."""
    k = shop.machines[i].stage
    c = shop.machines[i].run_hours
    behind = 0.0
    for q in range(network.machines[i].count - 1, -1, -1):
        j = network.sequences[i, q]
        op, onward = network.operations[k, j], shop.steps[j, k].onward
        limit = op.latest
        if onward != NONE:
            following = network.operations[onward, j]
            limit = following.start - travel(shop, i, following.machine)
            steepness = _steepness(shop, network, i, limit, following.machine, np.bool_(False))
            op.latest = following.start
            op.worth = steepness * following.delay_cost / op.paths
        op.delay_cost = op.worth * weight_of(network, i, op.done - worked(shop.hours, c, limit)) + behind
        behind = op.delay_cost * op.carry
    return 0
