"""The old plan in the residual instance, as the search that counts moves starts from it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from milp_shop.heuristics.plants.holding import until_due_dates
from milp_shop.heuristics.reordering.front import Aim
from milp_shop.heuristics.reordering.old_plan import OldPlan
from milp_shop.heuristics.reordering.search import Reordering
from milp_shop.heuristics.reordering.shifting import CircularOrder, Outline
from milp_shop.problem.checker import check
from milp_shop.problem.checking.comparing import differ
from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import InputError
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Schedule
from milp_shop.workflows.replanning.hand_moves import HandMoves
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import Queues
from milp_shop.workflows.replanning.residual import ResidualInstance
from milp_shop.workflows.replanning.work import Work

OLD_ORDER = "the old order"


class OldOrder:
    """`data` is the residual instance's, with operations held to the machines to which they were sent by hand."""

    def __init__(self, residual: ResidualInstance, by_hand: HandMoves) -> None:
        self.residual, self.by_hand = residual, by_hand
        shop = residual.shop
        self.job_index = {job.name: j for j, job in enumerate(shop.jobs)}
        self._stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
        self.data = self._held_to_machines(by_hand.machines)
        fixed = {name: queue.first[: queue.ready] for name, queue in residual.queues.items()}
        fixed |= {work.machine: [work.job] for work in residual.stand_ins if work.machine not in residual.queues}
        self._first = fixed | {name: queue.first for name, queue in residual.queues.items()}
        ahead = [(self.job_index[a], self.job_index[b]) for a, b in by_hand.ahead]
        self.plan = OldPlan.of(self.data, self._sequences(fixed, by_hand.queues), ahead)

    def search(self, objective: Objective, aim: Aim) -> Reordering:
        """One that has the old order as its start. If that breaks a rule, other machines are tried as well."""
        search = Reordering(self.data, objective, self.plan, aim)
        outline = self.outline(objective, self.residual.past.planned, self.by_hand.queues)
        source = OLD_ORDER if self.residual.past.planned else "file order"
        try:
            search.start_from(outline, source)
        except CircularOrder:
            raise InputError(
                f"{self.by_hand} breaks a rule: an order would go ahead of one that it waits for"
            ) from None
        if len(self.plan.new):
            search.start_from(self._with_added_jobs_first(outline), source)
        if outline.min_end.any():
            search.start_from(outline._replace(min_end=np.zeros_like(outline.min_end)), source)
        if not search.front.plans and not self.by_hand.texts:
            search.start_from(outline._replace(sequences=[[] for _ in outline.sequences]), source)
        return search

    def outline(self, objective: Objective, planned: Mapping[Step, Work], queues: Queues) -> Outline:
        """Of any plan. Stand-ins come first, and the jobs that it lacks last."""
        data = self.data
        times = np.full((4, *data.plant.visits.shape), -1.0)
        for (job, stage), work in planned.items():
            if (job, stage) not in self.residual.past.begun:
                own = work.setup_start, work.start, work.end, work.leaves
                times[:, self.job_index[job], self._stage_index[stage]] = own
        setup_start, start, end, leaves = np.where(times < 0, -1, np.rint(times * data.scale)).astype(np.int64)
        is_added = (start < 0).all(axis=1)
        start[is_added] = start.max() + 1
        start[:] = np.where((data.plant.pinned_start != NONE) & is_added[:, None], data.plant.pinned_start, start)
        setup_start[is_added] = start[is_added]
        for work in self.residual.stand_ins:
            own_place = self.job_index[work.job], self._stage_index[work.stage]
            setup_start[own_place] = start[own_place] = -1
        until_due = until_due_dates(data, objective)
        min_end = np.where(is_added, until_due, np.clip(end.max(axis=1), 0, until_due.clip(0)))
        return Outline(self._sequences(self._first, queues), setup_start, start, leaves, min_end)

    def _with_added_jobs_first(self, outline: Outline) -> Outline:
        """They come behind nothing but the work that must be first on its machine."""
        data = self.data
        settled = np.zeros(len(data.stages), np.int64)
        for name, k in zip(self.residual.shop.machines, data.plant.stage_of):
            firsts = [self.job_index[job] for job in self._first.get(name, ())]
            settled[k] = outline.start[firsts, k].max(initial=settled[k] - 1) + 1
        is_added = (self.plan.places["machine"] == NONE).all(axis=1)[:, None]
        setup_start, start = (np.where(is_added, settled, times) for times in (outline.setup_start, outline.start))
        return outline._replace(setup_start=setup_start, start=start)

    def _sequences(self, first: Mapping[str, Sequence[str]], queues: Queues) -> list[list[int]]:
        sequences = []
        for i, name in enumerate(self.residual.shop.machines):
            jobs = dict.fromkeys([*first.get(name, ()), *queues.get(name, ())])
            sequences.append([j for job in jobs if self.data.eligible[j := self.job_index[job], i]])
        return sequences

    def _held_to_machines(self, machines: Mapping[Step, str]) -> ProblemData:
        shop = self.residual.shop
        data = shop._data
        eligible = data.eligible.copy()
        for (job, stage), machine in machines.items():
            j, i = self.job_index[job], shop.machines.index(machine)
            if eligible[j, i]:
                eligible[j, data.stages[self._stage_index[stage]]] = False
                eligible[j, i] = True
        return replace(data, eligible=eligible) if machines else data


