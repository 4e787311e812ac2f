"""Seeded tiny plants with random mixes of rules, and a plain reference that solves them tick by tick."""

import csv
import math
import random
from datetime import timedelta
from functools import cache
from itertools import accumulate, pairwise, permutations, product
from pathlib import Path

from ortools.sat.python import cp_model

import milp_shop as ms

RULES = (
    "down", "weekly", "no-pause", "skip", "transport", "paths", "max-wait", "buffer", "attached", "families", "state",
    "forbidden", "setter", "operator", "deadline", "after", "pin", "job changeovers", "permutation", "flow", "zeros",
)  # fmt: skip
OBJECTIVES = (
    "makespan", "makespan + total_tardiness", "total_flow_time", "total_earliness + total_tardiness",
    "total_flow_time + 2*machine_cost", "max_tardiness + 3*tardy_jobs", "makespan + 2*setup_time",
)  # fmt: skip
FAMILIES = ("red", "white")
HORIZON = 110
_FOLDER = Path(__file__).with_name("plant_cases")
CASES = [
    (row["file"], row["objective"], math.inf if row["optimum"] == "infeasible" else int(row["optimum"]))
    for row in csv.DictReader((_FOLDER / "expected.csv").read_text().splitlines())
]
"""File, objective and optimum, the last from an exact model that shares nothing with this project."""


@cache
def plant_case(file):
    return ms.read(_FOLDER / file)


def some_rules(seed, among=RULES):
    """A different rule leads in each of the first seeds, and up to six more join it."""
    rng = random.Random(f"mix {seed}")
    return frozenset([among[seed % len(among)], *rng.sample(among, min(len(among), rng.choice([0, 1, 2, 3, 4, 6])))])


@cache
def tiny_plant(seed, rules=None, jobs=3, line=False):
    """All times are whole. The unit is days, so that a week is only seven ticks."""
    rng, rules = random.Random(f"plant {seed}"), some_rules(seed) if rules is None else rules

    def has(rule, share=0.65):
        return rule in rules and rng.random() < share

    def stretches():
        return [(begin, begin + rng.randint(1, 4)) for begin in rng.sample(range(18), rng.randint(1, 3))]

    def family_table():
        return {a: {b: None if has("forbidden", 0.2) else rng.randint(0, 3) for b in FAMILIES} for a in FAMILIES}

    counts = [1] * rng.choice([2, 3]) if line else rng.choice([[2, 1], [1, 2], [2, 2], [1, 1], [1, 2, 1], [1, 1, 1]])
    names = [[f"M{k}{i}" for i in range(count)] for k, count in enumerate(counts)]
    machines = [name for stage in names for name in stage]

    def stage(k):
        transport = rng.randint(1, 2) if has("transport") else 0
        if has("paths") and k + 1 < len(names):
            later = [name for onward in names[k + 1 :] for name in onward]
            transport = {a: {b: rng.choice([None, 0, 0, 1, 1, 2, 3]) for b in later} for a in names[k]}
        return ms.Stage(
            f"S{k}",
            names[k],
            pause=not has("no-pause"),
            attached_setups=has("attached"),
            transport=transport,
            max_wait=rng.randint(0, 4) if has("max-wait") else None,
            buffer=rng.randint(0, 1) if has("buffer", 0.8) else None,
        )

    stages = [stage(k) for k in range(len(names))]
    with_setups = bool(rules & {"attached", "setter"}) or rng.random() < 0.3

    def job(j):
        skip = [stage.name for stage in rng.sample(stages, len(stages) - 1) if has("skip", 0.4)]
        route = [stage for stage in stages if stage.name not in skip]
        processing = {m: 0 if has("zeros", 0.25) else rng.randint(1, 4) for stage in route for m in stage.machines}
        pinned, pin = rng.choice(route), {}
        if has("pin", 0.45):
            machine, start = rng.choice(pinned.machines), rng.randint(0, 8) + 4 * route.index(pinned)
            pin = {pinned.name: rng.choice([ms.Pin(machine), ms.Pin(None, start), ms.Pin(machine, start)])}
        return ms.Job(
            f"J{j}",
            processing,
            {m: rng.randint(0, 2) for m in processing if with_setups},
            rng.choice([0, 0, 1, 4]),
            rng.randint(4, 18),
            rng.randint(1, 3),
            rng.choice([*FAMILIES, *FAMILIES, None]),
            skip,
            rng.randint(6, 20) if has("deadline", 0.5) else None,
            [f"J{rng.randrange(j)}"] if j and has("after", 0.5) else [],
            pin,
        )

    weeks = [["Mon-Fri 00:00-24:00"], ["Mon-Thu 00:00-24:00", "Sat 00:00-24:00"], ["Fri-Tue 00:00-00:00"]]
    calendars = {
        name: ms.Calendar(
            rng.choice(weeks) if "weekly" in rules else [],
            stretches() if has("down") else [],
            stretches()[:1] * has("weekly", 0.3),
        )
        for name in ("early", "late")
    }

    def calendar(share):
        return rng.choice(list(calendars)) if rules & {"weekly", "down", "no-pause"} and rng.random() < share else None

    settings = {
        name: ms.Machine(
            calendar(0.7),
            stretches() * (has("down", 0.3) or has("no-pause")),
            rng.choice(FAMILIES) if has("state") else None,
            rng.randint(1, 3),
        )
        for name in machines
    }
    crews = {}
    if "setter" in rules:
        crews["setter"] = ms.Crew(1, setups=machines, calendar=calendar(0.5))
    if "operator" in rules:
        both = machines * ("setter" not in rules and rng.random() < 0.4)
        crews["operator"] = ms.Crew(
            rng.randint(1, 2), both, rng.sample(machines, max(2, len(machines) - 1)), calendar(0.3)
        )
    owners = [*(stage.name for stage in stages), rng.choice(machines)] * bool(
        rules & {"families", "state", "forbidden"}
    )
    permutation = line or has("permutation", 1)
    flows = ["blocking", "no-wait", *["no-idle"] * 2 * (permutation and max(counts) == 1)]
    return ms.Instance(
        stages,
        rng.sample([job(j) for j in range(jobs)], jobs),
        {
            m: [[rng.randint(0, 3) for _ in range(jobs)] for _ in range(jobs)]
            for m in machines
            if has("job changeovers")
        },
        flow=rng.choice(flows) if "flow" in rules else "buffered",
        permutation=permutation,
        clock=ms.Clock(f"2027-03-0{rng.randint(1, 7)}", "days"),
        calendars=calendars,
        machines=settings,
        family_changeovers={owner: family_table() for owner in owners},
        crews=crews,
    )


