"""The residual instance: the shop of the work that remains, in which the ordinary methods can solve a replanning.

It keeps the shop's clock. Each machine is down until it is free, and starts out set up for its last job. Each job skips
the stages that it has begun, and is released when it can arrive at the next. Where that does not say it all, a few
fixed operations stand in for the past:

- A job that may be blocked keeps the end of its operation on the real machine. A running operation that holds a crew
  member, or that no job may join early, keeps it as a job of its own.
- A job in a limited buffer comes from a machine of its own in that stage, and a marker job pushes it off that machine.
- A job with a greatest wait, or with transport that depends on its next machine, comes from an added stage.
- A preparation under way holds its crew member in an added stage.
- One job stands for all that are finished: it has their weight, their last end and their greatest tardiness.

So the schedules of this shop are the continuations of the past, and its objective differs from theirs by a constant.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Pin, Stage
from milp_shop.problem.replanned import Step
from milp_shop.problem.resources import Machine, Machines
from milp_shop.problem.scaling import exact
from milp_shop.problem.values import FrozenDict, plain
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.rules import plus
from milp_shop.workflows.replanning.successions import STATE, Queue, Successions
from milp_shop.workflows.replanning.work import Work


class Conditions(NamedTuple):
    """What is asked of the residual instance beside the shop's rules."""

    first: Mapping[str, Sequence[str]]
    """By machine, the jobs that it must run next, in order."""
    counts_idling: bool
    """Whether the objective counts the time until a machine's next job."""
    excused: frozenset[str] = frozenset()
    """The jobs whose wait under way is not held to its greatest length or to its buffer."""
    may_idle: bool = False
    """Whether a machine of a no-idle shop may stand idle before its next job."""


class _Extra(NamedTuple):
    """An added machine. It is in the shop's `stage`, or else in an added one.

    An added stage with a `max_wait` stands just `before` the stage to which it leads; any other stands first.
    """

    name: str
    transport: Mapping[str, float | None] = FrozenDict()
    stage: str | None = None
    max_wait: float | None = None
    crew: str | None = None
    before: str | None = None


class _Passage(NamedTuple):
    """What still binds a job between the operation that it last began and its next."""

    paths: Mapping[str, float | None]
    """The transport time to each machine that may come next; None where there is no path."""
    max_wait: float | None
    has_limited_buffer: bool
    leaves: float
    """When it leaves its machine, at the earliest."""
    ready: float
    """When its stand-in ends. A greatest wait counts from the true end, so this may lie before `leaves`."""


def _changed(job: Job, **fields: object) -> Job:
    """For values that are valid already. `replace` would check all of them again, which is slow in a large shop."""
    changed = copy(job)
    vars(changed).update(fields)
    return changed


