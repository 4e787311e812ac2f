"""From a plant's fields, with their names and units, to its arrays."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError
from milp_shop.problem.fields import ShopFields
from milp_shop.problem.limits import MAX_CHANGEOVER_CELLS, MAX_TIME
from milp_shop.problem.open_time import OpenTime, Stretch
from milp_shop.problem.plant import NONE, NOT_ALLOWED, Plant
from milp_shop.problem.resources import Crew, Machine, Machines
from milp_shop.problem.rules import FLOWS, stage_rules
from milp_shop.problem.scaling import NEVER, Labelled, common_scale, labelled
from milp_shop.problem.values import named
from milp_shop.support.arrays import Array

_WEEK = timedelta(days=7)


def plant_times(shop: ShopFields) -> list[Labelled]:
    """Every time in the plant's rules, so that the tick can be chosen to make them whole."""
    times: dict[str, float | None] = {}
    for stage in shop.stages:
        times[f"stage {stage.name!r}: max_wait"] = stage.max_wait
        if isinstance(stage.transport, Mapping):
            times |= _cells(stage.transport, f"stage {stage.name!r}: transport")
        else:
            times[f"stage {stage.name!r}: transport"] = stage.transport
    for owner, table in shop.family_changeovers.items():
        times |= _cells(table, f"family changeover of {owner!r}")
    for job in shop.jobs:
        if job.deadline is not None:
            times[f"job {job.name!r}: deadline"] = job.deadline
        for name, pin in job.pin.items():
            times[f"job {job.name!r}: the pinned start in {name!r}"] = pin.start
    intervals = {f"machine {name!r}": machine.down for name, machine in shop.machines.settings.items()}
    intervals |= {f"crew {name!r}": crew._relief for name, crew in shop.crews.items()}
    for name, calendar in shop.calendars.items():
        intervals[f"calendar {name!r}"] = [*calendar.closed, *calendar.open, *_weekly(shop, name)]
    for owner, pairs in intervals.items():
        times |= {f"{owner}: the time {time}": time for pair in pairs for time in pair}
    return [labelled({name: time for name, time in times.items() if time is not None})]


def _cells(table: Mapping[str, Mapping[str, float | None]], what: str) -> dict[str, float | None]:
    return {f"{what} from {a!r} to {b!r}": time for a, row in table.items() for b, time in row.items()}


def _weekly(shop: ShopFields, calendar: str) -> Intervals:
    """The shifts of the week in which the plan starts, in its time unit."""
    clock = shop.clock or Clock()
    if clock.start is None:
        return []
    since_monday = timedelta(clock.start.weekday()) + (clock.start - clock.start.replace(hour=0, minute=0, second=0))
    return [
        (clock.units(timedelta(minutes=begin) - since_monday), clock.units(timedelta(minutes=end) - since_monday))
        for begin, end in shop.calendars[calendar].shifts()
    ]


def read_plant(shop: ShopFields, scale: int) -> Plant:
    return _Reader(shop, scale).plant()


def calendar_hours(shop: ShopFields, name: str, scale: int) -> OpenTime:
    return _Reader(shop, scale).calendar(name)


