"""The old plan in the residual instance, as the search that counts moves starts from it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from milp_shop.heuristics.plants.holding import until_due_dates
from milp_shop.heuristics.reordering.front import Aim
from milp_shop.heuristics.reordering.old_plan import OldPlan, new_places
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
from milp_shop.support.arrays import Array
from milp_shop.workflows.replanning.hand_moves import HandMoves
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.queues import followed_by
from milp_shop.workflows.replanning.residual import ResidualInstance
from milp_shop.workflows.replanning.work import Load, Sequences, Work

OLD_ORDER = "the old order"


class OldOrder:
    """`data` is the residual instance's, with operations held to the machines to which they were sent by hand."""

    def __init__(self, residual: ResidualInstance, by_hand: HandMoves) -> None:
        self.residual, self.by_hand = residual, by_hand
        shop = residual.shop
        self.job_index = {job.name: j for j, job in enumerate(shop.jobs)}
        self._stage_index = {stage.name: k for k, stage in enumerate(shop.stages)}
        self.data = self._held_to_machines(by_hand.machines)
        rules = residual.rules
        fixed = {work.machine: [[work]] for work in residual.stand_ins if rules.lane(work) not in residual.queues}
        fixed |= {lane: [load] for lane, load in residual.past.prepared.items()}
        fixed |= {lane: list(queue.first[: queue.ready]) for lane, queue in residual.queues.items()}
        self._first = followed_by(fixed, residual.conditions.first)
        ahead = [(self.job_index[a], self.job_index[b]) for a, b in by_hand.ahead]
        self.plan = OldPlan.of(self.data, self._places(fixed, by_hand.queues), ahead)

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
            search.start_from(outline._replace(places=new_places(self.data)), source)
        return search

    def outline(self, objective: Objective, planned: Mapping[Step, Work], queues: Sequences) -> Outline:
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
            setup_start[self._place_of(work)] = start[self._place_of(work)] = -1
        until_due = until_due_dates(data, objective)
        min_end = np.where(is_added, until_due, np.clip(end.max(axis=1), 0, until_due.clip(0)))
        return Outline(self._places(self._first, queues), setup_start, start, leaves, min_end)

    def _with_added_jobs_first(self, outline: Outline) -> Outline:
        """They come behind nothing but the work that must be first on its machine."""
        data, rules = self.data, self.residual.rules
        settled = np.zeros(len(data.stages), np.int64)
        for lane, loads in self._first.items():
            places = [self._place_of(work) for load in loads for work in load]
            stages = {k for _, k in places} | {self._stage_index[rules.stage_of[m].name] for m in rules.visits(lane)}
            for k in stages if places else ():
                settled[k] = max(settled[k], *(outline.start[place] + 1 for place in places))
        is_added = (self.plan.places["machine"] == NONE).all(axis=1)[:, None]
        setup_start, start = (np.where(is_added, settled, times) for times in (outline.setup_start, outline.start))
        return outline._replace(setup_start=setup_start, start=start)

    def _place_of(self, work: Work) -> tuple[int, int]:
        return self.job_index[work.job], self._stage_index[work.stage]

    def _places(self, first: Sequences, queues: Sequences) -> Array:
        machine_index = {name: i for i, name in enumerate(self.residual.shop.machines)}
        rows = [
            (*self._place_of(work), machine_index[work.machine], rank, mates)
            for loads in followed_by(first, queues).values()
            for rank, load in enumerate(loads)
            for mates, work in enumerate(load)
        ]
        table = np.array(rows, np.int64).reshape(-1, 5)
        jobs, stages, *columns = table[self.data.eligible[table[:, 0], table[:, 2]]].T
        places = new_places(self.data)
        for name, column in zip(("machine", "rank", "mates"), columns):
            places[name][jobs, stages] = column
        return places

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
    for step, work in past.begun.items():
        onward = past.planned.get((work.job, rules.onward(*step) or ""))
        if onward and onward.step not in past.begun and onward.start < work.end and not rules.leaves_in_parts(*step):
            return False
    turns = sorted(_turns_to_come(past, past.planned), key=lambda turn: turn[1][0].start)  # Most faults are near now.
    for ahead, load in turns:
        work = load[0]
        if work.start < max((other.end for other in ahead if other.step in past.begun), default=0):
            return False
        if differ(rules.runs(work.machine).between(work.start, work.end), rules.length(load)):
            return False
        if work.setup_start < work.setup_end and not past.preparation_of(work.step):
            length = rules.preparation(ahead, load)
            has = rules.setups(work.machine).between(work.setup_start, work.start)
            if has < length and differ(has, length):
                return False
    return True


def with_new_ends(past: Past, planned: Mapping[Step, Work]) -> dict[Step, Work]:
    """The same starts in this shop's hours. If it has only gained some, no work is in another's way."""
    rules = past.rules
    works = dict(planned)
    for ahead, load in _turns_to_come(past, planned):
        first = load[0]
        setup_end = rules.setups(first.machine).finish(first.setup_start, rules.preparation(ahead, load))
        end = rules.runs(first.machine).finish(first.start, rules.length(load))
        for work in load if setup_end <= first.start and end <= first.end else ():
            is_held = rules.onward(*work.step) and rules.buffer(rules.stages[work.stage]) is not None
            works[work.step] = replace(work, setup_end=setup_end, end=end, leaves=work.leaves if is_held else end)
    return works


def _turns_to_come(past: Past, planned: Mapping[Step, Work]) -> Iterator[tuple[Load, Load]]:
    """Each of a plan's loads that has not begun, behind the one that its lane runs before it."""
    for lane, loads in past.rules.sequences(w for w in planned.values() if w.step not in past.begun).items():
        yield from pairwise([past.last_load(lane), *loads])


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
