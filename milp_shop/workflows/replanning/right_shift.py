"""Right-shift repair (Vieira, Herrmann and Lin 2003) of the past.

Planned work without an actual has begun as planned, or as much later as actuals and stops force it to.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.replanned import Step
from milp_shop.workflows.replanning import parts
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Load, Work

_SETUPS = "setups"
_RUNS = "runs"
_OVERRUN = timedelta(minutes=15)
"""How much work may be left at a closing time and still count as finished."""
_OVERRUN_SHARE = 0.1
"""The same as a share of the work, for a shop without a unit."""


class _Hold(NamedTuple):
    begin: float
    end: float
    hours: OpenHours


class RightShiftRepair:
    """Times the planned work that `facts` leave open, on its planned machines, in its planned order and loads.

    In `works`, a preparation or a start that cannot lie before now is infinite, and so is the end of an operation that
    must start again. `restarted` has those that a stop cut short. Only what differs from the plan can push other work,
    so a rule that was edited since does not rewrite the past.
    """

    def __init__(self, rules: Rules, planned: Mapping[Step, Work], facts: Mapping[Step, Work], now: float) -> None:
        self.rules = rules
        self.planned = planned
        self.facts = facts
        self.now = now
        self.works = {step: work for step, work in planned.items() if work.setup_start < now and step not in facts}
        self.restarted: set[Step] = set()
        self._timed: set[tuple[Step, str]] = set()
        self._holds: dict[str, dict[tuple[Step, str], _Hold]] = {crew: {} for crew in rules.shop.crews}
        self._is_disturbed = any(map(self._deviates, facts.values()))
        self._loads: dict[Step, list[Step]] = {}
        """All operations of each one's load. Any of them stands for it, as they share their times."""
        self._facts_on: dict[str, list[Work]] = {}
        for lane, loads in rules.sequences(sorted(facts.values(), key=lambda fact: (fact.start, fact.end))).items():
            self._facts_on[lane] = [max(load, key=lambda fact: fact.end) for load in loads]
            for load in loads:
                self._unite([fact.step for fact in load])
        self._ahead: dict[Step, Load] = {}
        for loads in rules.sequences(self.works.values()).values():
            for ahead, load in zip([[], *loads], loads):
                self._unite([work.step for work in load])
                self._ahead |= {work.step: ahead for work in load}
        reported = [(planned[step], fact) for step, fact in facts.items() if step in planned]
        self._reported_loads = {
            (was.machine, was.start): fact for was, fact in reported if was.machine == fact.machine in rules.ovens
        }
        self._go_through_the_plan()
        self._keep_routes_in_order()

    def _unite(self, steps: list[Step]) -> None:
        self._loads |= dict.fromkeys(steps, steps)

    def _load(self, work: Work) -> Load:
        return [self.facts.get(step) or self.works[step] for step in self._loads[work.step]]

    def _go_through_the_plan(self) -> None:
        """In the order of planned times, which is the order in which crews serve."""
        events = []
        for step, work in {**self.works, **self.facts}.items():
            planned = self.planned.get(step, work)
            events.append((min(planned.setup_start, work.setup_start), _SETUPS, step))
            events.append((min(planned.start, work.start), _RUNS, step))
        for _, kind, step in sorted(events, key=lambda event: event[0]):
            if step in self.facts:
                self._hold(self.facts[step], kind)
            elif kind == _SETUPS:
                self._prepared(step)
            else:
                self._run(step)

    def _keep_routes_in_order(self) -> None:
        """Where work waits in a circle, some is timed before the stage that it comes from, which may not have begun."""
        for job in dict.fromkeys(job for job, _ in self.works):
            for stage, onward in pairwise(self.rules.routes[job]):
                previous, work = self.works.get((job, stage)), self.works.get((job, onward))
                if previous and work and math.isinf(previous.end) and math.isfinite(work.start):
                    self.works[work.step] = Work(job, onward, work.machine)
                    self.restarted.discard(work.step)

    def _deviates(self, work: Work) -> bool:
        planned = self.planned.get(work.step)
        return planned is None or (planned.machine, planned.start, planned.end) != (work.machine, work.start, work.end)

    def _is_first_call(self, step: Step, kind: str) -> bool:
        """Jobs that swap places wait for each other in a circle, which this also breaks."""
        is_first = (step, kind) not in self._timed
        self._timed.update((each, kind) for each in self._loads[step])
        return is_first

    def _prepared(self, step: Step) -> Work:
        if self._is_first_call(step, _SETUPS) and (load := self._left_behind(self._load(self.works[step]))):
            is_attached = self.rules.stages[load[0].stage].attached_setups
            self._prepare(load[0], max(self._arrival(work, _SETUPS) for work in load) if is_attached else 0)
            self._timed -= {(work.step, _RUNS) for work in load}  # In a circle, it has been timed too soon.
        return self.works[step]

    def _left_behind(self, load: Load) -> Load:
        """An actual for one job of a load holds for the others too, if they were there in time."""
        fact = self._reported_loads.get((load[0].machine, load[0].start))
        if fact is None or fact.start >= self.now:
            return load
        left = []
        for work in load:
            if self._arrival(work, _RUNS) <= fact.start and self.rules.may_join(self._load(fact), work):
                leaves = math.inf if self._deviates(fact) else work.leaves
                self.works[work.step] = replace(
                    fact, job=work.job, setup_start=min(fact.setup_start, fact.start), leaves=leaves
                )
                self._unite([*self._loads[fact.step], work.step])
                self._timed.add((work.step, _RUNS))
            else:
                left.append(work)
        self._unite([work.step for work in left])
        return left

    def _prepare(self, work: Work, ready: float) -> None:
        before = [self._run(ahead.step) for ahead in self._ahead[work.step]]
        ready = max(ready, work.setup_start, *(other.end for other in before))
        before += [fact for fact in self._facts_beside(work) if fact.start < ready or fact.end <= ready][-1:]
        previous = self._load(max(before, key=lambda other: other.end)) if before else []
        begin = max([ready, *map(self._leaving, previous)])
        length = self.rules.preparation(previous, self._load(work))
        hours = self.rules.setups(work.machine)
        end = work.setup_end
        while begin < self.now:
            if begin > work.setup_start or self._is_stopped(work, length):
                begin = hours.next_open(begin) if length else begin
                if begin >= self.now:
                    continue
                end = self._closing(hours, begin, length, work.setup_end) or hours.finish(begin, length)
            if (free := self._crew_free(work, _SETUPS, _Hold(begin, end, hours))) == begin:
                break
            begin = free
        else:
            begin = end = math.inf
        self._keep(replace(work, setup_start=begin, setup_end=end), _SETUPS)

    def _facts_beside(self, work: Work) -> list[Work]:
        return self._facts_on.get(self.rules.lane(work), [])

    def _closing(self, hours: OpenHours, begin: float, length: float, planned_end: float) -> float | None:
        """The closing time, if work that was planned to end by then would now just miss it.

        It is then taken to have been finished. Otherwise one minute could cost a night, and undo all that followed.
        """
        clock = self.rules.shop.clock
        end = plus(begin, length)
        if not length or hours.next_fit(begin, length) == begin:
            return None
        closing = hours.next_closing(begin)
        allowance = clock.units(_OVERRUN) if clock and clock.unit else _OVERRUN_SHARE * length
        return closing if planned_end <= closing < self.now and end - closing <= allowance else None

    def _is_stopped(self, work: Work, length: float) -> bool:
        """Whether a stop covers the end of its planned preparation."""
        hours = self.rules.setups(work.machine)
        worked = hours.between(work.setup_start, work.setup_end)
        last_worked = hours.finish(work.setup_start, worked) if worked else work.setup_start
        return work.start < self.now and worked < length and last_worked < work.setup_end

    def _run(self, step: Step) -> Work:
        if step in self.facts:
            return self.facts[step]
        self._prepared(step)
        if not self._is_first_call(step, _RUNS):
            return self.works[step]
        while True:
            work = self._started(self.works[step])
            facts = self._facts_beside(work)
            fact = next((fact for fact in facts if fact.start < work.end and work.setup_start < fact.end), None)
            if fact and not self._has_followed(fact, work):
                self.restarted -= {*self._loads[step]}
                self._prepare(self.works[step], fact.end)
                continue
            if fact:
                self.restarted -= {*self._loads[step]}
                work = replace(work, end=fact.start)
            self._keep(work, _RUNS)
            return self.works[step]

    def _has_followed(self, fact: Work, work: Work) -> bool:
        """Whether a fact that overlaps the work came behind it as planned, and so shows that it ended sooner."""
        own, other = self.planned[work.step], self.planned.get(fact.step)
        is_behind = other is not None and self.rules.lane(other) == self.rules.lane(own) and other.start > own.start
        return is_behind and fact.start > max(work.start, (own.start + own.end) / 2)

    def _started(self, work: Work) -> Work:
        hours, load = self.rules.runs(work.machine), self._load(work)
        length = self.rules.length(load)
        start = max(work.start, work.setup_end)
        if start < self.now:
            start = max(start, *(self._arrival(each, _RUNS) for each in load))
        while start < self.now and (start := hours.next_open(start)) < self.now:
            is_as_planned = start == work.start
            end: float | None
            if is_as_planned and work.end <= self.now and plus(start, hours.between(start, work.end)) == work.end:
                end = work.end
            else:
                closing = None if is_as_planned else self._closing(hours, start, length, work.end)
                end = closing or self.rules.end_of(load, start)
            if end is None:
                later = hours.next_fit(start, length)
                stops = [
                    stop for name in self.rules.visits(work.machine) for stop in self.rules.shop.machines[name].down
                ]
                if is_as_planned or any(start < begin < start + length for begin, _ in stops):
                    self.restarted.update(self._loads[work.step])
                    if later >= self.now:
                        return replace(work, start=start, end=math.inf)
            elif (later := self._crew_free(work, _RUNS, _Hold(start, end, hours))) == start:
                return self._waiting_for_parts(replace(work, start=start, end=end))
            start = later
        return replace(work, start=math.inf, end=math.inf)

    def _waiting_for_parts(self, work: Work) -> Work:
        stage = self.rules.before(work.job, work.stage)
        if stage and self.rules.leaves_in_parts(work.job, stage):
            previous = self._run((work.job, stage))
            if self._deviates(previous):
                return replace(work, end=parts.starved_end(self.rules, previous, work))
        return work

    def _arrival(self, work: Work, kind: str) -> float:
        """When the job lets this kind of work begin."""
        rules = self.rules
        if stage := rules.before(work.job, work.stage):
            if not self._is_known((work.job, stage)):
                return math.inf
            previous = self._run((work.job, stage))
            if math.isinf(previous.end):
                return math.inf
            if rules.leaves_in_parts(work.job, stage):
                return self._arrival_in_parts(previous, work, kind)
            if not self._deviates(previous):
                return previous.end
            return plus(previous.end, rules.transport(stage, previous.machine, work.machine) or 0)
        lasts = [(job, rules.routes[job][-1]) for job in rules.jobs[work.job].after]
        awaited = [self._run(step) for step in lasts if self._is_known(step) and self._comes_first(step, work)]
        return max((other.end for other in awaited if self._deviates(other)), default=0)

    def _arrival_in_parts(self, previous: Work, work: Work, kind: str) -> float:
        """What has come over the previous operation while it ran could not have kept the next from beginning."""
        if not self._deviates(previous):
            return 0
        planned = self.planned.get(previous.step)
        is_held_up = planned and planned.start == previous.start and previous.end > self.now
        if kind == _SETUPS or (is_held_up and self.rules.length([work])):
            return parts.first_arrival(self.rules, previous, work.machine)
        return parts.fed_from(self.rules, previous, work)

    def _is_known(self, step: Step) -> bool:
        return step in self.works or step in self.facts

    def _comes_first(self, step: Step, work: Work) -> bool:
        return step in self.planned and self.planned[step].end <= self.planned[work.step].start

    def _leaving(self, work: Work) -> float:
        """Without a buffer, a job that enters its next machine later than planned blocks this one for longer."""
        rules = self.rules
        planned = self.planned.get(step := (work.job, rules.onward(work.job, work.stage) or ""))
        if (
            math.isinf(work.end)
            or rules.binding_buffer(rules.stages[work.stage]) != 0
            or not planned
            or step not in self.works
        ):
            return work.end
        if rules.entry(planned) >= self.now:
            return work.end
        onward = self._prepared(step) if rules.stages[planned.stage].attached_setups else self._run(step)
        if (entry := rules.entry(onward)) == rules.entry(planned):
            return work.end
        transport = rules.transport(work.stage, work.machine, onward.machine) or 0
        return entry if math.isinf(entry) else max(work.end, plus(entry, -transport))

    def _keep(self, work: Work, kind: str) -> None:
        planned = self.planned[work.step]
        is_later = work.setup_end != planned.setup_end or (planned.start < self.now and self._deviates(work))
        self._is_disturbed |= is_later
        has_moved = kind == _RUNS and self._deviates(work)
        for each in self._load(work):
            self.works[each.step] = replace(work, job=each.job, leaves=math.inf if has_moved else each.leaves)
        self._hold(work, kind)

    def _hold(self, work: Work, kind: str) -> None:
        if crew := self.rules.crew(work.machine, kind):
            hold = _Hold(work.start, work.end, self.rules.runs(work.machine))
            if kind == _SETUPS:
                hold = _Hold(work.setup_start, work.setup_end, self.rules.setups(work.machine))
            task = self._loads[work.step][0], kind
            self._holds[crew].pop(task, None)
            if hold.begin < hold.end < math.inf:
                self._holds[crew][task] = hold

    def _crew_free(self, work: Work, kind: str, wanted: _Hold) -> float:
        """The begin of `wanted` if a member is free throughout, and else the next time at which one may be."""
        crew = self.rules.crew(work.machine, kind)
        if crew is None or not self._is_disturbed or wanted.begin == wanted.end:
            return wanted.begin
        holds = [
            hold
            for (step, _), hold in self._holds[crew].items()
            if hold.begin < wanted.end and wanted.begin < hold.end and step not in self._loads[work.step]
        ]
        if self.rules.shop.crews[crew].shifts:
            return self._shift_free(crew, holds, wanted)
        moments = {max(hold.begin, wanted.begin) for hold in holds}
        busy = max((sum(hold.begin <= moment < hold.end for hold in holds) for moment in moments), default=0)
        return wanted.begin if busy < self.rules.shop.crews[crew].size else min(hold.end for hold in holds)

    def _shift_free(self, crew: str, holds: list[_Hold], wanted: _Hold) -> float:
        """A shortage that is still to come has not kept anything from beginning."""
        pieces = [p for hold in (*holds, wanted) for p in hold.hours.stretches(hold.begin, min(hold.end, self.now))]
        shortages = self.rules.shortages(crew, pieces)
        own = (
            end for begin, end in shortages if wanted.begin <= begin < wanted.end and wanted.hours.between(begin, end)
        )
        return next(own, wanted.begin)
