"""The three ways in which a plain model tells its schedule: `in_slot`, `before`, and `start` with `assign`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Set
from fractions import Fraction
from itertools import combinations, groupby, pairwise, permutations, product
from typing import Any

import numpy as np
import pyomo.core as pyo

from milp_shop.heuristics.starts import timed_in_order
from milp_shop.modelling.shop_model import ByPair, NotASchedule
from milp_shop.problem.errors import InputError
from milp_shop.problem.features import Feature
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.plant_times import plant_timetable
from milp_shop.problem.timing.timetable import MachineSequences, Timetable, job_order, line_plan, timetable
from milp_shop.support.arrays import Array

Entries = dict[tuple[Any, Any], Any]
"""A component's variables or expressions, by index."""
_FINEST_PART_OF_A_TICK = 1000
_MAX_TIED_JOBS = 6


class Reader(ABC):
    component: str
    indexed_by: str

    def __init__(self, model: pyo.ConcreteModel, shop: Instance, objective: Objective, used: Set[int]) -> None:
        """`used` has the ids of the variables that occur in a row."""
        self.shop = shop
        self.data = shop._data
        self.objective = objective
        self.jobs = [job.name for job in shop.jobs]

    @classmethod
    def is_in(cls, model: pyo.ConcreteModel) -> bool:
        """A component of that name with more indices or fewer is something else."""
        component = model.component(cls.component)
        if component is None or component.ctype not in (pyo.Var, pyo.Expression):
            return False
        return all(isinstance(index, tuple) and len(index) == 2 for index in component)

    @abstractmethod
    def values_in(self, table: Timetable) -> Iterator[tuple[Any, float]]:
        """Each variable or expression that tells the schedule, with its value in this one."""

    @abstractmethod
    def sequences(self) -> MachineSequences: ...

    @abstractmethod
    def timetable(self, *, on_ticks: bool) -> Timetable: ...

    def orders(self) -> list[ByPair]:
        return []


def reader_of(
    model: pyo.ConcreteModel, shop: Instance, objective: Objective, used: Set[int], *, prefers_times: bool
) -> Reader:
    kinds: list[type[Reader]] = [Slots, Pairs, Starts] if shop.is_line else [Starts]
    if prefers_times:
        kinds.reverse()
    for kind in kinds:
        if kind.is_in(model):
            return kind(model, shop, objective, used)
    for kind in kinds:
        if model.component(kind.component) is not None:
            raise InputError(f"{kind.component} must be a Var or an Expression that is indexed by {kind.indexed_by}")
    wanted = ", or ".join(f"{kind.component}, indexed by {kind.indexed_by}" for kind in kinds)
    why = "" if shop.is_line else " (in_slot and before can tell only a line's)"
    raise InputError(f"nothing tells the schedule{why}; give it a component called {wanted}")


def _entries(model: pyo.ConcreteModel, name: str, indexed_by: str, firsts: Set[Any], seconds: Set[Any]) -> Entries:
    entries = dict(model.component(name).items())
    for index in entries:
        if not (isinstance(index, tuple) and len(index) == 2 and index[0] in firsts and index[1] in seconds):
            example = min(firsts), min(seconds)
            raise InputError(f"{name} has the index {index!r}; index it by {indexed_by}, such as {example!r}")
    return entries


def _is_chosen(entry: Any) -> bool:
    return bool(pyo.value(entry) > 0.5)


class _JobOrder(Reader):
    """It tells a line's job order, which is then timed as early as it can be."""

    @abstractmethod
    def order(self) -> list[int]: ...

    def positions(self, table: Timetable) -> dict[str, int]:
        order, _ = job_order(self.data.n, table.plan)
        return {self.jobs[j]: position for position, j in enumerate(order)}

    def sequences(self) -> MachineSequences:
        return line_plan(self.data, self.order())

    def timetable(self, *, on_ticks: bool) -> Timetable:
        return timed_in_order(self.data, self.objective, self.order())


