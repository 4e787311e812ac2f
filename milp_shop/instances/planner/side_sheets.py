"""The sheets that may stand beside orders and routings, or beside a job table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from milp_shop.instances.planner import changeovers
from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.crews import read_crews
from milp_shop.instances.planner.hours import question_days, question_long_steps
from milp_shop.instances.planner.loads import capacities
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.rota import Rota
from milp_shop.instances.planner.route import Place, Route, visit_name
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.reader_warnings import warn
from milp_shop.problem.actuals import Actual, valid_actuals
from milp_shop.problem.job import Job, Pin, Stage
from milp_shop.problem.resources import Machine


def read_side_sheets(
    book: Book, route: Route, rota: Rota, jobs: Sequence[Job], overlapping: Collection[str] = ()
) -> dict[str, Any]:
    """As arguments of an `Instance`."""
    families = changeovers.Families(book, jobs)
    stages = _stages(book, route, overlapping)
    tables = changeovers.by_family(book, route, families)
    families.warn_of_slips(jobs, route, tables)
    crews = read_crews(book, route, rota)
    in_plant = rota.of_machines()
    rota.warn_of_unused(is_always_open=not any(in_plant.values()))
    of_crews = [name for crew in crews.values() for name in (crew.calendar, *crew.shifts)]
    outside, added = rota.of_suppliers(in_plant.values() if any(in_plant.values()) else of_crews)
    calendars = rota.finished_calendars([*in_plant.values(), *of_crews]) | added
    by_machine = {name: calendars[own] for name, real in route.real.items() if (own := in_plant.get(real))}
    question_days(book, route, by_machine)
    question_long_steps(book, route, by_machine)
    _require_pauses(book, route, stages, [name for name, calendar in outside.items() if calendar in added])
    return {
        "stages": stages,
        "jobs": _pinned(book, route, jobs),
        "changeovers": changeovers.by_order(book, route, jobs),
        "calendars": calendars,
        "machines": _machines(book, route, rota, in_plant | outside, outside, families, tables),
        "family_changeovers": tables,
        "crews": crews,
        "actuals": _actuals(book, route, stages, jobs),
    }


def _stage_rows(book: Book, route: Route) -> dict[str, Row]:
    """A stage that comes again has the next row of its name, or else the same one."""
    rows: dict[str, Row] = {}
    for row in book.rows("stages"):
        visits = [stage for stage, _ in route.visits_of_one(row)]
        rows[next((stage for stage in visits if stage not in rows), visits[-1])] = row
    return {again: rows[stage] for again, stage in route.repeats.items() if stage in rows} | rows


def _stages(book: Book, route: Route, overlapping: Collection[str]) -> list[Stage]:
    stages = {
        name: Stage(name, machines, unlimited=name in route.outside, overlap=name in overlapping)
        for name, machines in route.machines.items()
    }
    for name, row in _stage_rows(book, route).items():
        places = row.count("buffer")
        if places is not None and not isinstance(places, int):
            raise row.error("buffer", f"the buffer is {places}; give a whole number of places")
        if places is not None and name in overlapping:
            raise row.error("buffer", f"a buffer counts whole orders, but {name!r} has a transfer batch; remove one")
        stages[name] = replace(
            stages[name],
            pause=row.flag("pause", True),
            attached_setups=row.flag("attached setups", False),
            transport=row.duration("transport") or 0,
            max_wait=row.duration("max wait"),
            buffer=places,
        )
    order = list(stages)
    for name, paths in _paths(book, route).items():
        usual = stages[name].transport
        assert not isinstance(usual, Mapping)
        later = [machine for onward in order[order.index(name) + 1 :] for machine in route.machines[onward]]
        if usual:
            paths = {origin: dict.fromkeys(later, usual) | paths.get(origin, {}) for origin in route.machines[name]}
        stages[name] = replace(stages[name], transport=paths)
    return list(stages.values())


def _paths(book: Book, route: Route) -> dict[str, changeovers.Table]:
    """[stage][from][to]"""
    paths: dict[str, changeovers.Table] = {}
    order = list(route.machines)
    for row in book.rows("transport"):
        pairs = product(route.machines_in(row, "from"), route.machines_in(row, "to"))
        onward = [(a, b) for a, b in pairs if order.index(route.stage_of[a]) < order.index(route.stage_of[b])]
        if not onward:
            raise row.error("to", f"{row.name('to')!r} is in no later stage than {row.name('from')!r}")
        for origin, target in onward:
            times = paths.setdefault(route.stage_of[origin], {}).setdefault(origin, {})
            if target in times:
                raise row.error("to", f"there is a second row from {origin!r} to {target!r}; keep one")
            times[target] = changeovers.time_or_barred(row)
    return paths


def _require_pauses(book: Book, route: Route, stages: Sequence[Stage], by_working_days: Collection[str]) -> None:
    for stage in stages:
        if not stage.pause and any(name in by_working_days for name in stage.machines):
            raise _stage_rows(book, route)[stage.name].error(
                "pause", f"the outside time of {stage.name!r} pauses over weekends and holidays; write yes"
            )


def _machines(
    book: Book,
    route: Route,
    rota: Rota,
    calendars: Mapping[str, str | None],
    suppliers: Collection[str],
    families: changeovers.Families,
    tables: dict[str, changeovers.Table],
) -> dict[str, Machine]:
    """A later visit has only what its own row states. Outside, where nobody waits, each stands by itself."""
    rows = MachineRows(book, route)
    ovens = capacities(rows, route)
    machines: dict[str, Machine] = {}
    for name, real in route.real.items():
        priced = rows.stating(name, "cost")
        cost = (priced and priced.count("cost")) or 0
        down = rota.hours.down.get(name, [])
        if name == real or not route.outside.isdisjoint((route.stage_of[name], route.stage_of[real])):
            calendar = calendars.get(name)
            holidays = () if calendar or name in suppliers else rota.hours.holidays
            down = [*down, *(() if name == real else rota.hours.down.get(real, ())), *holidays]
            state = families.state(row, tables) if (row := rows.shared(name, "state")) else None
            machines[name] = Machine(calendar, down, state, cost, ovens.get(name))
        else:
            cost = cost if rows.restates(name, "cost") else 0
            capacity = ovens.get(name) if rows.restates(name, "load capacity") else None
            machines[name] = Machine(None, down, None, cost, capacity, same_as=real)
    return machines


def _visits(row: Row, route: Route, job: Job) -> list[Place]:
    """Those of the job that a row may mean. If it has none, the first that the row names."""
    named = route.visits_of_one(row)
    own = [(stage, m) for stage, m in named if stage not in job.skip and (m is None or m in job.processing)]
    return own or named[:1]


def _exact_names(route: Route, visits: Sequence[Place]) -> str:
    names = (visit_name(stage, 1) if stage in route.repeats.values() else stage for stage, _ in visits)
    return " or ".join(map(repr, names))


def _pinned(book: Book, route: Route, jobs: Sequence[Job]) -> list[Job]:
    pinned = {job.name: job for job in jobs}
    orders = Names(pinned)
    for row in book.rows("pins"):
        job = pinned[row.known("order", orders, "order")]
        (stage, machine), *later = visits = _visits(row, route, job)
        if later:
            raise row.error("stage", f"{job.name!r} comes here twice; give the stage {_exact_names(route, visits)}")
        if stage in job.pin:
            raise row.error("order", f"{job.name!r} is pinned twice in {stage!r}; keep one row")
        if stage in job.skip or (machine and machine not in job.processing):
            raise row.error("machine", f"{job.name!r} has no time on {machine or stage!r}")
        start = row.instant("start")
        with row.blamed("start"):
            pinned[job.name] = replace(job, pin={**job.pin, stage: Pin(machine, start)})
    return list(pinned.values())


def _actuals(book: Book, route: Route, stages: Sequence[Stage], jobs: Sequence[Job]) -> list[Actual]:
    """Where an order comes twice, a row means the first visit after those that began before it."""
    by_name = {job.name: job for job in jobs}
    orders = Names(by_name)
    position = {stage: k for k, stage in enumerate(route.machines)}
    rows = list(book.rows("actuals"))
    begun: dict[str, list[str]] = {}
    actuals: dict[int, Actual] = {}
    for row in sorted(rows, key=_start):
        job = by_name[row.known("order", orders, "order")]
        passed = begun.setdefault(job.name, [])
        visits = _visits(row, route, job)
        onward = [place for place in visits if all(position[place[0]] > position[stage] for stage in passed)]
        stage, machine = (onward or visits)[0]
        if stage in passed:
            raise row.error("order", f"{job.name!r} has a second row for {stage!r}; keep one")
        passed.append(stage)
        machine = machine or _only(row, route, stage)
        end = row.instant("end")
        with row.blamed("end"):
            (actuals[row.r],) = valid_actuals([Actual(job.name, stage, machine, _start(row), end)], stages, [job], None)
    for row in rows:
        actual = actuals[row.r]
        visits = _visits(row, route, by_name[actual.job])
        if len(visits) > 1 and begun[actual.job] == [actual.stage]:
            warn(
                f"{row.where('start')}: {actual.job!r} comes here twice, and this is read as its first visit; to be "
                f"exact, give the stage {_exact_names(route, visits)}"
            )
    return [actuals[row.r] for row in rows]


def _start(row: Row) -> float:
    if (start := row.instant("start")) is None:
        raise row.error("start", "the start is missing; list only operations that have begun")
    if start < 0:
        raise row.error("start", "it starts before the plan does; move the setting 'start' back")
    return start


def _only(row: Row, route: Route, stage: str) -> str:
    if len(route.machines[stage]) > 1:
        raise row.error("machine", f"say which machine of {stage!r} it is on: {', '.join(route.machines[stage])}")
    return route.machines[stage][0]