@cache
def plant_optimum(shop, objective):
    """The least value of a schedule that ends by HORIZON, and that schedule; or infinity and None."""
    return _Reference(shop).solve(objective)


def is_feasible(shop, schedule):
    """For schedules with all five times whole, on machines that can run the jobs."""
    reference = _Reference(shop)
    for machine, operations in schedule.by_machine().items():
        for ahead, op in pairwise([None, *operations]):
            reference.model.add(reference.follows[machine, ahead and ahead.job, op.job] == 1)
            for name in _TIMES:
                reference.model.add(reference.time[op.job, op.stage, name] == getattr(op, name))
    return reference.solve("makespan")[1] is not None


_TIMES = ("setup_start", "setup_end", "start", "end", "leaves")


def _open_ticks(shop, machine, work=None):
    def within(intervals, tick):
        return any(begin <= tick < end for begin, end in intervals)

    def calendar_is_open(name, tick):
        if name is None:
            return True
        calendar = shop.calendars[name]
        in_shift = not calendar.weekly
        if calendar.weekly:
            minute = 1440 * (shop.clock.start + timedelta(days=tick)).weekday()
            in_shift = within(calendar.shifts(), minute)
        return (in_shift or within(calendar.open, tick)) and not within(calendar.closed, tick)

    settings = shop.machines[machine]
    names = [
        settings.calendar,
        *(crew.calendar for crew in shop.crews.values() if work and machine in getattr(crew, work)),
    ]
    return [
        all(calendar_is_open(name, t) for name in names) and not within(settings.down, t) for t in range(HORIZON + 1)
    ]