class Slots(_JobOrder):
    component = "in_slot"
    indexed_by = "a job's name and a position from 0"

    def __init__(self, model: pyo.ConcreteModel, shop: Instance, objective: Objective, used: Set[int]) -> None:
        super().__init__(model, shop, objective, used)
        self.in_slot = _entries(model, "in_slot", self.indexed_by, set(self.jobs), set(range(len(self.jobs))))
        if missing := set(self.jobs) - {j for j, _ in self.in_slot}:
            raise InputError(f"in_slot has no entry for job {min(missing)!r}; index it by {self.indexed_by}")
        if missing_slots := set(range(len(self.jobs))) - {position for _, position in self.in_slot}:
            raise InputError(f"in_slot has no entry for position {min(missing_slots)}; index it by {self.indexed_by}")

    def values_in(self, table: Timetable) -> Iterator[tuple[Any, float]]:
        positions = self.positions(table)
        for (j, position), entry in self.in_slot.items():
            yield entry, int(positions[j] == position)

    def order(self) -> list[int]:
        holders: list[list[str]] = [[] for _ in self.jobs]
        for (j, position), entry in self.in_slot.items():
            if _is_chosen(entry):
                holders[position].append(j)
        for position, jobs in enumerate(holders):
            if len(jobs) != 1:
                raise NotASchedule(f"in_slot puts {' and '.join(jobs) or 'no job'} in position {position}")
        order = [jobs[0] for jobs in holders]
        if missing := set(self.jobs) - set(order):
            raise NotASchedule(f"in_slot puts {min(missing)} in no position")
        index = {job: j for j, job in enumerate(self.jobs)}
        return [index[job] for job in order]


class Pairs(_JobOrder):
    component = "before"
    indexed_by = "two jobs' names"

    def __init__(self, model: pyo.ConcreteModel, shop: Instance, objective: Objective, used: Set[int]) -> None:
        super().__init__(model, shop, objective, used)
        entries = _entries(model, "before", self.indexed_by, set(self.jobs), set(self.jobs))
        for j, l in combinations(self.jobs, 2):
            if (j, l) not in entries and (l, j) not in entries:
                raise InputError(f"before has neither ({j!r}, {l!r}) nor ({l!r}, {j!r}); it needs one of each pair")

        def counts(j: str, l: str) -> bool:
            """Many models declare the whole square and use half of it."""
            is_spare = entries[j, l].is_variable_type() and id(entries[j, l]) not in used and not entries[j, l].fixed
            return j != l and not (is_spare and (l, j) in entries and (id(entries[l, j]) in used or l < j))

        self.stated = {pair: entry for pair, entry in entries.items() if counts(*pair)}
        self.before = {(l, j): 1 - entry for (j, l), entry in self.stated.items()} | self.stated

    def values_in(self, table: Timetable) -> Iterator[tuple[Any, float]]:
        positions = self.positions(table)
        for (j, l), entry in self.stated.items():
            yield entry, int(positions[j] < positions[l])

    def order(self) -> list[int]:
        ahead = {pair for pair, entry in self.before.items() if _is_chosen(entry)}
        order = sorted(range(len(self.jobs)), key=lambda l: sum((j, self.jobs[l]) in ahead for j in self.jobs))
        for j, l in combinations([self.jobs[j] for j in order], 2):
            if ((j, l) in ahead) == ((l, j) in ahead):
                raise NotASchedule(f"before puts {'each' if (j, l) in ahead else 'neither'} of {j} and {l} first")
            # Jobs that take no time can share an instant in a circle, and there any order of them does as well.
            if (l, j) in ahead and not self._takes_no_time(j):
                raise NotASchedule(f"before has a circle, in which {l} goes before {j} and also after it")
        return order

    def _takes_no_time(self, job: str) -> bool:
        return not self.data.processing[self.jobs.index(job)].any()

    def orders(self) -> list[ByPair]:
        return [self.before]


