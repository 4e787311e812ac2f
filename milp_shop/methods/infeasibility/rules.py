"""The rules that can leave a shop without a schedule, one by one, and the shop with only some of them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Pin
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE, NOT_ALLOWED, Plant
from milp_shop.support.arrays import Array


class Kind(Enum):
    """The comments say what a rule's `where` holds."""

    DEADLINE = auto()  # job
    PINNED_START = auto()  # job, stage
    PINNED_MACHINE = auto()  # job, stage
    PRECEDENCE = auto()  # job, the job that it comes after
    MAX_WAIT = auto()  # stage
    NO_PAUSE = auto()  # stage
    FORBIDDEN_SUCCESSION = auto()  # family table, family before, family after
    NO_PATH = auto()  # from machine, to machine
    NO_IDLE = auto()
    CAPACITY = auto()  # oven
    ONE_FAMILY_A_LOAD = auto()
    SHIFTS = auto()  # crew
    ONE_MACHINE = auto()  # the first visit to a machine


LIMITS = frozenset({Kind.CAPACITY, Kind.ONE_FAMILY_A_LOAD, Kind.SHIFTS, Kind.ONE_MACHINE})
"""On how much can be done at once. They make other rules conflict, but never do so alone."""


class Rule(NamedTuple):
    kind: Kind
    where: tuple[int, ...] = ()

    @property
    def jobs(self) -> tuple[int, ...]:
        if self.kind is Kind.PRECEDENCE:
            return self.where
        return self.where[:1] if self.kind in (Kind.DEADLINE, Kind.PINNED_START, Kind.PINNED_MACHINE) else ()

    @property
    def is_date(self) -> bool:
        return self.kind in (Kind.DEADLINE, Kind.PINNED_START)


def rules_of(data: ProblemData) -> list[Rule]:
    plant = data.plant
    fits = (plant.capacity == 0) | (plant.size[:, None] <= plant.capacity)
    places = {
        Kind.DEADLINE: plant.deadline < NEVER,
        Kind.PINNED_START: plant.pinned_start != NONE,
        Kind.PINNED_MACHINE: plant.visits & data.by_stage(np.logical_or, ~plant.allowed & fits),
        Kind.MAX_WAIT: plant.max_lag < NEVER,
        Kind.NO_PAUSE: ~plant.may_pause,
        Kind.FORBIDDEN_SUCCESSION: plant.family_tables == NOT_ALLOWED,
        Kind.NO_PATH: plant.transport == NOT_ALLOWED,
    }
    rules = [Rule(kind, tuple(where)) for kind, holds in places.items() for where in np.argwhere(holds).tolist()]
    rules += [Rule(Kind.PRECEDENCE, (j, l)) for j, awaited in enumerate(plant.after) for l in awaited]
    if plant.no_idle:
        rules.append(Rule(Kind.NO_IDLE))
    return rules + list(_limits(data))


def _limits(data: ProblemData) -> Iterator[Rule]:
    """Those whose lifting leaves every schedule valid. Changeovers and no-idle depend on what a machine ran before, so
    where they apply, families and second visits are taken as given."""
    plant = data.plant
    ovens = np.flatnonzero(plant.capacity).tolist()
    yield from (Rule(Kind.CAPACITY, (i,)) for i in ovens if plant.size @ data.eligible[:, i] > plant.capacity[i])
    has_table = np.array([table.any() for table in plant.family_tables])[plant.table_of]
    if ovens and plant.load_family.any() and not has_table[np.isin(plant.same_as, plant.same_as[ovens])].any():
        yield Rule(Kind.ONE_FAMILY_A_LOAD)
    yield from (Rule(Kind.SHIFTS, (c,)) for c in plant.short_handed_crews)
    for visits in (visits for visits in plant.real_machines if len(visits) > 1 and not plant.no_idle):
        if not has_table[visits].any() and not (data.has_changeovers and data.changeover[visits].any()):
            yield Rule(Kind.ONE_MACHINE, (visits[0],))


def _without_limits(plant: Plant, lifted: Collection[Rule]) -> Plant:
    capacity, load_family, same_as = plant.capacity.copy(), plant.load_family.copy(), plant.same_as.copy()
    crew_size, crew_levels = plant.crew_size.copy(), dict(plant.crew_levels)
    for kind, where in lifted:
        if kind is Kind.CAPACITY:
            capacity[where] = plant.size.sum()
        elif kind is Kind.ONE_FAMILY_A_LOAD:
            load_family[:] = 0
        elif kind is Kind.SHIFTS:
            crew_size[where] = len(same_as)
            crew_levels[where[0]] = {len(same_as): plant.crew_open[where[0]]}
        else:
            visits = np.flatnonzero(plant.same_as == where[0])
            same_as[visits] = visits
    return replace(
        plant, capacity=capacity, load_family=load_family, same_as=same_as, crew_size=crew_size, crew_levels=crew_levels
    )


def closing_for_good(plant: Plant) -> list[int]:
    """The machines that from some time on are never open together with their crews."""

    def ends(hours: OpenTime) -> bool:
        return not hours.period and hours.ends[-1:] != (NEVER,)

    return [i for i, works in enumerate(zip(plant.setups_open, plant.runs_open)) if any(map(ends, works))]


