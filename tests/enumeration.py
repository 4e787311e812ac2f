"""docs/plants.md in plain Python: a test of a schedule, tick by tick, and a search through all schedules that pass it.

It uses no solver, and of the product only the fields of a shop. Times are whole days, as in plants.py.
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

HORIZON = 30
"""The search covers the schedules that end by then."""
_MAX_TRIALS = 30_000
_TICKS = range(200)
_DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


class TooMany(Exception):
    """The search would take more than some seconds."""


class Op(NamedTuple):
    job: str
    stage: str
    machine: str
    start: int
    end: int
    setup_start: int
    setup_end: int
    leaves: int


class Rules:
    """A schedule is a list of `Op` in the order of their starts."""

    def __init__(self, shop):
        self.shop = shop
        self.jobs = {job.name: job for job in shop.jobs}
        self.stages = {stage.name: stage for stage in shop.stages}
        self.stage_of = {machine: stage for stage in shop.stages for machine in stage.machines}
        self.routes = {job.name: [stage for stage in shop.stages if stage.name not in job.skip] for job in shop.jobs}
        self.places = {s.name: 0 if s.buffer is None and shop.flow == "blocking" else s.buffer for s in shop.stages}
        for name in ("first_visit", "setting", "crew", "members", "open_ticks", "family_table"):
            setattr(self, name, cache(getattr(self, name)))

    def first_visit(self, machine):
        earlier = self.shop.machines[machine].same_as
        return self.first_visit(earlier) if earlier else machine

    def setting(self, machine, key):
        return getattr(self.shop.machines[machine], key) or getattr(self.shop.machines[self.first_visit(machine)], key)

    def crew(self, machine, work):
        crews, names = self.shop.crews, (machine, self.first_visit(machine))
        return next((crew for name in names for crew in crews if work and name in getattr(crews[crew], work)), None)

    def is_open(self, name, tick):
        if name is None:
            return True
        calendar, today = self.shop.calendars[name], (self.shop.clock.start.weekday() + tick) % 7
        weeks = [[_DAYS.index(day) for day in shift.split()[0].split("-")] for shift in calendar.weekly]
        works = not weeks or any((today - days[0]) % 7 <= (days[-1] - days[0]) % 7 for days in weeks)
        return (works or _within(calendar.open, tick)) and not _within(calendar.closed, tick)

    def members(self, name, tick):
        crew = self.shop.crews[name]
        return sum(
            size for shift, size in (crew.shifts or {crew.calendar: crew.size}).items() if self.is_open(shift, tick)
        )

    def open_ticks(self, machine, work, begin=0, end=None):
        """The ticks of that period in which "setups" or "runs" advance; with None, in which the machine is open."""
        if end is not None:
            return [tick for tick in self.open_ticks(machine, work) if begin <= tick < end]
        visits = [name for name in self.stage_of if self.first_visit(name) == self.first_visit(machine)]
        down = [stop for name in visits for stop in self.shop.machines[name].down]
        calendar, crew = self.setting(machine, "calendar"), self.crew(machine, work)
        ticks = [tick for tick in _TICKS if self.is_open(calendar, tick) and not _within(down, tick)]
        return [tick for tick in ticks if not crew or self.members(crew, tick)]

    def machines_for(self, name, stage):
        job, pin = self.jobs[name], self.jobs[name].pin.get(stage.name)
        return [m for m in stage.machines if m in job.processing and (not pin or pin.machine in (None, m))]

    def length(self, names, machine):
        return max(self.jobs[name].processing[machine] for name in names)

    def family_table(self, machine):
        first, tables = self.first_visit(machine), self.shop.family_changeovers
        owners = machine, first, self.stage_of[machine].name, self.stage_of[first].name
        return next((tables[owner] for owner in owners if owner in tables), {})

    def preparation(self, previous, names, machine):
        """Of a load that follows the job `previous`, or is the first. None if it may not."""
        before = self.jobs[previous].family if previous else self.setting(machine, "state")
        change = self.family_table(machine).get(before, {}).get(self.jobs[names[0]].family, 0)
        if change is None:
            return None
        by_job = self.shop.changeovers.get(machine, self.shop.changeovers.get(self.first_visit(machine)))
        if by_job is not None and previous not in (None, names[0]):
            change += int(by_job[list(self.jobs).index(previous)][list(self.jobs).index(names[0])])
        return change + max(self.jobs[name].setup.get(machine, 0) for name in names)

    def transport(self, op, onward):
        times = self.stages[op.stage].transport
        return times if isinstance(times, int) else times.get(op.machine, {}).get(onward.machine, 0)

    def max_wait(self, op):
        most = self.stages[op.stage].max_wait
        return most if most is not None else 0 if self.shop.flow == "no-wait" else math.inf

    def enters(self, op):
        return op.setup_start if self.stages[op.stage].attached_setups else op.start

    def turns(self, schedule):
        """Each load, with the one before it on its machine. Outside an oven a load is one operation."""
        turns, last = [], {}
        for op in schedule:
            machine = self.first_visit(op.machine)
            load = [] if self.stages[op.stage].unlimited else last.get(machine, [])
            if (
                load
                and self.setting(op.machine, "capacity")
                and (op.machine, op.start) == (load[0].machine, load[0].start)
            ):
                load.append(op)
            else:
                last[machine] = [op]
                turns.append((load, last[machine]))
        return turns

    def paths(self, schedule):
        """Each job's operations, by stage."""
        found = {(op.job, op.stage): op for op in schedule}
        return {
            name: [found[name, s.name] for s in route if (name, s.name) in found] for name, route in self.routes.items()
        }

    def allow(self, schedule):
        """Whether it keeps every rule. If the beginning of a schedule does not, no continuation does."""
        turns, paths = self.turns(schedule), self.paths(schedule)
        return (
            all(self.allow_load(before, load) for before, load in turns)
            and all(self.allow_job(name, paths) for name in paths)
            and self.have_crews([load[0] for _, load in turns])
            and self.have_places(paths)
            and (not self.shop.permutation or self.have_one_order(turns))
        )

    def allow_load(self, before, load):
        op, names = load[0], [op.job for op in load]
        machine, stage, jobs = op.machine, self.stages[op.stage], [self.jobs[name] for name in names]
        if any(machine not in self.machines_for(name, stage) for name in names):
            return False
        length, preparation = (
            self.length(names, machine),
            self.preparation((before and before[-1].job) or None, names, machine),
        )
        running = self.open_ticks(machine, "runs", op.start, op.end)
        is_unbroken = self.shop.flow != "no-idle" or not before
        return (
            all(other[3:7] == op[3:7] and other.leaves >= op.end for other in load)
            and max((other.leaves for other in before), default=0) <= op.setup_start <= op.setup_end <= op.start
            and len(self.open_ticks(machine, "setups", op.setup_start, op.setup_end)) == preparation
            and op.start in self.open_ticks(machine, "runs")
            and (len(running), running[-1] + 1 if running else op.start) == (length, op.end)
            and (stage.pause or op.end - op.start == length)
            and sum(job.size for job in jobs) <= (self.setting(machine, "capacity") or math.inf)
            and len({job.family for job in jobs}) == 1
            and (is_unbroken or len(self.open_ticks(machine, None, before[0].end, op.start)) == preparation)
        )

    def allow_job(self, name, paths):
        job, path = self.jobs[name], paths[name]
        if not path:
            return True
        if any(len(paths[other]) < len(self.routes[other]) for other in job.after):
            return False
        return (
            self.enters(path[0]) >= max([job.release, *(paths[other][-1].end for other in job.after)])
            and (job.deadline is None or path[-1].end <= job.deadline)
            and all(job.pin[op.stage].start in (None, op.start) for op in path if op.stage in job.pin)
            and all(self.allow_move(op, onward) for op, onward in pairwise(path))
        )

    def allow_move(self, op, onward):
        stage, transport = self.stages[op.stage], self.transport(op, onward)
        if transport is None or onward.start > op.end + self.max_wait(op):
            return False
        parts = self.jobs[op.job].parts if stage.overlap else 1
        made = [end for _, end in self.part_times(op, parts)[:-1]] + [parts * op.leaves]
        needed = [parts * self.enters(onward)] + [begin for begin, _ in self.part_times(onward, parts)[1:]]
        return all(end + parts * transport <= begin for end, begin in zip(made, needed))

    def part_times(self, op, parts):
        """When each part begins and ends, in steps of which a tick has `parts`."""
        ticks = self.open_ticks(op.machine, "runs", op.start, op.end)
        steps, each = [parts * tick + step for tick in ticks for step in range(parts)], len(ticks)
        if not steps:
            return [(parts * op.start, parts * op.start)] * parts
        return [(steps[part * each], steps[part * each + each - 1] + 1) for part in range(parts)]

    def have_crews(self, loads):
        taken = Counter()
        for op in loads:
            for work, period in (("setups", (op.setup_start, op.setup_end)), ("runs", (op.start, op.end))):
                if crew := self.crew(op.machine, work):
                    ticks = (
                        self.open_ticks(op.machine, work, *period) if self.shop.crews[crew].shifts else range(*period)
                    )
                    taken.update((crew, tick) for tick in ticks)
        return all(
            count <= (self.members(crew, tick) if self.shop.crews[crew].shifts else self.shop.crews[crew].size)
            for (crew, tick), count in taken.items()
        )

    def have_places(self, paths):
        waiting = Counter(
            (op.stage, tick)
            for path in paths.values()
            for op, onward in pairwise(path)
            if self.places[op.stage] is not None
            for tick in range(op.leaves, self.enters(onward) - self.transport(op, onward))
        )
        return all(count <= self.places[stage] for (stage, _), count in waiting.items())

    def have_one_order(self, turns):
        bound = [(n, op) for n, (_, load) in enumerate(turns) for op in load if not self.stages[op.stage].unlimited]
        ahead = {(a.job, b.job) for (m, a), (n, b) in combinations(bound, 2) if m < n and a.machine == b.machine}
        return any(ahead <= set(combinations(order, 2)) for order in permutations(self.jobs))

    def value(self, objective, schedule, earliest_ends=None):
        """For the beginning of a schedule, and the earliest ends of its open jobs: no more than any continuation's."""
        earliest_ends = earliest_ends or {}
        paths = self.paths(schedule)
        ends = {name: path[-1].end for name, path in paths.items() if path} | earliest_ends
        jobs = [(self.jobs[name], end) for name, end in ends.items()]
        late = [(job, end - job.due) for job, end in jobs if job.due is not None]

        def over_loads(amount):
            return sum(amount(before, load[0]) for before, load in self.turns(schedule))

        def least_to_come(amount):
            """In an oven a job may ride for nothing."""
            return sum(
                min(
                    0 if self.setting(m, "capacity") else amount(self.jobs[name], m)
                    for m in self.machines_for(name, stage)
                )
                for name, route in self.routes.items()
                for stage in route[len(paths[name]) :]
            )

        def cost(machine, time):
            return self.setting(machine, "cost") * time

        def preparing(op):
            return len(self.open_ticks(op.machine, "setups", op.setup_start, op.setup_end))

        def running(op):
            return len(self.open_ticks(op.machine, "runs", op.start, op.end))

        def idle(before, op):
            if self.stages[op.stage].unlimited:
                return 0
            return op.end - (before[0].end + preparing(op) if before else op.start) - running(op)

        measures = {
            "makespan": lambda: max(ends.values()),
            "total_flow_time": lambda: sum(job.weight * (end - job.release) for job, end in jobs),
            "total_tardiness": lambda: sum(job.weight * by for job, by in late if by > 0),
            "max_tardiness": lambda: max([0, *(by for _, by in late)]),
            "tardy_jobs": lambda: sum(job.weight for job, by in late if by > 0),
            "total_earliness": lambda: sum(
                job.weight * -by for job, by in late if by < 0 and job.name not in earliest_ends
            ),
            "setup_time": lambda: (
                over_loads(lambda _, op: preparing(op)) + least_to_come(lambda job, m: job.setup.get(m, 0))
            ),
            "machine_cost": lambda: (
                over_loads(lambda _, op: cost(op.machine, running(op)))
                + least_to_come(lambda job, m: cost(m, job.processing[m]))
            ),
            "idle_time": lambda: over_loads(idle),
        }
        terms = (term.strip().rpartition("*") for term in objective.split("+"))
        return sum(int(rate or 1) * measures[name]() for rate, _, name in terms)


