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
from milp_shop.problem.schedule import Schedule
from milp_shop.workflows.replanning.hand_moves import HandMoves
from milp_shop.workflows.replanning.past import Past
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
        first = fixed | {name: queue.first for name, queue in residual.queues.items()}
        ahead = [(self.job_index[a], self.job_index[b]) for a, b in by_hand.ahead]
        self.plan = OldPlan.of(self.data, self._sequences(fixed), ahead)
        self._start_sequences = self._sequences(first)

    def search(self, objective: Objective, aim: Aim) -> Reordering:
        """One that has the old order as its start. If that breaks a rule, other machines are tried as well."""
        search = Reordering(self.data, objective, self.plan, aim)
        outline = self.outline(objective)
        source = OLD_ORDER if self.residual.past.planned else "file order"
        try:
            search.start_from(outline, source)
        except CircularOrder:
            raise InputError(
                f"{self.by_hand} breaks a rule: an order would go ahead of one that it waits for"
            ) from None
        if outline.min_end.any():
            search.start_from(outline._replace(min_end=np.zeros_like(outline.min_end)), source)
        if not search.front.plans and not self.by_hand.texts:
            search.start_from(outline._replace(sequences=[[] for _ in outline.sequences]), source)
        return search

    def outline(self, objective: Objective) -> Outline:
        """Stand-ins come first, and added jobs last."""
        data = self.data
        times = np.full((4, *data.plant.visits.shape), -1.0)
        for (job, stage), work in self.residual.past.planned.items():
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
        return Outline(self._start_sequences, setup_start, start, leaves, min_end)

    def _sequences(self, first: Mapping[str, Sequence[str]]) -> list[list[int]]:
        sequences = []
        for i, name in enumerate(self.residual.shop.machines):
            jobs = dict.fromkeys([*first.get(name, ()), *self.by_hand.queues.get(name, ())])
            sequences.append([j for job in jobs if self.data.eligible[j := self.job_index[job], i]])
        return sequences

    def _held_to_machines(self, machines: Mapping[tuple[str, str], str]) -> ProblemData:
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


def at_old_times(residual: ResidualInstance) -> Schedule | None:
    """The old plan's remaining work as it stands, if that is feasible."""
    past = residual.past
    works = []
    for work in residual.stand_ins:
        planned = past.planned.get(work.step) if work.step in residual.blocked else None
        works.append(replace(work, leaves=max(work.leaves, planned.leaves)) if planned else work)
    for work in past.planned.values():
        if past.preparation_of(work.step):
            works.append(replace(work, setup_start=work.start, setup_end=work.start))
        elif work.step not in past.begun:
            works.append(work)
    schedule = Schedule([work.operation() for work in works])
    return schedule if not check(residual.shop, schedule) and _on_the_grid(residual, works) else None


def _on_the_grid(residual: ResidualInstance, works: list[Work]) -> bool:
    ticks = np.array([(w.setup_start, w.start, w.leaves) for w in works], float) * residual.shop._data.scale
    return bool(np.allclose(ticks, np.rint(ticks), rtol=0, atol=1e-6))