def may_still_hold(past: Past) -> bool:
    """A quick test that a stop mostly fails: open work still has its open time, and begun work is out of its way."""
    rules = past.rules
    free = {machine: max((work.end for work in works), default=0) for machine, works in past.lists.items()}
    for step, work in past.planned.items():
        if step in past.begun:
            onward = past.planned.get((work.job, rules.onward(*step) or ""))
            if onward and onward.step not in past.begun and onward.start < past.begun[step].end:
                return False
        elif work.start < free[work.machine]:
            return False
    waiting = [work for step, work in past.planned.items() if step not in past.begun]
    waiting.sort(key=lambda work: work.start)  # What is wrong is mostly near now.
    ahead = {machine: works[-1].job for machine, works in past.lists.items() if works}
    for work in waiting:
        if differ(rules.runs(work.machine).between(work.start, work.end), rules.processing(*work.step, work.machine)):
            return False
        if work.setup_start < work.setup_end and not past.preparation_of(work.step):
            length = rules.preparation(work.machine, ahead.get(work.machine), work.job)
            has = rules.setups(work.machine).between(work.setup_start, work.start)
            if has < length and differ(has, length):
                return False
        ahead[work.machine] = work.job
    return True


def with_new_ends(past: Past, planned: Mapping[Step, Work]) -> dict[Step, Work]:
    """The same starts in this shop's hours. If it has only gained some, no work is in another's way."""
    rules = past.rules
    works = dict(planned)
    ahead = {machine: begun[-1].job for machine, begun in past.lists.items() if begun}
    for step, work in planned.items():
        if step in past.begun:
            continue
        length = rules.preparation(work.machine, ahead.get(work.machine), work.job)
        ahead[work.machine] = work.job
        setup_end = rules.setups(work.machine).finish(work.setup_start, length)
        end = rules.runs(work.machine).finish(work.start, rules.processing(*step, work.machine))
        is_held = rules.onward(*step) and rules.buffer(rules.stages[work.stage]) is not None
        if setup_end <= work.start and end <= work.end:
            works[step] = replace(work, setup_end=setup_end, end=end, leaves=work.leaves if is_held else end)
    return works


def at_own_times(residual: ResidualInstance, planned: Mapping[Step, Work]) -> Schedule | None:
    """A plan's remaining work as it stands, if that is feasible."""
    past = residual.past
    works = []
    for work in residual.stand_ins:
        own = planned.get(work.step) if work.step in residual.blocked else None
        works.append(replace(work, leaves=max(work.leaves, own.leaves)) if own else work)
    for work in planned.values():
        if past.preparation_of(work.step):
            works.append(replace(work, setup_start=work.start, setup_end=work.start))
        elif work.step not in past.begun:
            works.append(work)
    schedule = Schedule([work.operation() for work in works])
    return schedule if not check(residual.shop, schedule) and _on_the_grid(residual, works) else None


def _on_the_grid(residual: ResidualInstance, works: list[Work]) -> bool:
    ticks = np.array([(w.setup_start, w.start, w.leaves) for w in works], float) * residual.shop._data.scale
    return bool(np.allclose(ticks, np.rint(ticks), rtol=0, atol=1e-6))