class _Reader:
    def __init__(self, shop: ShopFields, scale: int) -> None:
        self.shop, self.scale = shop, scale
        self.machine_index = {name: i for i, name in enumerate(shop.machines)}
        self.stage_of = np.array([k for k, stage in enumerate(shop.stages) for _ in stage.machines])
        self.calendar = cache(self._calendar)
        self.same_as = np.array([self.machine_index[shop.machines.first_visit(name)] for name in shop.machines])

    def ticks(self, time: float | None, absent: int) -> int:
        return absent if time is None else round(time * self.scale)

    def plant(self) -> Plant:
        shop = self.shop
        machines = _with_shared_settings(shop.machines, self.same_as)
        visits, allowed, pinned_start = self._routes_and_pins()
        max_lag, buffer = self._waits_and_buffers()
        families, table_of, family_tables = self._family_tables()
        setup_crew, run_crew = self._crew_of("setups"), self._crew_of("runs")
        machine_open = tuple(self.calendar(machine.calendar, machine.down) for machine in machines)
        crews = list(shop.crews.values())
        levels = {c: self._levels(crew) for c, crew in enumerate(crews) if crew.shifts}
        crew_open = tuple(
            levels[c][min(levels[c])] if crew.shifts else self.calendar(crew.calendar) for c, crew in enumerate(crews)
        )
        capacity, size = self._capacities_and_sizes(machines)
        loaded_as = [job._load_family or job.family for job in shop.jobs]
        load_families = {name: f for f, name in enumerate(dict.fromkeys(loaded_as))}
        job_index = {job.name: j for j, job in enumerate(shop.jobs)}
        cost_scale = common_scale([labelled({f"machine {n!r}: cost": m.cost for n, m in zip(shop.machines, machines)})])
        return Plant(
            stage_of=self.stage_of,
            visits=visits,
            allowed=allowed & ((capacity == 0) | (size[:, None] <= capacity)),
            same_as=self.same_as,
            may_pause=np.array([stage.pause for stage in shop.stages]),
            attached=np.array([stage.attached_setups for stage in shop.stages]),
            max_lag=max_lag,
            buffer=buffer,
            transport=self._transport(),
            unlimited=np.array([stage.unlimited for stage in shop.stages]),
            parts=self._parts(visits),
            no_idle=stage_rules(FLOWS[shop.flow], 1)[0].no_idle,
            family=np.array([families.get(job.family, len(families)) for job in shop.jobs]),
            state=np.array([families.get(machine.state, len(families)) for machine in machines]),
            table_of=table_of,
            family_tables=family_tables,
            capacity=capacity,
            size=size,
            load_family=np.array([load_families[name] for name in loaded_as]),
            machine_open=machine_open,
            setups_open=_with_crews(machine_open, setup_crew, crew_open),
            runs_open=_with_crews(machine_open, run_crew, crew_open),
            setup_crew=setup_crew,
            run_crew=run_crew,
            crew_size=np.array([max(levels.get(c, [crew.size])) for c, crew in enumerate(crews)], np.int64),
            crew_open=crew_open,
            crew_levels=levels,
            deadline=np.array([self.ticks(job.deadline, NEVER) for job in shop.jobs]),
            after=tuple(tuple(job_index[name] for name in job.after) for job in shop.jobs),
            pinned_start=pinned_start,
            queued=self._queued(),
            cost=np.array([round(machine.cost * cost_scale) for machine in machines]),
            cost_scale=cost_scale,
        )

    def _routes_and_pins(self) -> tuple[Array, Array, Array]:
        shop = self.shop
        stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
        visits = np.ones((len(shop.jobs), len(shop.stages)), bool)
        allowed = np.ones((len(shop.jobs), len(shop.machines)), bool)
        pinned_start = np.full(visits.shape, NONE)
        for j, job in enumerate(shop.jobs):
            for name in job.skip:
                visits[j, stage_index[name]] = False
            for name, pin in job.pin.items():
                pinned_start[j, stage_index[name]] = self.ticks(pin.start, NONE)
                if pin.machine is not None:
                    allowed[j, self.stage_of == stage_index[name]] = False
                    allowed[j, self.machine_index[pin.machine]] = True
        return visits, allowed & visits[:, self.stage_of], pinned_start

    def _queued(self) -> Array:
        shop = self.shop
        queued = np.full((len(shop.jobs), len(shop.stages)), NEVER)
        for j, job in enumerate(shop.jobs):
            if job._queued:
                queued[j] = [job._queued.get(stage.name, NEVER) for stage in shop.stages]
        return queued

    def _waits_and_buffers(self) -> tuple[Array, Array]:
        """A stage's own key overrides the flow rule. Nothing waits after the last stage."""
        shop = self.shop
        max_lag, buffer = np.full((2, len(shop.stages)), NEVER)
        for k, (stage, rule) in enumerate(zip(shop.stages[:-1], stage_rules(FLOWS[shop.flow], len(shop.stages)))):
            max_lag[k] = self.ticks(stage.max_wait, NEVER if rule.max_lag is None else rule.max_lag)
            if stage.buffer is None:
                buffer[k] = 0 if rule.blocking else NEVER
            elif stage.buffer < len(shop.jobs):
                buffer[k] = stage.buffer
        return max_lag, buffer

    def _parts(self, visits: Array) -> Array:
        goes_on = visits & (visits.cumsum(axis=1) < visits.sum(axis=1, keepdims=True))
        overlaps = goes_on & [stage.overlap for stage in self.shop.stages]
        return np.where(overlaps, np.array([job.parts for job in self.shop.jobs])[:, None], 1)

    def _capacities_and_sizes(self, machines: list[Machine]) -> tuple[Array, Array]:
        """In the largest unit in which all are whole."""
        shop = self.shop
        if not any(machine.capacity for machine in machines):
            return np.zeros(len(machines), np.int64), np.ones(len(shop.jobs), np.int64)
        capacities = labelled({f"machine {n!r}: capacity": m.capacity or 0 for n, m in zip(shop.machines, machines)})
        sizes = labelled({f"job {job.name!r}: size": job.size for job in shop.jobs})
        scale = common_scale([capacities, sizes])
        capacity, size = (np.rint(values * scale) for values, _ in (capacities, sizes))
        if max(capacity.max(), size.max()) > MAX_TIME:
            raise InputError("the capacities and sizes are too large and too precise to compute with; round them")
        return capacity.astype(np.int64), size.astype(np.int64)

    def _transport(self) -> Array:
        transport = np.zeros((len(self.stage_of), len(self.stage_of)), np.int64)
        for k, stage in enumerate(self.shop.stages):
            if not isinstance(stage.transport, Mapping):
                transport[np.ix_(self.stage_of == k, self.stage_of > k)] = self.ticks(stage.transport, 0)
                continue
            for origin, row in stage.transport.items():
                for target, time in row.items():
                    transport[self.machine_index[origin], self.machine_index[target]] = self.ticks(time, NOT_ALLOWED)
        return transport

    def _family_tables(self) -> tuple[dict[str | None, int], Array, Array]:
        """Only the families that are both in use and in some table get an index."""
        shop, tables = self.shop, self.shop.family_changeovers
        stages = [shop.stages[k].name for k in self.stage_of]
        owners = [
            next((o for o in (shop.machines[i], shop.machines[first], stages[i], stages[first]) if o in tables), None)
            for i, first in enumerate(self.same_as.tolist())
        ]
        numbers = {owner: number for number, owner in enumerate(dict.fromkeys([None, *owners]))}
        listed = {name for table in tables.values() for before, row in table.items() for name in (before, *row)}
        of_jobs = dict.fromkeys(job.family for job in shop.jobs if job.family in listed)
        of_states = (machine.state for machine in shop.machines.settings.values() if machine.state in listed)
        families: dict[str | None, int] = {
            name: index for index, name in enumerate(dict.fromkeys([*of_jobs, *of_states]))
        }
        if len(numbers) * (len(families) + 1) ** 2 > MAX_CHANGEOVER_CELLS:
            raise InputError(
                f"changeovers for {len(families):,} families exceed the limit of {MAX_CHANGEOVER_CELLS:,} entries"
            )
        times = np.zeros((len(numbers), len(families) + 1, len(families) + 1), np.int64)
        for owner, number in numbers.items():
            for before, row in tables.get(owner or "", {}).items():
                for after, time in row.items():
                    if before in families and after in of_jobs:
                        times[number, families[before], families[after]] = self.ticks(time, NOT_ALLOWED)
        return families, np.array([numbers[owner] for owner in owners]), times

    def _crew_of(self, work: str) -> Array:
        crew_of = np.full(len(self.stage_of), NONE)
        for c, crew in enumerate(self.shop.crews.values()):
            crew_of[[self.machine_index[name] for name in getattr(crew, work)]] = c
        return np.where(crew_of == NONE, crew_of[self.same_as], crew_of)

    def _levels(self, crew: Crew) -> dict[int, OpenTime]:
        shifts = [(self.calendar(name), members) for name, members in crew.shifts.items()]
        relief = [(OpenTime.of([], 0, closed=[(0, a), (b, NEVER)]), 1) for a, b in self._stretches(crew._relief)]
        return OpenTime.levels([*shifts, *relief])

    def _stretches(self, intervals: Intervals) -> list[Stretch]:
        return [(self.ticks(begin, 0), self.ticks(end, 0)) for begin, end in intervals]

    def _calendar(self, name: str | None, down: Intervals = ()) -> OpenTime:
        if name is None:
            return OpenTime.of([], 0, closed=self._stretches(down))
        calendar = self.shop.calendars[name]
        week = (self.shop.clock or Clock()).units(_WEEK)
        shifts = self._stretches(_weekly(self.shop, name))
        closed = self._stretches([*calendar.closed, *down])
        with named(f"calendar {name!r}"):
            return OpenTime.of(shifts, self.ticks(week, 0), self._stretches(calendar.open), closed)


def _with_shared_settings(machines: Machines, same_as: Array) -> list[Machine]:
    """All visits to a machine share its stops, and take from the first whatever else they do not state."""
    settings: list[Machine] = [machines[name] for name in machines]
    second_visits = [(i, first) for i, first in enumerate(same_as.tolist()) if i != first]
    for i, first in second_visits:
        settings[first] = replace(settings[first], down=(*settings[first].down, *settings[i].down))
    for i, first in second_visits:
        cost = settings[i].cost or settings[first].cost
        settings[i] = replace(settings[first], cost=cost, capacity=machines.capacity(machines[i]))
    return settings


def _with_crews(
    machine_open: tuple[OpenTime, ...], crew_of: Array, crew_open: tuple[OpenTime, ...]
) -> tuple[OpenTime, ...]:
    both = cache(OpenTime.__and__)
    return tuple(hours if c == NONE else both(hours, crew_open[c]) for hours, c in zip(machine_open, crew_of))
