"""What has begun by now: as in the actuals, or else as planned."""

import math
import warnings
from dataclasses import replace
from itertools import pairwise

from milp_shop.problem.actuals import Actual
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Schedule
from milp_shop.workflows.replanning.right_shift import RightShiftRepair
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Work


class Past:
    """`begun` has the operations whose processing has begun, and `lists` each machine's in order. `prepared` has, by
    machine, the operation whose preparation has begun but whose processing is still to start, or to start again.

    Of the work without an actual that was planned to start before now, `slid` has what must have begun later, and
    `not_begun` what cannot have begun at all.
    """

    def __init__(self, rules: Rules, plan: Schedule, now: float) -> None:
        self.rules = rules
        self.now = now
        self._earlier_now = plan.replanning.now if plan.replanning else -math.inf
        self.planned = planned_work(rules, plan)
        earlier = plan.replanning.restarted if plan.replanning else ()
        self.restarted = {step for step in earlier if step in self.planned}
        self.begun: dict[Step, Work] = {}
        self.prepared: dict[str, Work] = {}
        self.lists: dict[str, list[Work]] = {machine: [] for machine in rules.shop.machines}
        self.slid: list[Step] = []
        self.not_begun: list[Step] = []
        self._entering_later: set[Step] = set()
        self._take_actuals()
        self._take_earlier_past()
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
        step = (actual.job, actual.stage)
        start = actual.start
        planned = self.planned.get(step)
        work = Work(actual.job, actual.stage, actual.machine, math.inf, start, start, start, math.inf)
        if planned and (planned.machine, planned.start) == (actual.machine, start):
            work = planned
        elif planned and planned.machine == actual.machine and self._may_keep_preparation(planned, start):
            work = replace(work, setup_start=planned.setup_start, setup_end=planned.setup_end)
        later = [other.start for other in self.rules.shop.actuals if self._shows_the_end(other, actual)]
        end = max(start, min(later)) if actual.end is None and later else actual.end
        if end is None:
            end = self.rules.end_of(*step, work.machine, start)
            if end is None and step in self.restarted and planned and planned.start > start:
                return  # An earlier replanning has started it again, so the plan knows better.
            if end is None and work.machine not in self.prepared:
                self._restart(work)
                return
            end = max(end or 0, self.now)
        self.restarted.discard(step)
        self.begun[step] = work if work is planned and end == work.end else replace(work, end=end, leaves=math.inf)

    def _may_keep_preparation(self, planned: Work, start: float) -> bool:
        return planned.setup_end <= start and not self.rules.stages[planned.stage].attached_setups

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
        rules = self.rules
        job = later.job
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

    def _take_earlier_past(self) -> None:
        """What an earlier replanning took to have begun is fact, unless the work before it has left the shop."""
        for work in self.planned.values():
            if work.start >= self._earlier_now or work.step in self.begun or self.preparation_of(work.step):
                continue
            if self._lacks_earlier_work(work):
                continue
            open_time = self.rules.runs(work.machine).between(work.start, work.end)
            is_undisturbed = work.end <= self.now and plus(work.start, open_time) == work.end
            if work.end <= self._earlier_now or is_undisturbed:
                self.begun[work.step] = work
            elif (end := self.rules.end_of(*work.step, work.machine, work.start)) is not None:
                self.begun[work.step] = work if end == work.end else replace(work, end=end, leaves=math.inf)
            elif work.machine not in self.prepared:
                self._restart(work)

    def _lacks_earlier_work(self, work: Work) -> bool:
        route = self.rules.routes[work.job]
        earlier = [(work.job, stage) for stage in route[: route.index(work.stage)]]
        return any(step not in self.planned and step not in self.begun for step in earlier)

    def _take_plan(self) -> None:
        """Other planned work has begun as planned, or as much later as it must have."""
        facts = self.begun | {work.step: replace(work, end=math.inf) for work in self.prepared.values()}
        repair = RightShiftRepair(self.rules, self.planned, facts, self.now)
        self.restarted |= repair.restarted
        self.begun |= {step: work for step, work in repair.works.items() if math.isfinite(work.end)}
        for step, work in repair.works.items():
            planned = self.planned[step]
            if self.rules.entry(planned) < min(self.now, self.rules.entry(work)):
                self._entering_later.add(step)
            if step in self.begun:
                if work.start > planned.start:
                    self.slid.append(step)
            elif work.start < self.now:
                self._restart(work)
            elif self._is_being_prepared(work):
                self.prepared[work.machine] = replace(work, start=max(self.now, planned.start))
            if planned.start < self.now <= work.start:
                self.not_begun.append(step)

    def _is_being_prepared(self, work: Work) -> bool:
        rules = self.rules
        if work.setup_start >= self.now or work.machine in self.prepared or not rules.may_run(work.job, work.machine):
            return False
        if work.step in self.restarted or rules.stages[work.stage].attached_setups:
            return True
        stage = rules.before(work.job, work.stage)
        is_held_up = self.planned[work.step].start < self.now and stage and (work.job, stage) not in self.begun
        return work.setup_end > work.setup_start and not is_held_up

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
        """Actuals do not say when a machine was prepared, so where the plan cannot say either, it is just in time."""
        free = ahead.end if ahead else 0
        if math.isfinite(work.setup_start) and free <= work.setup_start:
            return work
        length = self.rules.preparation(work.machine, ahead.job if ahead else None, work.job)
        begin = max(free, self.rules.setups(work.machine).latest_start(work.start, length))
        return replace(work, setup_start=min(begin, work.start), setup_end=work.start)

    def _with_leaving(self, work: Work, behind: Work | None) -> Work:
        rules = self.rules
        stage = rules.onward(work.job, work.stage)
        if stage is None or rules.buffer(rules.stages[work.stage]) is None:
            return replace(work, leaves=work.end)
        is_held = rules.buffer(rules.stages[work.stage]) == 0 and (work.job, stage) in self._entering_later
        latest = work.leaves if work.leaves < self.now and not is_held else math.inf
        latest = min(latest, behind.setup_start if behind else math.inf)
        onward = self.begun.get((work.job, stage))
        if self.has_entered((work.job, stage)):
            onward = self.preparation_of((work.job, stage))
        if onward:
            transport = rules.transport(work.stage, work.machine, onward.machine) or 0
            latest = min(latest, self.now, plus(rules.entry(onward), -transport))
        return replace(work, leaves=max(work.end, latest))


def planned_work(rules: Rules, plan: Schedule) -> dict[Step, Work]:
    """The operations that the shop still has. A plan that states only starts and ends gets its other times here."""
    kept = [
        op for op in plan if op.stage in rules.routes.get(op.job, ()) and op.machine in rules.stages[op.stage].machines
    ]
    starts = {(op.job, op.stage): op.start for op in kept}
    ahead_on: dict[str, str] = {}
    planned = {}
    for op in kept:
        setup_end = op.start if op.setup_end is None else op.setup_end
        setup_start = op.setup_start
        leaves = op.leaves
        if setup_start is None:
            length = rules.preparation(op.machine, ahead_on.get(op.machine), op.job)
            setup_start = rules.setups(op.machine).latest_start(setup_end, length)
        if leaves is None:
            is_blocked = rules.buffer(rules.stages[op.stage]) == 0
            leaves = starts.get((op.job, rules.onward(op.job, op.stage) or ""), op.end) if is_blocked else op.end
        planned[op.job, op.stage] = Work(op.job, op.stage, op.machine, setup_start, setup_end, op.start, op.end, leaves)
        ahead_on[op.machine] = op.job
    return planned
