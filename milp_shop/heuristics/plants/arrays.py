"""A plant as its kernels read it, and the timetables that they write."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.calendars import ALWAYS, CalendarArrays
from milp_shop.heuristics.plants.full_rules import FullRules, has_full_rules
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.objective import Coefficients, Objective
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.timing.plant_times import carry_through_skips
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper
from milp_shop.support.compiled.records import records


class PlantArrays(NamedTuple):
    """A kernel may break deadlines, pins, waits, paths and successions. It counts the *violation*, in ticks."""

    coefficients: Coefficients
    horizon: int  # Any end beyond it stands for work that can never be done.
    unit_violation: int  # the violation of a forbidden succession or a missing path
    has_dates: bool  # whether an operation may be pinned or held back
    hours: CalendarArrays
    machines: Array  # [machine]
    jobs: Array  # [job]; a tick past its deadline is `strictness` ticks of violation
    steps: Array  # [job, stage]: the job's previous and next stage, or NONE, and the pinned start
    first_machine: Array  # [stage], and one past the last
    processing: Array  # [machine, job]; NONE where it cannot run the job
    setup: Array  # [machine, job]
    changeover: Array  # [machine, job, next job]; empty where the shop has none by job
    family_tables: Array
    transport: Array  # [machine, next machine]; also NOT_ALLOWED where it outlasts the greatest wait
    full: FullRules | None

    @classmethod
    def of(cls, data: ProblemData, objective: Objective) -> "PlantArrays":
        horizon = objective.horizon(data)
        unit_violation = int(typical_time(data)) + 1
        data = _by_family(data)
        plant = data.plant
        calendars = list(dict.fromkeys(h for h in (*plant.machine_open, *plant.working_hours) if not h.is_always))
        numbers = {hours: number for number, hours in enumerate(calendars)}
        names = "release", "due", "weight", "deadline", "strictness", "family"
        jobs = records(data.n, **dict.fromkeys(names, np.int64))
        jobs["release"], jobs["due"], jobs["weight"] = data.release, data.due, data.weight
        jobs["deadline"] = np.minimum(plant.deadline, horizon)
        jobs["strictness"] = 1
        jobs["family"] = plant.family
        longest_ways = np.where((plant.parts > 1).any(axis=0), NEVER, plant.max_lag)  # Parts set out before the end.
        return cls(
            coefficients=objective.coefficients,
            horizon=horizon,
            unit_violation=unit_violation,
            has_dates=bool(objective.coefficients.earliness or (plant.pinned_start != NONE).any()),
            hours=CalendarArrays.of(calendars, too_late=horizon + 1),
            machines=_machines(data, numbers),
            jobs=jobs,
            steps=_steps(data),
            first_machine=np.array([*(stage.start for stage in data.stages), data.machine_count]),
            processing=np.ascontiguousarray(np.where(data.eligible, data.processing, NONE).T),
            setup=np.ascontiguousarray(data.setup.T),
            changeover=np.ascontiguousarray(data.changeover) if data.has_changeovers else np.zeros((0, 0, 0), np.int64),
            family_tables=np.ascontiguousarray(plant.family_tables),
            transport=np.where(plant.transport > longest_ways[plant.stage_of, None], NOT_ALLOWED, plant.transport),
            full=FullRules.of(data, numbers) if has_full_rules(data) else None,
        )


def _by_family(data: ProblemData) -> ProblemData:
    """A textbook shop's family changeovers are spelt out by job. Folded up again, they stay in the cache."""
    if data.is_plant or not data.has_changeovers or not data.plant.family.any():
        return data
    _, first, family = np.unique(data.plant.family, return_index=True, return_inverse=True)
    last = data.n - 1 - np.unique(family[::-1], return_index=True)[1]
    tables = np.zeros((data.machine_count, len(first) + 1, len(first) + 1), np.int64)
    for table, by_job in zip(tables, data.changeover):
        table[:-1, :-1] = by_job[np.ix_(first, last)]
        spelt_out = table[family][:, family]
        np.fill_diagonal(spelt_out, 0)
        if (spelt_out != by_job).any():
            return data
    machines = np.arange(data.machine_count)
    state = np.full_like(machines, len(first))
    plant = replace(data.plant, family=family, state=state, table_of=machines, family_tables=tables)
    return replace(data, plant=plant, has_changeovers=False)