class ResidualInstance:
    """`shop` is the residual instance, `stand_ins` are its fixed operations, and `queues` what machines run first."""

    def __init__(self, past: Past, conditions: Conditions) -> None:
        self.past = past
        self.conditions = conditions
        self.rules = past.rules
        self.now = past.now
        times = [past.now, *(time for work in past.begun.values() for time in (work.start, work.end))]
        self._tick = plain(Fraction(1, math.lcm(self.rules.shop._data.scale, *(exact(t).denominator for t in times))))
        self.stand_ins: list[Work] = []
        self.blocked: set[Step] = set()
        self._jobs: list[Job] = []
        self._acts_as: dict[str, str | None] = {}
        self._extras: list[_Extra] = []
        self._heads: dict[str, Work] = {}
        self._queues: dict[str, Queue] = {}
        self._unstaffed = self._beyond_the_crews()
        for job in self.rules.shop.jobs:
            if self._remaining(job.name):
                self._add_job(job)
        self._add_machines_work()
        self._add_finished()
        self.queues = self._queues | {machine: self._queue(machine) for machine in self.rules.shop.machines}
        self.shop = self._instance()

    def free_from(self, machine: str) -> float:
        """When the machine's next preparation can begin at the earliest."""
        prepared = self.past.prepared.get(machine)
        return max(self.now, prepared.setup_end if prepared else 0, *(work.end for work in self.past.lists[machine]))

    def _remaining(self, job: str) -> list[str]:
        return [stage for stage in self.rules.routes[job] if (job, stage) not in self.past.begun]

    def _beyond_the_crews(self) -> set[Step]:
        """Where actuals have a crew do more than it can, the work that ends last is what keeps it from new work."""
        holds: dict[str | None, list[tuple[float, Step]]] = {}
        for work in self.past.begun.values():
            holds.setdefault(self.rules.crew(work.machine, "runs"), []).append((work.end, work.step))
        for work in self.past.prepared.values():
            holds.setdefault(self.rules.crew(work.machine, "setups"), []).append((work.setup_end, work.step))
        return {
            step
            for name, crew in self.rules.shop.crews.items()
            for end, step in sorted(holds.get(name, []))[: -crew.size]
            if end > self.now
        }

    def _add_job(self, job: Job) -> None:
        rules = self.rules
        past = self.past
        remaining = self._remaining(job.name)
        machines = [name for stage in remaining for name in rules.stages[stage].machines if name in job.processing]
        pins = {stage: pin for stage in remaining if (pin := self._pin(job, stage))}
        prepared = {name for name, work in past.prepared.items() if work.job == job.name}
        last = past.last_begun(job.name)
        has_entered = past.has_entered((job.name, remaining[0]))
        awaited = () if last or has_entered else job.after
        ends = [work.end for name in awaited if not self._remaining(name) and (work := past.last_begun(name))]
        processing = {name: job.processing[name] for name in machines}
        for name in prepared:  # An actual may have put it on a machine that it should not be on.
            processing[name] = rules.processing(job.name, past.prepared[name].stage, name)
        setup = {name: time for name, time in job.setup.items() if name in processing and name not in prepared}
        residual = _changed(
            job,
            processing=FrozenDict(processing),
            setup=FrozenDict(setup),
            release=self.now if last or has_entered else max(self.now, job.release, *ends),
            after=tuple(name for name in awaited if self._remaining(name)),
            pin=FrozenDict(pins),
        )
        self._jobs.append(self._arriving(residual, last, remaining[0]) if last else residual)
        self._acts_as[job.name] = job.name

    def _pin(self, job: Job, stage: str) -> Pin | None:
        pin = job.pin.get(stage)
        prepared = self.past.preparation_of((job.name, stage))
        machine, start = (pin.machine, pin.start) if pin else (None, None)
        machine = next((m for m in self.rules.stages[stage].machines if job.name in self.conditions.first[m]), machine)
        if start is not None and (start < self.now or (job.name, stage) in self.past.restarted):
            start = None
        machine = prepared.machine if prepared else machine
        return None if machine is None and start is None else Pin(machine, start)

    def _arriving(self, job: Job, last: Work, onward: str) -> Job:
        """The job, tied to the operation that it last began: by a release if that says it all, else by a stand-in."""
        passage = self._passage(job, last, onward)
        if passage.has_limited_buffer:
            may_block = math.isinf(last.leaves) and last.step not in self._unstaffed
            stand_in = self._on_its_machine(last, passage) if may_block else self._in_the_buffer(last, passage)
            return self._starting_with(job, stand_in)
        arrivals = {
            None if path is None else max(self.now, plus(passage.leaves, path)) for path in passage.paths.values()
        }
        if passage.max_wait is None and len(arrivals) == 1:
            return replace(job, release=arrivals.pop() or 0)
        return self._starting_with(job, self._on_the_way(last, passage, onward))

    def _passage(self, job: Job, last: Work, onward: str) -> _Passage:
        """A job is excused from its greatest wait and its buffer where the past leaves no way to keep them."""
        stage = self.rules.stages[last.stage]
        max_wait = self.rules.max_wait(stage)
        leaves = max(last.end, self.now) if math.isinf(last.leaves) else last.leaves
        paths = self._paths(job, last, onward)
        if all(path is None for path in paths.values()):  # An actual has put it where no path leads on.
            return _Passage(dict.fromkeys(paths, 0), None, False, leaves, ready=leaves)
        is_overdue = max_wait is not None and plus(last.end, max_wait) < self.now
        if is_overdue or job.name in self.conditions.excused or (job.name, onward) in self.past.restarted:
            return _Passage(paths, None, False, leaves, ready=leaves)
        is_limited = self.rules.buffer(stage) is not None and not self.past.has_entered((job.name, onward))
        return _Passage(paths, max_wait, is_limited, leaves, ready=leaves if max_wait is None else last.end)

    def _paths(self, job: Job, last: Work, onward: str) -> Mapping[str, float | None]:
        pin = job.pin.get(onward)
        eligible = [machine for machine in self.rules.stages[onward].machines if machine in job.processing]
        targets = [pin.machine] if pin and pin.machine else eligible
        if self.past.has_entered((job.name, onward)):
            return dict.fromkeys(targets, 0)
        return {machine: self.rules.transport(last.stage, last.machine, machine) for machine in targets}

    def _on_its_machine(self, last: Work, passage: _Passage) -> Work:
        self.blocked.add(last.step)
        return self._head(last, max(passage.ready, self._tick))

    def _in_the_buffer(self, last: Work, passage: _Passage) -> Work:
        """It comes from a machine of its own, off which a marker pushes it when it left the real one."""
        machine = self._extra(transport=passage.paths, stage=last.stage)
        marker = self._marker(None, last.stage, machine, passage.leaves, passage.leaves)
        self._queues[machine] = Queue(last=None, first=[last.job, marker], ready=2, enforced=True)
        return self._stand_in(last.job, last.stage, machine, passage.ready, passage.ready, leaves=passage.leaves)

    def _on_the_way(self, last: Work, passage: _Passage, onward: str) -> Work:
        """It comes from an added stage, whose transport includes the time for which it stayed on the real machine."""
        stay = plus(passage.leaves, -passage.ready)
        paths = {machine: None if path is None else plus(path, stay) for machine, path in passage.paths.items()}
        before = None if passage.max_wait is None else onward
        machine = self._extra(transport=paths, max_wait=passage.max_wait, before=before)
        return self._stand_in(last.job, self._added_stage(), machine, passage.ready, passage.ready)

    def _head(self, work: Work, end: float) -> Work:
        """The last bit of an operation on its real machine, which is open in the past for just that bit."""
        start = max(0, plus(min(end, self.now), -self._tick))
        self._heads[work.machine] = self._stand_in(work.job, work.stage, work.machine, start, end)
        return self._heads[work.machine]

    def _stand_in(self, job: str, stage: str, machine: str, start: float, end: float, leaves: float = 0) -> Work:
        self.stand_ins.append(Work(job, stage, machine, start, start, start, end, max(end, leaves)))
        return self.stand_ins[-1]

    def _starting_with(self, job: Job, work: Work) -> Job:
        """The job with this fixed operation as its first."""
        length = plus(min(work.end, self.now), -work.start) if work.end > work.start else 0
        if work.end > max(self.now, work.start):
            crew = next((extra.crew for extra in self._extras if extra.name == work.machine), None)
            hours = self.rules.crew_hours(crew) if crew else self.rules.runs(work.machine)
            length = plus(length, hours.between(self.now, work.end))
        pins = {**job.pin, work.stage: Pin(work.machine, work.start)}
        return replace(job, processing={**job.processing, work.machine: length}, release=work.start, pin=pins)

    def _extra(self, **settings: Any) -> str:
        self._extras.append(_Extra(f"\0machine {len(self._extras)}", **settings))
        return self._extras[-1].name

    def _added_stage(self, extra: _Extra | None = None) -> str:
        """The stage of an added machine, by default the latest. In a line each has its own, so that it stays one."""
        extra = extra or self._extras[-1]
        return extra.stage or f"\0stage {extra.name if self.rules.shop.is_line else (extra.max_wait, extra.before)}"

    def _marker(self, acts_as: str | None, stage: str, machine: str, start: float, end: float) -> str:
        """A job that is one fixed operation."""
        name = f"\0job {len(self._jobs)}"
        work = self._stand_in(name, stage, machine, start, end)
        self._jobs.append(self._starting_with(Job(name, {}, weight=0), work))
        self._acts_as[name] = acts_as
        return name

    def _add_machines_work(self) -> None:
        rules = self.rules
        shop = rules.shop
        conditions = self.conditions
        just_before = max(0, plus(self.now, -self._tick))
        watches_idling = conditions.counts_idling or (shop.flow == "no-idle" and not conditions.may_idle)
        is_crowded = False
        for stage in shop.stages:
            for i, machine in enumerate(stage.machines, shop.machines.index(stage.machines[0])):
                works = self.past.lists[machine]
                prepared = self.past.prepared.get(machine)
                crew = rules.crew(machine, "setups")
                if prepared and crew and prepared.setup_end > self.now and prepared.step not in self._unstaffed:
                    extra = self._extra(crew=crew)
                    self._marker(None, self._added_stage(), extra, just_before, prepared.setup_end)
                if not works or machine in self._heads:
                    continue
                longest = max(works, key=lambda work: work.end)
                is_running = longest.end > self.now and longest.step not in self._unstaffed
                matters = watches_idling or rules.crew(machine, "runs") or (stage.attached_setups and is_crowded)
                if is_running and matters:
                    self._marker(works[-1].job, stage.name, machine, just_before, longest.end)
                elif watches_idling and self.now:  # At different times, as they may share a crew.
                    start = min(just_before, plain(exact(self._tick) * i))
                    self._marker(works[-1].job, stage.name, machine, start, plus(start, self._tick))
                else:
                    continue
                self._heads[machine] = self.stand_ins[-1]
            is_crowded |= rules.buffer(stage) is not None

    def _add_finished(self) -> None:
        finished = [(job, self.past.last_begun(job.name)) for job in self.rules.shop.jobs]
        ends = [(job, work.end) for job, work in finished if work and not self._remaining(job.name)]
        if not ends:
            return
        last = max(end for _, end in ends)
        tardiness = [max(0, plus(end, -job.due)) for job, end in ends if job.due is not None]
        machine = self._extra()
        self._marker(None, self._added_stage(), machine, last, last)
        due = plus(last, -max(tardiness)) if tardiness else None
        self._jobs[-1] = replace(self._jobs[-1], weight=plus(*(job.weight for job, _ in ends)), due=due)

    def _queue(self, machine: str) -> Queue:
        works = self.past.lists[machine]
        head = self._heads.get(machine)
        prepared = self.past.prepared.get(machine)
        ready = [work.job for work in (head, prepared) if work]
        first = [*ready, *(job for job in self.conditions.first[machine] if job not in ready)]
        # Only work that takes no time could slip in before a head.
        enforced = first != [head.job] or any(job.processing.get(machine) == 0 for job in self._jobs) if head else True
        return Queue(works[-1].job if works else None, first, len(ready), enforced)

    def _down(self, machine: str) -> Intervals:
        head = self._heads.get(machine)
        free = self.free_from(machine)
        past = [(0, head.start), (head.end, free)] if head else [(0, free)]
        return [(begin, end) for begin, end in past if begin < end]

    def _from_now(self, intervals: Intervals) -> Intervals:
        return [(max(begin, self.now), end) for begin, end in intervals if end > self.now]

    def _stages(self) -> list[Stage]:
        rules = self.rules
        added: dict[str, list[_Extra]] = {}
        for extra in self._extras:
            added.setdefault(self._added_stage(extra), []).append(extra)

        def added_before(onward: str | None) -> list[Stage]:
            return [
                Stage(
                    name, [e.name for e in own], transport={e.name: e.transport for e in own}, max_wait=own[0].max_wait
                )
                for name, own in added.items()
                if name not in rules.stages and own[0].before == onward
            ]

        stages = added_before(None)
        for k, stage in enumerate(rules.shop.stages):
            stages += added_before(stage.name)
            stage = replace(stage, max_wait=rules.max_wait(stage), buffer=rules.buffer(stage))
            if own := added.get(stage.name):
                later = [name for onward in rules.shop.stages[k + 1 :] for name in onward.machines]
                paths = {a: {b: rules.transport(stage.name, a, b) for b in later} for a in stage.machines}
                machines = [*stage.machines, *(extra.name for extra in own)]
                stage = replace(stage, machines=machines, transport={**paths, **{e.name: e.transport for e in own}})
            stages.append(stage)
        return stages

    def _instance(self) -> Instance:
        shop = self.rules.shop
        stages = self._stages()
        extras = self._extras
        queues = self.queues
        successions = Successions(self.rules, self._jobs, self._acts_as, queues)
        tables = {m: successions.by_family(m, stage.name) for stage in stages for m in stage.machines if m in queues}
        machines = {name: Machine(state=STATE) for name in self._queues}
        for name in shop.machines:
            down = [*self._down(name), *self._from_now(shop.machines[name].down)]
            machines[name] = replace(shop.machines[name], down=down, state=STATE)
        open_so_far = [(0, self.now)] if self.now else []
        jobs = [
            _changed(
                job,
                family=successions.families[job.name],
                skip=tuple(stage.name for stage in stages if job.processing.keys().isdisjoint(stage.machines)),
            )
            for job in self._jobs
        ]
        return Instance(
            stages,
            jobs,
            successions.by_job(),
            flow="no-idle" if shop.flow == "no-idle" else "buffered",
            permutation=shop.permutation,
            name=shop.name,
            clock=shop.clock,
            calendars={
                name: replace(hours, closed=self._from_now(hours.closed), open=[*hours.open, *open_so_far])
                for name, hours in shop.calendars.items()
            },
            machines=Machines((), machines),
            family_changeovers={machine: table for machine, table in tables.items() if table},
            crews={
                name: replace(crew, runs=[*crew.runs, *(extra.name for extra in extras if extra.crew == name)])
                for name, crew in shop.crews.items()
            },
        )