class Relaxations:
    """Shops with fewer rules and fewer jobs. If one has no schedule, neither has the shop itself."""

    def __init__(self, shop: Instance) -> None:
        self._pinned = self._data = shop._data
        self._limits = set(_limits(shop._data))
        if any(pin.machine for job in shop.jobs for pin in job.pin.values()):
            self._data = shop.replace(jobs=[_on_any_machine(job) for job in shop.jobs])._data

    def of(self, jobs: Sequence[int], rules: Collection[Rule]) -> ProblemData:
        """`jobs` are in ascending order, and hold all that the rules name."""
        data = self._with_rules(rules)
        return data if len(jobs) == data.n else _with_jobs(data, np.array(jobs))

    def _with_rules(self, rules: Collection[Rule]) -> ProblemData:
        data, own = self._data, self._pinned.plant

        def only(kind: Kind, values: Array, others: Array | int) -> Array:
            kept = np.broadcast_to(others, values.shape).astype(values.dtype)
            for rule in rules:
                if rule.kind is kind:
                    kept[rule.where] = values[rule.where]
            return kept

        pinned = only(Kind.PINNED_MACHINE, own.visits, 0)[:, own.stage_of]
        eligible = np.where(pinned, self._pinned.eligible, data.eligible)
        after: list[list[int]] = [[] for _ in range(data.n)]
        for rule in rules:
            if rule.kind is Kind.PRECEDENCE:
                after[rule.where[0]].append(rule.where[1])
        tables = data.plant.family_tables
        plant = replace(
            _without_limits(data.plant, self._limits.difference(rules)),
            deadline=only(Kind.DEADLINE, own.deadline, NEVER),
            pinned_start=only(Kind.PINNED_START, own.pinned_start, NONE),
            after=tuple(map(tuple, after)),
            max_lag=only(Kind.MAX_WAIT, own.max_lag, NEVER),
            may_pause=only(Kind.NO_PAUSE, own.may_pause, 1),
            family_tables=only(Kind.FORBIDDEN_SUCCESSION, tables, np.maximum(tables, 0)),
            transport=only(Kind.NO_PATH, own.transport, np.maximum(own.transport, 0)),
            no_idle=Rule(Kind.NO_IDLE) in rules,
        )
        processing, setup = data.processing * eligible, data.setup * eligible
        return replace(data, plant=plant, is_plant=True, eligible=eligible, processing=processing, setup=setup)


def _on_any_machine(job: Job) -> Job:
    starts = {stage: Pin(start=pin.start) for stage, pin in job.pin.items() if pin.start is not None}
    return replace(job, pin=starts) if job.pin else job


def _with_jobs(data: ProblemData, jobs: Array) -> ProblemData:
    """Taking a job away can make things harder: it may be the cheap or the only way from one family to another, or
    keep a machine from idling. So changeovers shrink to what the absent jobs could make of them, and machines may idle.
    It may also lengthen a load, which lets the others in it end later.
    """
    plant = data.plant
    fewer = data.with_jobs(jobs)
    absent = data.eligible.copy()
    absent[jobs] = False
    machines = range(data.machine_count)
    between = [absent[:, plant.same_as == first].any(axis=1) for first in plant.same_as]  # [i][j]
    max_lag = plant.max_lag.copy()
    for i in np.flatnonzero(plant.capacity).tolist():
        shortest = fewer.processing[fewer.eligible[:, i], i].min(initial=NEVER)
        if (data.processing[absent[:, i], i] > shortest).any():
            max_lag[plant.stage_of[i]] = NEVER
    changeover = fewer.changeover
    if data.has_changeovers:
        changeover = changeover.copy()
        for i in machines:
            into = data.changeover[i][:, jobs]
            changeover[i] = np.minimum(into[jobs], into[between[i]].min(axis=0, initial=NEVER))
    easier = replace(
        fewer.plant,
        no_idle=False,
        max_lag=max_lag,
        table_of=np.arange(data.machine_count),
        family_tables=np.array([_with_detours(plant, i, np.unique(plant.family[between[i]])) for i in machines]),
    )
    return replace(fewer, plant=easier, changeover=changeover)


def _with_detours(plant: Plant, i: int, families: Array) -> Array:
    """The machine's family table, if jobs of these families may come in between at no cost of their own.

    All the changeovers of a detour count, unless the preparation needs the job or a crew member. Then it matters
    when they happen, and only the last is sure to be the job's own. So too where other visits have other tables.
    """
    table = plant.family_tables[plant.table_of[i]]
    times = np.where(table == NOT_ALLOWED, np.inf, table)
    crew, is_shared = plant.setup_crew[i], (plant.same_as == plant.same_as[i]).sum() > 1
    only_the_last = plant.attached[plant.stage_of[i]] or crew in plant.limiting_crews or is_shared
    for family in families:
        times = np.minimum(times, times[family] if only_the_last else times[:, family, None] + times[family])
    return np.where(np.isinf(times), NOT_ALLOWED, times).astype(np.int64)