def enumerated_optimum(shop, objective):
    """The least value of a schedule that ends by HORIZON, and that schedule; or infinity and None."""
    rules, best, trials = Rules(shop), (math.inf, None), 0

    def may_improve(schedule, now):
        ends = _earliest_ends(rules, schedule, now)
        is_in_time = all(end <= min(HORIZON, rules.jobs[name].deadline or HORIZON) for name, end in ends.items())
        return is_in_time and rules.value(objective, schedule, ends) < best[0]

    def search(schedule, now):
        nonlocal best, trials
        while may_improve(schedule, now):
            if len(schedule) == sum(map(len, rules.routes.values())):
                best = rules.value(objective, schedule), _leaving_late(rules, schedule)
                return
            for ways in _next_loads(rules, schedule, now):
                for load in ways if ways and may_improve(schedule + ways[0], now) else ():
                    if (trials := trials + 1) > _MAX_TRIALS:
                        raise TooMany
                    if rules.allow(_leaving_late(rules, schedule + load)):
                        search(schedule + load, now)
            now += 1

    search([], 0)
    return best


def _next_loads(rules, schedule, start):
    """Every load that could be the next, at this tick: any machine and waiting jobs, with each way to prepare it."""
    paths, machines = rules.paths(schedule), list(rules.stage_of)
    if schedule and start == schedule[-1].start < schedule[-1].end:  # Loads with one start are tried in one order.
        machines = machines[machines.index(schedule[-1].machine) :]
    next_stage = {name: route[len(paths[name])] for name, route in rules.routes.items() if route[len(paths[name]) :]}
    for machine in machines:
        stage, (previous, free) = rules.stage_of[machine], _last_on(rules, schedule, machine)
        waiting = [name for name in next_stage if machine in rules.machines_for(name, next_stage[name])]
        for count in range(1, len(waiting) + 1 if rules.setting(machine, "capacity") else 2):
            for names in combinations(waiting, count):
                if (end := _end(rules, machine, "runs", start, rules.length(names, machine))) <= HORIZON:
                    setups = _setups(rules, machine, rules.preparation(previous, names, machine), free, start)
                    yield [[Op(job, stage.name, machine, start, end, *setup, end) for job in names] for setup in setups]