def _machines(data: ProblemData, numbers: dict[OpenTime, int]) -> Array:
    plant = data.plant
    columns = {
        "stage": plant.stage_of,
        "own_hours": [numbers.get(hours, ALWAYS) for hours in plant.machine_open],
        "setup_hours": [numbers.get(hours, ALWAYS) for hours in plant.setups_open],
        "run_hours": [numbers.get(hours, ALWAYS) for hours in plant.runs_open],
        "setup_crew": np.where(np.isin(plant.setup_crew, plant.limiting_crews), plant.setup_crew, NONE),
        "run_crew": np.where(np.isin(plant.run_crew, plant.limiting_crews), plant.run_crew, NONE),
        "table": plant.table_of,
        "state": plant.state,
        "cost": plant.cost,
        "attached": plant.attached[plant.stage_of],
        "may_pause": plant.may_pause[plant.stage_of],
    }
    machines = records(data.machine_count, **dict.fromkeys(columns, np.int64))
    for name, column in columns.items():
        machines[name] = column
    return machines


def _steps(data: ProblemData) -> Array:
    visits = data.plant.visits
    stages = range(len(data.stages))
    steps = records(visits.shape, visits=np.int64, previous=np.int64, onward=np.int64, pin=np.int64)
    steps["visits"], steps["pin"] = visits, data.plant.pinned_start
    for name, order in (("previous", stages), ("onward", reversed(stages))):
        nearest = np.full(data.n, NONE)
        for k in order:
            steps[name][:, k] = nearest
            nearest = np.where(visits[:, k], k, nearest)
    return steps


def new_times(data: ProblemData) -> Array:
    """[job, stage]: room for a timetable. Placing the operations by `rank`, each in the load
    before if it `joins`, gives it again."""
    names = "machine", "rank", "joins", "preparation", "setup_start", "setup_end", "start", "end", "leaves"
    times = records(data.plant.visits.shape, **dict.fromkeys(names, np.int64))
    times["machine"] = NONE
    return times


def to_table(data: ProblemData, times: Array) -> Timetable:
    arrays = {name: np.array(times[name]) for name in times.dtype.names or ()}
    rank = arrays.pop("rank")
    del arrays["joins"]
    plan = []
    for i, k in enumerate(data.plant.stage_of):
        jobs = np.flatnonzero(arrays["machine"][:, k] == i)
        plan.append(jobs[np.argsort(rank[jobs, k])].tolist())
    return carry_through_skips(data, Timetable(plan=plan, **arrays))


@helper
def preparation(shop: PlantArrays, i: int, previous: int, j: int) -> tuple[int, int]:
    """Its length, and the violation."""
    machine = shop.machines[np.uint64(i)]
    job = np.uint64(j)
    before = machine.state if previous == NONE else shop.jobs[np.uint64(previous)].family
    by_family = shop.family_tables[np.uint64(machine.table), np.uint64(before), np.uint64(shop.jobs[job].family)]
    length = shop.setup[np.uint64(i), job] + max(by_family, 0)
    if len(shop.changeover) and previous != NONE:
        length += shop.changeover[i, previous, j]
    return length, shop.unit_violation if by_family == NOT_ALLOWED else 0


@helper
def cost_of_ending(shop: PlantArrays, j: int, end: int) -> tuple[int, int]:
    """What the job adds to the sums in the objective, and the violation of its deadline."""
    job = shop.jobs[np.uint64(j)]
    coefficients = shop.coefficients
    late = max(0, end - job.due)
    early = max(0, job.due - end) if job.due != NEVER else 0
    cost = (
        coefficients.completion * end
        + coefficients.tardiness * late
        + coefficients.tardy * (late > 0)
        + coefficients.earliness * early
    )
    return job.weight * cost, job.strictness * max(0, end - job.deadline)
