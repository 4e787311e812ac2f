"""What has begun by now: as in the actuals, or else as planned."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from milp_shop.problem.actuals import Actual
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Schedule
from milp_shop.workflows.replanning import parts
from milp_shop.workflows.replanning.right_shift import RightShiftRepair
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Load, Sequences, Work


class Past:
    """`begun` has the operations whose processing has begun, and `sequences` their loads in order. `prepared` has, by
    lane, the load whose preparation has begun but whose processing is still to start, or to start again.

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
        self.prepared: dict[str, Load] = {}
        self.sequences: Sequences = {}
        self.slid: list[Step] = []
        self.not_begun: list[Step] = []
        self._entering_later: set[Step] = set()
        self._estimated: set[Step] = set()
        """The facts whose ends had to be worked out."""
        self._planned_loads = [load for loads in rules.sequences(self.planned.values()).values() for load in loads]
        self._take_actuals()
        self._take_earlier_past()
        self._wait_for_parts()
        self._take_plan()
        self._settle_times()

    def last_begun(self, job: str) -> Work | None:
        return next((self.begun[job, s] for s in reversed(self.rules.routes[job]) if (job, s) in self.begun), None)

    def last_load(self, lane: str) -> Load:
        """Empty if nothing has begun there."""
        return self.sequences[lane][-1] if lane in self.sequences else []

    def free_from(self, lane: str) -> float:
        """When the work that has begun there is over, and not before now. A start tells loads apart, so on a shared
        lane that is a tick after the last start at the earliest."""
        ends = [work.end for load in self.sequences.get(lane, ()) for work in load]
        if ends and self.rules.is_shared(lane) and self.last_load(lane)[0].start == self.now:
            ends.append(plus(self.now, 1 / self.rules.scale))
        return max([self.now, *ends])

    @cached_property
    def lists(self) -> dict[str, list[Work]]:
        """What has begun under each name of a machine, in order."""
        lists: dict[str, list[Work]] = {machine: [] for machine in self.rules.shop.machines}
        for work in self.begun.values():
            lists[work.machine].append(work)
        return lists

    @cached_property
    def open_work(self) -> Sequences:
        """The plan's work that has not begun, nor is being prepared, and still has its machine."""
        return self.open_of(self.planned.values())

    def open_of(self, works: Iterable[Work]) -> Sequences:
        taken = self.begun.keys() | {work.step for load in self.prepared.values() for work in load}
        return self.rules.sequences(w for w in works if w.step not in taken and self.rules.may_run(w.job, w.machine))

    def preparation_of(self, step: Step) -> Work | None:
        return next((work for load in self.prepared.values() for work in load if work.step == step), None)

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
        for work in [*self.begun.values(), *(work for load in self.prepared.values() for work in load)]:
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
        end = self._shown_end(actual)
        if end is None:
            end = self.rules.end_of(self._load_of(work), start)
            if end is None and step in self.restarted and planned and planned.start > start:
                return  # An earlier replanning has started it again, so the plan knows better.
            if end is None and self._restart(work):
                return
            end = max(end or 0, self.now)
            self._estimated.add(step)
        self.restarted.discard(step)
        self.begun[step] = work.ending(end)

    def _load_of(self, work: Work) -> Load:
        """Of an actual: the others with its start, and those of its planned load that have none."""
        if work.machine not in self.rules.ovens:
            return [work]
        actuals = {(actual.job, actual.stage): actual for actual in self.rules.shop.actuals}
        load = [
            Work(*step, a.machine) for step, a in actuals.items() if (a.machine, a.start) == (work.machine, work.start)
        ]
        planned = next((load for load in self._planned_loads if any(work.step == each.step for each in load)), [])
        return load + [
            w for w in planned if w.machine == work.machine and w.setup_start < self.now and w.step not in actuals
        ]

    def _may_keep_preparation(self, planned: Work, start: float) -> bool:
        return planned.setup_end <= start and not self.rules.stages[planned.stage].attached_setups

    def _shown_end(self, actual: Actual) -> float | None:
        """Its own end, or the first time by which another actual shows that it had ended."""
        if actual.end is not None:
            return actual.end
        shown = (self._end_shown_by(other, actual) for other in self.rules.shop.actuals)
        return min((max(actual.start, time) for time in shown if time is not None), default=None)

    def _end_shown_by(self, other: Actual, running: Actual) -> float | None:
        """An end that was left empty is no later than the job's next stage, the machine's next job, or the end of the
        load. A stage that overlaps may have begun before, but cannot have ended."""
        rules = self.rules
        if other.job == running.job:
            route = rules.routes[other.job]
            between = route[route.index(running.stage) : route.index(other.stage)]
            if not between:
                return None
            return other.end if all(rules.leaves_in_parts(other.job, stage) for stage in between) else other.start
        if running.machine in rules.outside or rules.real(other.machine) != rules.real(running.machine):
            return None
        if other.machine == running.machine in rules.ovens and other.start == running.start:
            return other.end
        return other.start if other.start > running.start else None

    def _restart(self, work: Work) -> bool:
        """False if its machine is taken by another that starts again."""
        if has_room := self._take_as_prepared(work):
            self.restarted.add(work.step)
        return has_room

    def _take_as_prepared(self, work: Work) -> bool:
        lane = self.rules.lane(work)
        load = self.prepared.get(lane, [])
        if has_room := self.rules.may_join(load, work) and all(each.start == work.start for each in load):
            self.prepared[lane] = [*load, work]
        return has_room

    def _assume_earlier_stages(self, later: Work) -> None:
        """A job that is reported in one stage has been through those before it, or with overlap has begun them."""
        rules = self.rules
        job = later.job
        while (stage := rules.before(job, later.stage)) and (job, stage) not in self.begun:
            work = self.planned.get((job, stage))
            if feeding := rules.leaves_in_parts(job, stage) and self._feeding(later, stage):
                work = feeding
            elif work is None or work.end > later.start:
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
            others = {lane: [w for w in load if w.step != work.step] for lane, load in self.prepared.items()}
            self.prepared = {lane: load for lane, load in others.items() if load}
            self.restarted.discard(work.step)
            self.begun[job, stage] = later = work

    def _feeding(self, later: Work, stage: str) -> Work | None:
        """The operation that passes its parts to this one, as reported or planned, if it can have. Its parts are in
        use, so a stop cannot make it start again."""
        step = later.job, stage
        work = self.preparation_of(step) or self.planned.get(step)
        if work is None or work.start > later.start or work.start >= self.now:
            return None
        end = self.rules.end_of([work], work.start, must_pause=True)
        assert end is not None
        if later.step in self.begun.keys() - self._estimated and end > later.end:
            return None
        self._estimated.add(step)
        return work.ending(end)

    def _take_earlier_past(self) -> None:
        """What an earlier replanning took to have begun is fact, unless the work before it has left the shop. An actual
        speaks for its whole load, which is left to the repair."""
        reported = {(actual.job, actual.stage) for actual in self.rules.shop.actuals}
        for planned in self._planned_loads:
            if planned[0].start >= self._earlier_now or (len(planned) > 1 and any(w.step in reported for w in planned)):
                continue
            for work in planned:
                if not (work.step in self.begun or self.preparation_of(work.step) or self._lacks_earlier_work(work)):
                    self._take_earlier(work, planned)

    def _take_earlier(self, work: Work, load: Load) -> None:
        rules = self.rules
        open_time = rules.runs(work.machine).between(work.start, work.end)
        is_undisturbed = work.end <= self.now and plus(work.start, open_time) == work.end
        if work.end <= self._earlier_now or is_undisturbed:
            self.begun[work.step] = work
            return
        onward = rules.leaves_in_parts(*work.step) and self.planned.get((work.job, rules.onward(*work.step) or ""))
        is_in_use = bool(onward and onward.start < self._earlier_now)
        if (end := rules.end_of(load, work.start, must_pause=is_in_use)) is None:
            self._restart(work)
        else:
            self.begun[work.step] = work.ending(end)
            self._estimated.add(work.step)

    def _wait_for_parts(self) -> None:
        for job in {job for job, _ in self._estimated}:
            for stage, onward in pairwise(self.rules.routes[job]):
                previous = self.rules.leaves_in_parts(job, stage) and self.begun.get((job, stage))
                if previous and (job, onward) in self._estimated:
                    work = self.begun[job, onward]
                    self.begun[job, onward] = work.ending(parts.starved_end(self.rules, previous, work))

    def _lacks_earlier_work(self, work: Work) -> bool:
        route = self.rules.routes[work.job]
        earlier = [(work.job, stage) for stage in route[: route.index(work.stage)]]
        return any(step not in self.planned and step not in self.begun for step in earlier)

    def _take_plan(self) -> None:
        """Other planned work has begun as planned, or as much later as it must have."""
        restarting = {work.step: replace(work, end=math.inf) for load in self.prepared.values() for work in load}
        repair = RightShiftRepair(self.rules, self.planned, self.begun | restarting, self.now)
        self.restarted |= repair.restarted
        self.begun |= {step: work for step, work in repair.works.items() if math.isfinite(work.end)}
        for step, work in repair.works.items():
            planned = self.planned[step]
            if self.rules.entry(planned) < min(self.now, self.rules.entry(work)):
                self._entering_later.add(step)
            if step in self.begun:
                if work.start > planned.start:
                    self.slid.append(step)
            elif work.start < self.now and not self._restart(work):
                self.restarted.discard(step)
            if planned.start < self.now <= work.start:
                self.not_begun.append(step)
        waiting = [
            replace(w, start=self.planned[step].start) for step, w in repair.works.items() if w.start >= self.now
        ]
        for load in (load for loads in self.rules.sequences(waiting).values() for load in loads):
            load = [work for work in load if self.rules.may_run(work.job, work.machine)]
            if load and self.rules.lane(load[0]) not in self.prepared and self._is_being_prepared(load):
                for work in load:
                    self._take_as_prepared(replace(work, start=max(self.now, work.start)))

    def _is_being_prepared(self, load: Load) -> bool:
        rules, first = self.rules, load[0]
        if first.setup_start >= self.now:
            return False
        if first.step in self.restarted or rules.stages[first.stage].attached_setups:
            return True
        stages = [(work.job, stage) for work in load if (stage := rules.before(work.job, work.stage))]
        is_held_up = first.start < self.now and any(step not in self.begun for step in stages)
        return first.setup_end > first.setup_start and not is_held_up

    def _settle_times(self) -> None:
        """Put each lane's work in order, and fill in when it was prepared and when its jobs left."""
        position = {step: q for q, step in enumerate(self.planned)}

        def in_order(works: Iterable[Work]) -> list[Work]:
            return sorted(
                works, key=lambda w: (w.start, 0 if w.machine in self.rules.ovens else w.end, position.get(w.step, 0))
            )

        for lane, loads in self.rules.sequences(in_order(self.begun.values())).items():
            for load in loads:
                prepared = self._with_preparation(load, self.last_load(lane))
                self.sequences.setdefault(lane, []).append(prepared)
        self.begun = {work.step: work for loads in self.sequences.values() for load in loads for work in load}
        self.prepared = {lane: self._still_prepared(in_order(load), lane) for lane, load in self.prepared.items()}
        for lane, loads in self.sequences.items():
            pairs = zip(loads, [*loads[1:], self.prepared.get(lane)])
            loads[:] = [[self._with_leaving(w, behind[0] if behind else None) for w in load] for load, behind in pairs]
        self.begun = {work.step: work for loads in self.sequences.values() for load in loads for work in load}

    def _still_prepared(self, load: Load, lane: str) -> Load:
        ahead = self.last_load(lane)
        load = self._with_preparation(load, ahead)
        first = load[0]
        end = self.rules.setups(first.machine).finish(first.setup_start, self.rules.preparation(ahead, load))
        if math.isinf(end):
            raise InputError(f"{first.machine!r} is being prepared for job {first.job!r}, but never opens again")
        is_over = first.step in self.restarted and first.setup_end <= self.now
        return load if is_over else [replace(work, setup_end=end) for work in load]

    def _with_preparation(self, load: Load, ahead: Load) -> Load:
        """Actuals do not say when a machine was prepared, so where the plan cannot say either, it is just in time."""
        free = max((work.end for work in ahead), default=0)
        known = max(load, key=lambda work: work.setup_start)
        begin, end = known.setup_start, known.setup_end
        if not free <= begin < math.inf:
            latest = self.rules.setups(known.machine).latest_start(known.start, self.rules.preparation(ahead, load))
            begin, end = min(max(free, latest), known.start), known.start
        return [
            w if (w.setup_start, w.setup_end) == (begin, end) else replace(w, setup_start=begin, setup_end=end)
            for w in load
        ]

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
    planned = {}
    for op in kept:
        setup_end = op.start if op.setup_end is None else op.setup_end
        setup_start = math.inf if op.setup_start is None else op.setup_start
        leaves = op.leaves
        if leaves is None:
            is_blocked = rules.buffer(rules.stages[op.stage]) == 0
            leaves = starts.get((op.job, rules.onward(op.job, op.stage) or ""), op.end) if is_blocked else op.end
        planned[op.job, op.stage] = Work(op.job, op.stage, op.machine, setup_start, setup_end, op.start, op.end, leaves)
    for loads in rules.sequences(planned.values()).values() if any(op.setup_start is None for op in kept) else ():
        for ahead, load in zip([None, *loads], loads):
            for work in (work for work in load if math.isinf(work.setup_start)):
                begin = rules.setups(work.machine).latest_start(work.setup_end, rules.preparation(ahead, load))
                planned[work.step] = replace(work, setup_start=begin)
    return planned