class Starts(Reader):
    component = "start"
    indexed_by = "a job's name and a stage's name"

    def __init__(self, model: pyo.ConcreteModel, shop: Instance, objective: Objective, used: Set[int]) -> None:
        super().__init__(model, shop, objective, used)
        self.stages = [stage.name for stage in shop.stages]
        self.start = _entries(model, "start", self.indexed_by, set(self.jobs), set(self.stages))
        self.options = {
            (j, k): [i for i in self.data.stages[k] if self.data.eligible[j, i]]
            for j, k in np.argwhere(self.data.plant.visits).tolist()
        }
        """[job, stage]: the machines that can run the operation, all by number."""
        for j, k in self.options:
            if (self.jobs[j], self.stages[k]) not in self.start:
                raise InputError(f"start has no entry for job {self.jobs[j]!r} in stage {self.stages[k]!r}")
        self.assign = self._assignments(model)

    def _assignments(self, model: pyo.ConcreteModel) -> Entries:
        """[job, machine], by number, in the stages that have a choice."""
        choices = [(j, i) for (j, _), machines in self.options.items() if len(machines) > 1 for i in machines]
        indexed_by = "a job's name and a machine's name"
        if not choices:
            return {}
        if model.component("assign") is None:
            raise InputError(f"a stage has several machines; give it a component assign, indexed by {indexed_by}")
        entries = _entries(model, "assign", indexed_by, set(self.jobs), set(self.shop.machines))
        for j, i in choices:
            if (self.jobs[j], self.shop.machines[i]) not in entries:
                raise InputError(f"assign has no entry for job {self.jobs[j]!r} on {self.shop.machines[i]!r}")
        return {(j, i): entries[self.jobs[j], self.shop.machines[i]] for j, i in choices}

    def values_in(self, table: Timetable) -> Iterator[tuple[Any, float]]:
        for j, k in self.options:
            yield self.start[self.jobs[j], self.stages[k]], float(table.start[j, k] / self.data.scale)
        for (j, i), entry in self.assign.items():
            yield entry, int(table.machine[j, self.data.plant.stage_of[i]] == i)

    def ends(self) -> ByPair:
        """In ticks; none with closed hours or ovens, where an end does not follow from a start."""
        if self.data.features & {Feature.CALENDARS, Feature.OVENS}:
            return {}
        return {
            (self.jobs[j], self.stages[k]): self.data.scale * self.start[self.jobs[j], self.stages[k]]
            + sum(self.data.processing.item(j, i) * self.assign.get((j, i), 1) for i in machines)
            for (j, k), machines in self.options.items()
        }

    def assignments(self) -> ByPair:
        options = ((j, i) for (j, _), machines in self.options.items() for i in machines)
        return {(self.jobs[j], self.shop.machines[i]): self.assign.get((j, i), 1) for j, i in options}

    def _ticks(self, *, whole: bool = False) -> Array:
        """[job, stage]: the starts, without the solver's noise."""
        start = np.zeros(self.data.plant.visits.shape, object)
        for j, k in self.options:
            time = Fraction(pyo.value(self.start[self.jobs[j], self.stages[k]])) * self.data.scale
            start[j, k] = time.limit_denominator(1 if whole else _FINEST_PART_OF_A_TICK)
        return start.astype(np.int64) if all(time.denominator == 1 for time in start.flat) else start

    def sequences(self) -> MachineSequences:
        jobs_on: list[list[int]] = [[] for _ in self.shop.machines]
        for (j, k), machines in self.options.items():
            chosen = [i for i in machines if len(machines) == 1 or _is_chosen(self.assign[j, i])]
            if len(chosen) != 1:
                where = " and ".join(self.shop.machines[i] for i in chosen) or f"no machine of {self.stages[k]}"
                raise NotASchedule(f"assign puts {self.jobs[j]} on {where}")
            jobs_on[chosen[0]].append(j)
        start = self._ticks()
        sequences = [self._by_time(i, jobs, start) for i, jobs in enumerate(jobs_on)]
        if self.data.permutation and not job_order(self.data.n, sequences)[1]:
            raise NotASchedule("the shop has one job order for all machines, but in start the jobs pass each other")
        return sequences

    def _by_time(self, i: int, jobs: list[int], start: Array) -> list[int]:
        """Operations that take no time can start together. Their other starts then decide, or their changeovers."""
        k, data = self.data.plant.stage_of[i], self.data

        def moment(j: int) -> tuple[Any, bool]:
            return start[j, k], bool(data.processing[j, i])

        def lacks_time(previous: int, j: int) -> bool:
            free = 0 if previous == NONE else start[previous, k] + data.processing[previous, i]
            preparation = data.preparation(i, previous, j)
            return preparation is None or free + preparation > start[j, k]

        order = sorted(jobs, key=lambda j: (moment(j), start[j, k:].tolist(), start[j].sum(), data.processing[j].sum()))
        ties = [list(tied) for _, tied in groupby(order, key=moment)]
        if sum(len(tied) - 1 for tied in ties) >= _MAX_TIED_JOBS:
            return order
        candidates = ([j for tied in choice for j in tied] for choice in product(*map(permutations, ties)))
        return min(candidates, key=lambda jobs: sum(lacks_time(*pair) for pair in pairwise([NONE, *jobs])))

    def timetable(self, *, on_ticks: bool) -> Timetable:
        sequences, start = self.sequences(), self._ticks(whole=on_ticks)
        if self.data.is_plant:
            return plant_timetable(self.data, sequences, start)
        table = timetable(self.data, sequences, start)
        assert table is not None, "given times cannot deadlock"
        return table
