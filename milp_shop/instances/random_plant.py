"""A random factory, in minutes: shifts, unlike machines, families, skipped stages, transport and due dates."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from milp_shop.problem.calendars import MINUTES_PER_DAY, Calendar
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.limits import check_size
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.resources import Crew, Machine, Machines

Rng = np.random.Generator

_CLOCK = Clock(datetime(2027, 3, 1, 6), "minutes")  # A Monday
_START_MINUTE = 6 * 60
_ONE_SHIFT = Calendar(["Mon-Fri 06:00-10:00", "Mon-Fri 10:30-14:00"])
_TWO_SHIFTS = Calendar([*_ONE_SHIFT.weekly, "Mon-Fri 14:00-18:00", "Mon-Fri 18:30-22:00"])
_LATE_SHIFT = Calendar(_TWO_SHIFTS.weekly[2:])
_WORKING_DAYS = Calendar(["Mon-Fri 00:00-24:00"])
_BEFORE_OVEN = ("Cut", "Mill", "Drill", "Weld", "Grind", "Wash", "Prime")
_MAX_CHANGEOVER = 90
_MAX_TRANSPORT = 20
_WAIT_FOR_OVEN = 120  # Above the two together, so that a free oven is always ready in time.
_BUFFER_PER_MACHINE = 2
_MAX_FAMILIES = 200
_OVEN_CAPACITY = 6


def random_plant(
    rng: Rng,
    n: int,
    m: int,
    *,
    stages: int = 5,
    families: int = 6,
    crews: int = 0,
    buffers: int = 0,
    waits: int = 0,
    deadlines: int = 0,
    precedences: int = 0,
    ovens: int = 0,
    outside_steps: int = 0,
    overlap: int = 0,
    crew_shifts: int = 0,
    second_visits: int = 0,
) -> Instance:
    """m machines per stage. The options from `crews` on are switches; any mix of them leaves a schedule."""
    check_size(n, m * stages)
    for switch, is_on, least in (
        ("ovens", ovens, 2),
        ("outside_steps", outside_steps, 3),
        ("second_visits", second_visits, 3),
        ("overlap", overlap, 4),
    ):
        if is_on and stages < least:
            raise InputError(f"{switch} needs {least} stages or more, not {stages}")
    if families > _MAX_FAMILIES:
        raise InputError(f"families must be {_MAX_FAMILIES} or fewer, not {families}")
    kinds = [f"F{f + 1}" for f in range(families)]
    route = _route(rng, m, stages, buffers=bool(buffers), waits=bool(waits))
    begin = int(rng.integers(1, 3)) * MINUTES_PER_DAY + 30 * int(rng.integers(0, 12))
    breakdown = (begin, begin + 60 * int(rng.integers(4, 13)))
    jobs = _with_due_dates(rng, _orders(rng, n, route, kinds), m, _open_time(_TWO_SHIFTS))
    set_by_hand = [machine for stage in route if stage.name != "Oven" for machine in stage.machines]
    teams = {}
    if crews:
        teams["setters"] = Crew(max(1, len(set_by_hand) // 5), setups=set_by_hand, calendar="two shifts")
    calendars = {"one shift": _ONE_SHIFT, "two shifts": _TWO_SHIFTS}
    added: dict[str, Machine] = {}
    if crew_shifts:
        calendars["late shift"] = _LATE_SHIFT
        teams["operators"] = _operators(set_by_hand, m)
    if ovens:
        jobs = _for_loads(rng, jobs, route)
    if overlap:
        route = [replace(stage, overlap=True, buffer=None) for stage in route[:-3]] + route[-3:]
        jobs = [replace(job, parts=int(rng.integers(1, 6))) for job in jobs]
    whole_route = route
    if outside_steps:
        calendars["working days"] = _WORKING_DAYS
        added["Plater"] = Machine("working days")
        whole_route = _before_last(whole_route, Stage("Plate", ["Plater"], unlimited=True))
        jobs = [_plated(rng, job) for job in jobs]
    if second_visits:
        again = {f"{name} again": name for name in route[0].machines}
        added |= {name: Machine(same_as=first) for name, first in again.items()}
        whole_route = _before_last(whole_route, Stage("Finish", list(again)))
        jobs = [_finished(rng, job, again) for job in jobs]
    if deadlines:
        jobs = _with_deadlines(rng, jobs, whole_route, _open_time(_TWO_SHIFTS, breakdown))
    if precedences:
        jobs = _with_precedences(rng, jobs)
    return Instance(
        whole_route,
        jobs,
        permutation=False,
        clock=_CLOCK,
        calendars=calendars,
        machines=Machines(settings=_machines(rng, route, kinds, breakdown, ovens=bool(ovens)) | added),
        family_changeovers={stage.name: _changeovers(rng, kinds) for stage in route if kinds},
        crews=teams,
    )


def _route(rng: Rng, m: int, count: int, *, buffers: bool, waits: bool) -> list[Stage]:
    ending = ["Paint", "Oven", "Pack"][:count]
    names = [_BEFORE_OVEN[k] if k < len(_BEFORE_OVEN) else f"Step{k + 1}-" for k in range(count - len(ending))] + ending
    route = [Stage(name.rstrip("-"), [f"{name}{i + 1}" for i in range(m)]) for name in names]
    return [
        replace(
            stage,
            transport=5 * int(rng.integers(0, _MAX_TRANSPORT // 5 + 1)),
            buffer=_BUFFER_PER_MACHINE * m if buffers else None,
            max_wait=_WAIT_FOR_OVEN if waits and stage.name == "Paint" else None,
        )
        for stage in route[:-1]
    ] + route[-1:]


def _machines(
    rng: Rng, route: list[Stage], kinds: list[str], breakdown: tuple[int, int], *, ovens: bool
) -> dict[str, Machine]:
    broken = route[1 if len(route) > 3 else 0].machines[-1]
    return {
        name: Machine(
            calendar=None if stage.name == "Oven" else "one shift" if i % 3 == 1 else "two shifts",
            down=[breakdown] if name == broken else [],
            state=kinds[rng.integers(len(kinds))] if kinds else None,
            capacity=_OVEN_CAPACITY if ovens and stage.name == "Oven" else None,
        )
        for stage in route
        for i, name in enumerate(stage.machines)
    }


def _changeovers(rng: Rng, kinds: list[str]) -> dict[str, dict[str, int]]:
    return {a: {b: 5 * int(rng.integers(3, _MAX_CHANGEOVER // 5 + 1)) for b in kinds if b != a} for a in kinds}


def _orders(rng: Rng, n: int, route: list[Stage], kinds: list[str]) -> list[Job]:
    """The oven takes twice as long as the rest, as it has about twice the hours. Unpainted orders skip it too."""
    pace = {machine: rng.uniform(0.8, 1.25) for stage in route for machine in stage.machines}
    jobs = []
    for j in range(n):
        skip = [stage.name for stage in route[1:-3] if rng.random() < 0.15]
        if len(route) > 2 and rng.random() < 0.2:
            skip += ["Paint", "Oven"]
        processing: dict[str, int] = {}
        for stage in route:
            if stage.name not in skip:
                work = rng.integers(40, 241) * (2 if stage.name == "Oven" else 1)
                processing |= {name: round(work * pace[name] * rng.uniform(0.9, 1.1)) for name in stage.machines}
        family = kinds[rng.integers(len(kinds))] if kinds else None
        jobs.append(Job(f"O{j + 1}", processing, family=family, skip=skip))
    return jobs


def _operators(machines: list[str], m: int) -> Crew:
    """For the first and the last stage that are no oven: fewer people than machines, and fewer still late."""
    tended = list(dict.fromkeys(machines[:m] + machines[-m:]))
    return Crew(runs=tended, shifts={"one shift": max(2, 3 * m // 2), "late shift": max(1, 2 * m // 3)})


def _for_loads(rng: Rng, jobs: list[Job], route: list[Stage]) -> list[Job]:
    """A load takes twice as long as a single order did, so the ovens keep up only if orders share them."""
    ovens = next(stage.machines for stage in route if stage.name == "Oven")
    return [
        replace(
            job,
            size=int(rng.integers(1, 4)),
            processing={name: time * (2 if name in ovens else 1) for name, time in job.processing.items()},
        )
        for job in jobs
    ]


def _before_last(route: list[Stage], stage: Stage) -> list[Stage]:
    return [*route[:-1], stage, route[-1]]


def _plated(rng: Rng, job: Job) -> Job:
    """Half of the painted orders are away for one to three working days, and are due that much later."""
    if "Paint" in job.skip or rng.random() < 0.5:
        return replace(job, skip=[*job.skip, "Plate"])
    away = MINUTES_PER_DAY * int(rng.integers(1, 4))
    due = _open_time(_WORKING_DAYS).finish(round(job.due or 0), away)
    return replace(job, processing={**job.processing, "Plater": away}, due=due)


def _finished(rng: Rng, job: Job, again: dict[str, str]) -> Job:
    """Half of the orders return to the first stage's machines, for half as long."""
    if rng.random() < 0.5:
        return replace(job, skip=[*job.skip, "Finish"])
    times = {name: job.processing[first] // 2 for name, first in again.items()}
    return replace(job, processing={**job.processing, **times})


def _open_time(calendar: Calendar, *closed: tuple[int, int]) -> OpenTime:
    shifts = [(shift.begin - _START_MINUTE, shift.end - _START_MINUTE) for shift in calendar.shifts()]
    return OpenTime.of(shifts, 7 * MINUTES_PER_DAY, closed=closed)


def _with_due_dates(rng: Rng, jobs: list[Job], m: int, hours: OpenTime) -> list[Job]:
    """Spread over a little less working time than the orders need, so that some must be late."""
    machines_on_two_shifts = sum(0.5 if i % 3 == 1 else 1 for i in range(m))
    span = 150 * len(jobs) / machines_on_two_shifts
    return [
        replace(job, due=hours.end_after(round(0.7 * sum(job.processing.values()) / m + rng.uniform(0, span))))
        for job in jobs
    ]


def _with_deadlines(rng: Rng, jobs: list[Job], route: list[Stage], hours: OpenTime) -> list[Job]:
    """For one order in twelve. They can be met by running these first, one at a time, on each stage's first machine."""
    rush = rng.choice(len(jobs), -(-len(jobs) // 12), replace=False).tolist()
    jobs = list(jobs)
    end = 0
    for j in sorted(rush, key=lambda j: jobs[j].due or 0):
        times = [jobs[j].processing[stage.machines[0]] for stage in route if stage.name not in jobs[j].skip]
        end = hours.finish(end, round(sum(times)) + len(times) * (_MAX_CHANGEOVER + _MAX_TRANSPORT))
        jobs[j] = replace(jobs[j], due=min(end, jobs[j].due or end), deadline=end)
    return jobs


def _with_precedences(rng: Rng, jobs: list[Job]) -> list[Job]:
    """One order in ten waits for one that is due earlier. An order with a deadline waits for none."""
    by_due = sorted(range(len(jobs)), key=lambda j: jobs[j].due or 0)
    free = [place for place in range(1, len(jobs)) if jobs[by_due[place]].deadline is None]
    jobs = list(jobs)
    for place in rng.permutation(free)[: -(-len(jobs) // 10)].tolist():
        jobs[by_due[place]] = replace(jobs[by_due[place]], after=[jobs[by_due[rng.integers(place)]].name])
    return jobs