class _Reference:
    """The manual's rules one by one, with a table over all ticks wherever a calendar matters."""

    def __init__(self, shop):
        self.shop, self.model = shop, cp_model.CpModel()
        self.jobs = {job.name: job for job in shop.jobs}
        self.routes = {job.name: [stage for stage in shop.stages if stage.name not in job.skip] for job in shop.jobs}
        self.time, self.on, self.follows, self.preparation = {}, {}, {}, {}
        self.rank = {name: self.model.new_int_var(0, len(self.jobs), "") for name in self.jobs}
        self.crew_work = {name: [] for name in shop.crews}
        for name, route in self.routes.items():
            for stage in route:
                self.add_operation(self.jobs[name], stage)
        for stage in shop.stages:
            for machine in stage.machines:
                self.add_machine(stage, machine)
        self.add_routes()
        for name, intervals in self.crew_work.items():
            self.model.add_cumulative(intervals, [1] * len(intervals), shop.crews[name].size)

    def integer(self):
        return self.model.new_int_var(0, HORIZON, "")

    def worked(self, open_ticks, time):
        if all(open_ticks):
            return time
        self.model.add_element(time, list(accumulate(open_ticks[:-1], initial=0)), amount := self.integer())
        return amount

    def add_operation(self, job, stage):
        model = self.model
        setup_start, setup_end, start, end, _ = times = [self.integer() for _ in _TIMES]
        self.time |= {(job.name, stage.name, name): time for name, time in zip(_TIMES, times)}
        for earlier, later in pairwise(times):
            model.add(earlier <= later)
        preparation = self.preparation[job.name, stage.name] = self.integer()
        pin = job.pin.get(stage.name)
        if pin and pin.start is not None:
            model.add(start == pin.start)
        options = [m for m in stage.machines if m in job.processing and (not pin or pin.machine in (None, m))]
        self.on |= {(job.name, m): model.new_bool_var("") for m in stage.machines}
        model.add_exactly_one(self.on[job.name, m] for m in stage.machines)
        model.add_exactly_one(self.on[job.name, m] for m in options)
        for machine in options:
            on, runs, p = self.on[job.name, machine], _open_ticks(self.shop, machine, "runs"), job.processing[machine]
            setups = _open_ticks(self.shop, machine, "setups")
            model.add(self.worked(setups, setup_end) - self.worked(setups, setup_start) == preparation).only_enforce_if(
                on
            )
            ticks = [t for t in range(HORIZON) if runs[t]]
            spans = [(t, ticks[n + p - 1] + 1 if p else t) for n, t in enumerate(ticks[: len(ticks) - p])]
            spans = [(a, b) for a, b in spans if stage.pause or b - a == p]
            unused = [(0, 0, 0)]
            own_start, own_end = self.integer(), self.integer()
            model.add_allowed_assignments([on, own_start, own_end], unused + [(1, a, b) for a, b in spans])
            model.add(start == own_start).only_enforce_if(on)
            model.add(end == own_end).only_enforce_if(on)
            for name, crew in self.shop.crews.items():
                for machines, begin, until in ((crew.setups, setup_start, setup_end), (crew.runs, start, end)):
                    if machine in machines:
                        self.crew_work[name].append(
                            model.new_optional_interval_var(begin, self.integer(), until, on, "")
                        )

    def add_machine(self, stage, machine):
        shop, model, time = self.shop, self.model, self.time
        names = [name for name in self.jobs if (name, machine) in self.on]
        table = shop.family_changeovers.get(machine, shop.family_changeovers.get(stage.name, {}))
        node = {name: number for number, name in enumerate([None, *names])}
        arcs = [(node[name], node[name], ~self.on[name, machine]) for name in names] + [(0, 0, model.new_bool_var(""))]
        model.add_bool_and([~self.on[name, machine] for name in names]).only_enforce_if(arcs[-1][2])
        for a, b in permutations([None, *names], 2):
            follows = self.follows[machine, a, b] = model.new_bool_var("")
            arcs.append((node[a], node[b], follows))
            if b is None:
                continue
            change = table.get(self.jobs[a].family if a else shop.machines[machine].state, {}).get(
                self.jobs[b].family, 0
            )
            if change is None:
                model.add(follows == 0)
                continue
            if a and machine in shop.changeovers:
                change += int(shop.changeovers[machine][list(self.jobs).index(a), list(self.jobs).index(b)])
            preparation = self.preparation[b, stage.name]
            model.add(preparation == change + self.jobs[b].setup.get(machine, 0)).only_enforce_if(follows)
            if a:
                model.add(time[b, stage.name, "setup_start"] >= time[a, stage.name, "leaves"]).only_enforce_if(follows)
            if a and shop.permutation:
                model.add(self.rank[a] < self.rank[b]).only_enforce_if(follows)
            if a and shop.flow == "no-idle":
                hours = _open_ticks(shop, machine)
                passed = self.worked(hours, time[b, stage.name, "start"]) - self.worked(
                    hours, time[a, stage.name, "end"]
                )
                model.add(passed == preparation).only_enforce_if(follows)
        model.add_circuit(arcs)

    def enters(self, name, stage):
        return self.time[name, stage.name, "setup_start" if stage.attached_setups else "start"]

    def end(self, name):
        return self.time[name, self.routes[name][-1].name, "end"]

    def add_routes(self):
        shop, model, waiting = self.shop, self.model, {stage.name: [] for stage in self.shop.stages}
        for name, route in self.routes.items():
            job = self.jobs[name]
            for ready in (job.release, *map(self.end, job.after)):
                model.add(self.enters(name, route[0]) >= ready)
            if job.deadline is not None:
                model.add(self.end(name) <= job.deadline)
            for stage, onward in pairwise(route):
                sets_out = self.integer()
                for a, b in product(stage.machines, onward.machines):
                    path = stage.transport if isinstance(stage.transport, int) else stage.transport.get(a, {}).get(b, 0)
                    both = [self.on[name, a], self.on[name, b]]
                    model.add(False if path is None else sets_out == self.enters(name, onward) - path).only_enforce_if(
                        both
                    )
                waiting[stage.name].append(
                    model.new_interval_var(self.time[name, stage.name, "leaves"], self.integer(), sets_out, "")
                )
                most = 0 if stage.max_wait is None and shop.flow == "no-wait" else stage.max_wait
                if most is not None:
                    model.add(self.time[name, onward.name, "start"] <= self.time[name, stage.name, "end"] + most)
        for stage in shop.stages:
            places = 0 if stage.buffer is None and shop.flow == "blocking" else stage.buffer
            if places is not None:
                model.add_cumulative(waiting[stage.name], [1] * len(waiting[stage.name]), places)

    def measures(self):
        model, shop = self.model, self.shop

        def largest(values):
            model.add_max_equality(most := model.new_int_var(0, 10 * HORIZON, ""), [0, *values])
            return most

        dated = [job for job in shop.jobs if job.due is not None]
        late = {job: largest([self.end(job.name) - job.due]) for job in dated}
        tardy = {job: model.new_bool_var("") for job in dated}
        for job in dated:
            model.add(late[job] <= 10 * HORIZON * tardy[job])
        work = {(name, m): on * self.jobs[name].processing.get(m, 0) for (name, m), on in self.on.items()}
        idle = 0
        for stage in shop.stages:
            for (machine, a, b), follows in self.follows.items():
                if machine in stage.machines and b and shop.is_line:
                    since = (
                        self.time[a, stage.name, "end"] + self.preparation[b, stage.name]
                        if a
                        else self.time[b, stage.name, "start"]
                    )
                    model.add(
                        (gap := self.integer()) >= self.time[b, stage.name, "end"] - since - work[b, machine]
                    ).only_enforce_if(follows)
                    idle += gap
        return {
            "makespan": largest(map(self.end, self.jobs)),
            "total_flow_time": sum(job.weight * (self.end(job.name) - job.release) for job in shop.jobs),
            "total_tardiness": sum(job.weight * late[job] for job in dated),
            "max_tardiness": largest(late.values()),
            "tardy_jobs": sum(job.weight * tardy[job] for job in dated),
            "setup_time": sum(self.preparation.values()),
            "idle_time": idle,
            "total_earliness": sum(job.weight * largest([job.due - self.end(job.name)]) for job in dated),
            "machine_cost": sum(shop.machines[m].cost * amount for (_, m), amount in work.items()),
        }

    def solve(self, objective):
        measures, terms = self.measures(), [term.strip().rpartition("*") for term in objective.split("+")]
        self.model.minimize(sum(int(rate or 1) * measures[name] for rate, _, name in terms))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.linearization_level = 1, 0
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.use_sat_inprocessing = False  # On tables over all ticks it takes most of the time.
        status = solver.solve(self.model)
        assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if status == cp_model.INFEASIBLE:
            return math.inf, None
        successor = {(m, a): b for (m, a, b), follows in self.follows.items() if solver.value(follows)}
        operations = []
        for stage in self.shop.stages:
            for machine in stage.machines:
                name = None
                while name := successor.get((machine, name)):
                    times = {key: solver.value(self.time[name, stage.name, key]) for key in _TIMES}
                    operations.append(ms.Operation(name, stage.name, machine, **times))
        return round(solver.objective_value), ms.Schedule(operations)
