"""An aggregate-capacity surrogate: a job order for a plant whose every stage is one machine as fast as all its own.

Which jobs to put off, and for how long, is decided over the whole horizon, and moves on a real plan change it only
slowly. Here a job ends once each stage on its route has got going and worked off the load up to it, and the job has
run through the rest. That depends only on which jobs come before it, so a move is evaluated between its two
positions. The stages' paces are measured on a real schedule. A crew that runs machines counts as one more stage.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.orders import swap_or_move
from milp_shop.heuristics.plants.calendars import open_share, open_shares
from milp_shop.heuristics.plants.tuning import Tuning
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import held_shares, stage_loads
from milp_shop.problem.objective import Objective
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import records
from milp_shop.support.compiled.rng import RANDOM_BITS, accepts, below, coin, random_bits

_WALL_STEPS = 4096


class CapacitySurrogate(NamedTuple):
    """Loads are in *even* time, as if the machines' open hours were spread evenly over the week. Costs are in wall
    time, so that a job which ends after a weekend pays for it."""

    steps: Array  # [job, stage]: its load, and its lead of start-up and tail; minus infinity where the job skips it
    jobs: Array  # [job]: its dates, and what it costs to miss them
    wall: Array  # [even time / wall_step]
    wall_step: float
    order: Array
    worked_off: Array  # [position, stage]: the load before this position
    costs: Array  # [position]
    running: Array  # [stage]

    @staticmethod
    def fits(objective: Objective) -> bool:
        return bool(
            objective.coefficients.completion or objective.coefficients.tardiness or objective.coefficients.tardy
        )

    @classmethod
    def of(
        cls, data: ProblemData, objective: Objective, table: Timetable, order: Array, pace: float, blur: float
    ) -> "CapacitySurrogate":
        """`pace` is the share of the table's times that the next schedule is expected to need. Each night and
        weekend is spread over the time that `blur` jobs take."""
        visits = data.plant.visits
        capacity = np.bincount(data.plant.stage_of, open_shares(data))
        work = _work(data, table)
        load = stage_loads(data, work) / capacity
        own_times = work / capacity * [len(stage) for stage in data.stages]
        passing = own_times + _transport(data) * visits
        tails = np.cumsum(passing[:, ::-1], axis=1)[:, ::-1] - own_times
        lead = _start_ups(data, table) + tails + (own_times - load) / 2
        load, lead = _with_crews(data, work, load, np.where(visits, lead, -np.inf))
        steps = records(load.shape, load=np.float64, lead=np.float64)
        steps["load"], steps["lead"] = load * pace, lead
        names = ("earliest", "due", "deadline", "per_tick", "per_late_tick", "if_late", "per_missed_tick")
        jobs = records(data.n, **dict.fromkeys(names, np.float64))
        coefficients = objective.coefficients
        jobs["earliest"] = _even(data, data.release) + passing.sum(axis=1)
        jobs["due"], jobs["deadline"] = data.due, data.plant.deadline
        jobs["per_tick"], jobs["per_late_tick"] = (
            data.weight * coefficients.completion,
            data.weight * coefficients.tardiness,
        )
        jobs["if_late"] = data.weight * coefficients.tardy
        wall, wall_step = _wall_times(data, 2 * int(table.end.max()) + 1, blur * load.mean(axis=0).max())
        worked_off = np.zeros((data.n + 1, load.shape[1]))
        surrogate = cls(
            steps, jobs, wall, wall_step, order.copy(), worked_off, np.zeros(data.n), np.zeros(load.shape[1])
        )
        jobs["per_missed_tick"] = Tuning.missed_date * surrogate.typical_cost / surrogate.interval
        return surrogate

    @property
    def interval(self) -> float:
        """The time from one job to the next."""
        return max(float(self.steps["load"].mean(axis=0).max()), 1e-3)

    @property
    def typical_cost(self) -> float:
        """Of putting a job off by one position."""
        jobs = self.jobs
        return float(((jobs["per_tick"] + jobs["per_late_tick"]) * self.interval + jobs["if_late"] / 4).mean())

    def arrivals(self) -> Array:
        """[job, stage], and then crew: when the job's turn comes, which is no sooner than in the stages before."""
        turns = np.zeros(self.steps.shape)
        turns[self.order] = self.worked_off[1:]
        return np.maximum.accumulate(turns * np.isfinite(self.steps["lead"]), axis=1)


def _with_crews(data: ProblemData, work: Array, load: Array, lead: Array) -> tuple[Array, Array]:
    """The [job, stage] loads and leads, with a column for each crew that limits the running of machines."""
    plant = data.plant
    for c in np.intersect1d(plant.limiting_crews, plant.run_crew).astype(int):
        served = np.bincount(plant.stage_of, plant.run_crew == c) / np.bincount(plant.stage_of)
        levels = plant.crew_levels.get(c) or {plant.crew_size.item(c): plant.crew_open[c]}
        lasting = [open_share(hours) * bool(hours.period or NEVER in hours.ends) for hours in levels.values()]
        members = np.diff([0, *levels]) @ lasting or max(levels)
        crew_load = (work * held_shares(data)) @ served / (members * Tuning.crew_use)
        least_lead = np.where((served > 0) & plant.visits, lead[:, : len(served)], np.inf).min(axis=1)
        load = np.column_stack([load, crew_load])
        lead = np.column_stack([lead, np.where(crew_load > 0, least_lead, -np.inf)])
    return load, lead