def _last_on(rules, schedule, machine):
    """The job that the next must follow there, and its end."""
    before = [op for op in schedule if rules.first_visit(op.machine) == rules.first_visit(machine)]
    return (before[-1].job, before[-1].end) if before and not rules.stage_of[machine].unlimited else (None, 0)


def _setups(rules, machine, length, free, start):
    """An earlier preparation than the latest can help only a crew, or a job that would else wait in a buffer."""
    if length is None:
        return []
    periods = [(begin, _end(rules, machine, "setups", begin, length)) for begin in range(free, start + 1)]
    periods = [(begin, end) for begin, end in periods if end <= start]
    frees_a_place = rules.stage_of[machine].attached_setups and set(rules.places.values()) != {None}
    return periods if frees_a_place or (length and rules.crew(machine, "setups")) else periods[-1:]


def _end(rules, machine, work, begin, length):
    return rules.open_ticks(machine, work, begin, len(_TICKS))[length - 1] + 1 if length else begin


def _leaving_late(rules, schedule):
    """Before a limited buffer, a job stays on its machine until it sets out or the machine is needed."""
    needed = {op: load[0].setup_start for before, load in rules.turns(schedule) for op in before}
    leaves = {
        op: max(op.end, min(rules.enters(onward) - (rules.transport(op, onward) or 0), needed.get(op, math.inf)))
        for path in rules.paths(schedule).values()
        for op, onward in pairwise(path)
        if rules.places[op.stage] is not None
    }
    return [op._replace(leaves=leaves.get(op, op.end)) for op in schedule]


def _earliest_ends(rules, schedule, now):
    """Of the open jobs, if nothing else were to start. Past HORIZON for one that has missed its pin or its wait."""
    ends, free = {}, {machine: _last_on(rules, schedule, machine)[1] for machine in rules.stage_of}
    for name, path in rules.paths(schedule).items():
        job, ready = rules.jobs[name], max(now, rules.jobs[name].release)
        if path and not rules.stages[path[-1].stage].overlap:
            ready = max(ready, path[-1].end)
        if path and now > path[-1].end + rules.max_wait(path[-1]):
            ready = HORIZON + 1
        for stage in rules.routes[name][len(path) :]:
            pin, machines = job.pin.get(stage.name), rules.machines_for(name, stage)
            if pin and pin.start is not None:
                ready = pin.start if ready <= pin.start else HORIZON + 1
            ends[name] = min(_end(rules, m, "runs", max(ready, free[m]), job.processing[m]) for m in machines)
            ready = ready if stage.overlap else ends[name]
    return ends


def _within(periods, tick):
    return any(begin <= tick < end for begin, end in periods)
