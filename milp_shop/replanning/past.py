"""What has begun by now: as in the actuals, or else as planned."""

import math
import warnings
from dataclasses import dataclass, replace
from itertools import pairwise

from milp_shop.problem.actuals import Actual
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.replanning.rules import Rules, plus


@dataclass(frozen=True)
class Work:
    """An operation with all five times. `leaves` is infinite while it is open when the job will leave."""

    job: str
    stage: str
    machine: str
    setup_start: float
    setup_end: float
    start: float
    end: float
    leaves: float

    @property
    def step(self) -> Step:
        return self.job, self.stage

    def operation(self) -> Operation:
        times = self.start, self.end, self.setup_start, self.setup_end, self.leaves
        return Operation(self.job, self.stage, self.machine, *times)

    @classmethod
    def of(cls, op: Operation) -> "Work":
        assert op.setup_start is not None
        assert op.setup_end is not None
        assert op.leaves is not None
        return cls(op.job, op.stage, op.machine, op.setup_start, op.setup_end, op.start, op.end, op.leaves)


class Past:
    """`begun` has the operations whose processing has begun, and `lists` each machine's in order. `prepared` has, by
    machine, the operation whose preparation has begun but whose processing is still to start, or to start again."""

    def __init__(self, rules: Rules, plan: Schedule, now: float) -> None:
        self.rules, self.now = rules, now
        self._earlier_now = plan.replanning.now if plan.replanning else -math.inf
        self.planned = _planned(rules, plan)
        earlier = plan.replanning.restarted if plan.replanning else ()
        self.restarted = {step for step in earlier if step in self.planned}
        self.begun: dict[Step, Work] = {}
        self.prepared: dict[str, Work] = {}
        self.lists: dict[str, list[Work]] = {machine: [] for machine in rules.shop.machines}
        self._take_actuals()
        self._take_plan()
        self._settle_times()

    def last_begun(self, job: str) -> Work | None:
        return next((self.begun[job, s] for s in reversed(self.rules.routes[job]) if (job, s) in self.begun), None)

    def preparation_of(self, step: Step) -> Work | None:
        return next((work for work in self.prepared.values() if work.step == step), None)

    def has_entered(self, step: Step) -> bool:
        """Whether the job is already on this operation's machine, though its processing is still to start."""
        attached = self.rules.stages[step[1]].attached_setups
        return self.preparation_of(step) is not None and (attached or step in self.restarted)

    def _entry(self, work: Work) -> float:
        return work.setup_start if self.rules.stages[work.stage].attached_setups else work.start

    def _end_from_now(self, work: Work) -> float | None:
        """When it ends in the shop as it is; None if a stop cuts it short and it cannot pause."""
        length = self.rules.processing(work.job, work.stage, work.machine)
        end = self.rules.runs(work.machine).finish(work.start, length)
        if math.isinf(end):
            raise InputError(f"job {work.job!r} has begun on {work.machine!r}, which never opens again")
        return end if self.rules.stages[work.stage].pause or end == plus(work.start, length) else None

    def _take_actuals(self) -> None:
        actuals = self.rules.shop.actuals
        if actuals and not self.now:
            raise InputError("the shop has actuals, so now must lie after the plan's start")
        for actual in actuals:
            if max(actual.start, actual.end or 0) > self.now:
                raise InputError(
                    f"the actual of job {actual.job!r} in stage {actual.stage!r} lies after now; give a later now, or "
                    "leave its end empty while it runs"
                )
        for actual in sorted(actuals, key=lambda actual: actual.start):
            self._take_actual(actual)
        for work in [*self.begun.values(), *self.prepared.values()]:
            self._assume_earlier_stages(work)

    def _take_actual(self, actual: Actual) -> None:
        step, start = (actual.job, actual.stage), actual.start
        planned = self.planned.get(step)
        work = Work(actual.job, actual.stage, actual.machine, math.inf, start, start, start, math.inf)
        if planned and (planned.machine, planned.start) == (actual.machine, start):
            work = planned
        later = [other.start for other in self.rules.shop.actuals if self._shows_the_end(other, actual)]
        end = max(start, min(later)) if actual.end is None and later else actual.end
        if end is None:
            end = self._end_from_now(work)
            if end is None and step in self.restarted and planned and planned.start > start:
                return  # An earlier replanning has started it again, so the plan knows better.
            if end is None and work.machine not in self.prepared:
                self._restart(work)
                return
            end = max(end or 0, self.now)
        self.restarted.discard(step)
        self.begun[step] = work if work is planned and end == work.end else replace(work, end=end, leaves=math.inf)

    def _shows_the_end(self, other: Actual, running: Actual) -> bool:
        """An end that was left empty is no later than the job's next stage, or the machine's next job."""
        if other.job == running.job:
            route = self.rules.routes[other.job]
            return route.index(other.stage) > route.index(running.stage)
        return other.machine == running.machine and other.start > running.start

    def _restart(self, work: Work) -> None:
        self.restarted.add(work.step)
        self.prepared[work.machine] = work

    def _assume_earlier_stages(self, later: Work) -> None:
        """A job that is reported in one stage has been through those before it."""
        rules, job = self.rules, later.job
        while (stage := rules.before(job, later.stage)) and (job, stage) not in self.begun:
            work = self.planned.get((job, stage))
            if work is None or work.end > later.start:
                machines = [name for name in rules.stages[stage].machines if rules.may_run(job, name)]
                machine = work.machine if work else machines[0]
                start = rules.runs(machine).latest_start(later.start, rules.processing(job, stage, machine))
                work = Work(job, stage, machine, math.inf, start, min(start, later.start), later.start, math.inf)
                warnings.warn(
                    f"job {job!r} has an actual in stage {later.stage!r} but none in {stage!r}; it is taken to have "
                    f"run on {machine!r} just before",
                    ShopWarning,
                    stacklevel=2,
                )
            self.prepared = {name: other for name, other in self.prepared.items() if other.step != work.step}
            self.restarted.discard(work.step)
            self.begun[job, stage] = later = work

    def _take_plan(self) -> None:
        """Planned work has begun unless an actual or a stop shows that it cannot have."""
        rules, reported = self.rules, {machine: list[Work]() for machine in self.lists}
        for work in self.begun.values():
            reported[work.machine].append(work)
        free = dict.fromkeys(self.lists, 0.0)
        stage_index = {name: k for k, name in enumerate(rules.stages)}
        waiting = [work for work in self.planned.values() if work.setup_start < self.now]
        # The sort is stable, so work that takes no time keeps its order on a machine.
        for work in sorted(waiting, key=lambda work: (work.start, stage_index[work.stage])):
            machine = work.machine
            if work.step in self.begun or machine in self.prepared or self.preparation_of(work.step):
                continue
            if work.end <= self._earlier_now and work.start < self._earlier_now:
                self.begun[work.step] = work
                continue
            until = work.end if work.start < self.now else math.inf
            taken = any(other.start < until and work.setup_start < other.end for other in reported[machine])
            if work.start < self._earlier_now or not (taken or free[machine] > work.setup_start):
                self._take_planned(work)
            if work.step in self.begun:
                free[machine] = self.begun[work.step].end
            elif work.start >= self.now:
                free[machine] = math.inf

    def _take_planned(self, work: Work) -> None:
        rules, hours = self.rules, self.rules.runs(work.machine)
        stage = rules.before(work.job, work.stage)
        previous = self.begun.get((work.job, stage)) if stage else None
        has_arrived = stage is None or (previous is not None and previous.end <= self._entry(work))
        if work.start >= self.now:
            attached = rules.stages[work.stage].attached_setups
            has_begun = has_arrived if attached else work.setup_end > work.setup_start
            if (has_begun or work.step in self.restarted) and rules.may_run(work.job, work.machine):
                self.prepared[work.machine] = work
        elif work.start < self._earlier_now or (has_arrived and hours.is_open(work.start)):
            undisturbed = work.end <= self.now and plus(work.start, hours.between(work.start, work.end)) == work.end
            end = work.end if undisturbed else self._end_from_now(work)
            if end is None:
                self._restart(work)
            else:
                self.begun[work.step] = work if end == work.end else replace(work, end=end, leaves=math.inf)

    def _settle_times(self) -> None:
        """Put each machine's work in order, and fill in when it was prepared and when its jobs left."""
        position = {step: q for q, step in enumerate(self.planned)}
        for work in sorted(self.begun.values(), key=lambda work: (work.start, work.end, position.get(work.step, 0))):
            works = self.lists[work.machine]
            works.append(self._with_preparation(work, works[-1] if works else None))
        self.begun = {work.step: work for works in self.lists.values() for work in works}
        for machine, work in self.prepared.items():
            ahead = self.lists[machine][-1] if self.lists[machine] else None
            work = self._with_preparation(work, ahead)
            length = self.rules.preparation(machine, ahead.job if ahead else None, work.job)
            end = self.rules.setups(machine).finish(work.setup_start, length)
            if math.isinf(end):
                raise InputError(f"{machine!r} is being prepared for job {work.job!r}, but never opens again")
            is_over = work.step in self.restarted and work.setup_end <= self.now
            self.prepared[machine] = work if is_over else replace(work, setup_end=end)
        for machine, works in self.lists.items():
            pairs = pairwise([*works, self.prepared.get(machine)])
            self.lists[machine] = [self._with_leaving(work, behind) for work, behind in pairs if work]
        self.begun = {work.step: work for works in self.lists.values() for work in works}

    def _with_preparation(self, work: Work, ahead: Work | None) -> Work:
        """Actuals do not say when a machine was prepared, so that is taken to be just in time."""
        free = ahead.end if ahead else 0
        if math.isfinite(work.setup_start) and free <= work.setup_start:
            return work
        length = self.rules.preparation(work.machine, ahead.job if ahead else None, work.job)
        begin = max(free, self.rules.setups(work.machine).latest_start(work.start, length))
        return replace(work, setup_start=min(begin, work.start), setup_end=work.start)

    def _with_leaving(self, work: Work, behind: Work | None) -> Work:
        rules, stage = self.rules, self.rules.onward(work.job, work.stage)
        if stage is None or rules.buffer(rules.stages[work.stage]) is None:
            return replace(work, leaves=work.end)
        latest = min(work.leaves if work.leaves < self.now else math.inf, behind.setup_start if behind else math.inf)
        onward = self.begun.get((work.job, stage))
        if self.has_entered((work.job, stage)):
            onward = self.preparation_of((work.job, stage))
        if onward:
            transport = rules.transport(work.stage, work.machine, onward.machine) or 0
            latest = min(latest, self.now, plus(self._entry(onward), -transport))
        return replace(work, leaves=max(work.end, latest))


def _planned(rules: Rules, plan: Schedule) -> dict[Step, Work]:
    """The operations that the shop still has. A plan that states only starts and ends gets its other times here."""
    kept = [
        op for op in plan if op.stage in rules.routes.get(op.job, ()) and op.machine in rules.stages[op.stage].machines
    ]
    starts, ahead_on, planned = {(op.job, op.stage): op.start for op in kept}, dict[str, str](), {}
    for op in kept:
        setup_end = op.start if op.setup_end is None else op.setup_end
        setup_start, leaves = op.setup_start, op.leaves
        if setup_start is None:
            length = rules.preparation(op.machine, ahead_on.get(op.machine), op.job)
            setup_start = rules.setups(op.machine).latest_start(setup_end, length)
        if leaves is None:
            is_blocked = rules.buffer(rules.stages[op.stage]) == 0
            leaves = starts.get((op.job, rules.onward(op.job, op.stage) or ""), op.end) if is_blocked else op.end
        planned[op.job, op.stage] = Work(op.job, op.stage, op.machine, setup_start, setup_end, op.start, op.end, leaves)
        ahead_on[op.machine] = op.job
    return planned