def _even(data: ProblemData, times: Array) -> Array:
    return _open_time(data.plant.runs_open, times) / open_shares(data).sum()


def _open_time(calendars: Sequence[OpenTime], times: Array) -> Array:
    """Of all these together, before each time."""
    return np.sum([count * hours.worked_by(times).astype(float) for hours, count in Counter(calendars).items()], axis=0)


def _wall_times(data: ProblemData, until: int, blur: float) -> tuple[Array, float]:
    """When a job ends that is done at each step of even time, as a mean over a span of `blur`; and the step."""
    times = np.linspace(0, until, _WALL_STEPS).astype(np.int64)
    worked = _open_time([data.plant.runs_open[i] for i in data.stages[-1]], times)
    next_open = times[np.searchsorted(worked, worked, "right") - 1]
    even = _even(data, times)
    step = max(float(even[-1]), 1.0) / _WALL_STEPS
    wall = np.interp(step * np.arange(_WALL_STEPS), even, next_open)
    reach = min(int(blur / step / 2), _WALL_STEPS)
    sums = np.cumsum(np.pad(wall, (reach + 1, reach), "edge"))
    return (sums[2 * reach + 1 :] - sums[:_WALL_STEPS]) / (2 * reach + 1), step


def _start_ups(data: ProblemData, table: Timetable) -> Array:
    """[stage]: the even time at which its first machine gets going in the table."""
    visits = data.plant.visits
    return _even(data, np.where(visits, table.start, table.start.max()).min(axis=0))


def _transport(data: ProblemData) -> Array:
    """[stage]: about how long the way to the next takes."""
    return np.array([data.plant.transport[stage.start : stage.stop].max(initial=0) for stage in data.stages])


def _work(data: ProblemData, table: Timetable) -> Array:
    """[job, stage]: its least time, scaled up to what the table takes, and an equal share of the preparations."""
    visits = data.plant.visits
    least = data.least_by_stage(data.processing + data.setup)
    machines = np.where(visits, table.machine, 0)
    own = np.take_along_axis(data.processing + data.setup, machines, axis=1) * visits
    changeovers = (table.preparation - np.take_along_axis(data.setup, machines, axis=1)) * visits
    slowness = own.sum(axis=0) / np.maximum(least.sum(axis=0), 1)
    return least * slowness + visits * changeovers.sum(axis=0) / np.maximum(visits.sum(axis=0), 1)


@helper
def _wall_time(surrogate: CapacitySurrogate, even: float) -> float:
    steps = even * (1 / surrogate.wall_step)
    below_it = np.uint64(min(steps, _WALL_STEPS - 2.0))
    low, high = surrogate.wall[below_it], surrogate.wall[below_it + np.uint64(1)]
    return low + (steps - below_it) * (high - low)


@helper
def _added_cost(surrogate: CapacitySurrogate, first: int, stop: int, keeping: bool) -> float:
    """How much more these positions cost than in the accepted order."""
    running, change = surrogate.running, 0.0
    for k in range(len(running)):
        running[k] = surrogate.worked_off[first, k]
    for q in range(first, stop):
        j = np.uint64(surrogate.order[q])
        even = 0.0
        for k in range(len(running)):
            running[k] += surrogate.steps[j, k].load
            even = max(even, running[k] + surrogate.steps[j, k].lead)
        job, end = surrogate.jobs[j], _wall_time(surrogate, even)
        cost = job.per_tick * end + job.per_late_tick * max(0.0, end - job.due) + job.if_late * (end > job.due)
        cost += job.per_missed_tick * (max(0.0, end - job.deadline) + max(0.0, job.earliest - even))
        change += cost - surrogate.costs[q]
        if keeping:
            surrogate.costs[q] = cost
            for k in range(len(running)):
                surrogate.worked_off[q + 1, k] = running[k]
    return change


@kernel
def anneal(surrogate: CapacitySurrogate, steps: int, temperature: float, rng_state: Array) -> None:
    """Go on until about `steps` positions have been evaluated."""
    n = len(surrogate.order)
    _added_cost(surrogate, np.int64(0), n, np.bool_(True))
    while steps > 0:
        a = below(rng_state, n)
        share = random_bits(rng_state) / 2**RANDOM_BITS
        distance = int(math.exp(share * share * math.log(n)) + 0.5)  # Mostly short, but up to the whole order
        b = min(n - 1, max(0, a + distance if coin(rng_state) else a - distance))
        swapping = coin(rng_state)
        first, stop = min(a, b), max(a, b) + 1
        steps -= stop - first + 8
        swap_or_move(surrogate.order, a, b, swapping)
        if accepts(rng_state, _added_cost(surrogate, first, stop, np.bool_(False)), temperature):
            _added_cost(surrogate, first, stop, np.bool_(True))
        else:
            swap_or_move(surrogate.order, b, a, swapping)
