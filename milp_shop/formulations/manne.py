"""Manne (1960): of two jobs on one machine, one goes before the other.

before[k, j, l] = 1 if j goes before l in stage k, for j earlier than l in the file.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Any

import pyomo.core as pyo

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Decision, Family, Rows, Size
from milp_shop.formulations.job_rows import one_machine, ready, route
from milp_shop.formulations.miller import Paths
from milp_shop.timing.timetable import Timetable


class Pairs(Paths):
    """The order variables. Sousa-Wolsey borrows them to keep one job order on all machines."""

    charges_distant_pairs = True

    @property
    def has_pairs(self) -> bool:
        return True

    @property
    def _ordered_stages(self) -> list[str]:
        return list(dict.fromkeys(map(self.d.order_key, self.d.stages))) if self.has_pairs else []

    def before(self, k: str, j: str, l: str) -> Any:
        k = self.d.order_key(k)
        return (
            self.model.before[k, j, l] if self.d.job_index[j] < self.d.job_index[l] else 1 - self.model.before[k, l, j]
        )

    def pair_size(self) -> Size:
        rows = sum(len(jobs) ** 2 for jobs in self.d.jobs_on.values()) * self.has_pairs
        return Size(len(self._ordered_stages) * self.d.n**2 // 2, rows, 8 * rows).plus(self.path_size())

    def declare(self) -> None:
        super().declare()
        if self.has_pairs:
            self.variables("before", ((k, j, l) for k in self._ordered_stages for j, l in combinations(self.d.jobs, 2)))

    def pair_families(self) -> list[Family]:
        return [no_overlap, *[pair_ranks] * bool(self.ranked_stages())] if self.has_pairs else []

    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        super().set_values(table, lists)
        for k in self._ordered_stages:
            rank = self.ranks(table, k)
            for j, l in combinations(self.d.jobs, 2):
                self.model.before[k, j, l].value = int(rank[j] < rank[l])

    def jobs_in_order(self, i: str) -> list[str]:
        if self.has_paths:
            return super().jobs_in_order(i)
        jobs, k = self.assigned_jobs(i), self.d.stage_of[i]
        return sorted(jobs, key=lambda l: sum(pyo.value(self.before(k, j, l)) for j in jobs if j != l))

    def decisions(self) -> Iterator[Decision]:
        yield from super().decisions()
        for (k, j, l), variable in self.model.before.items() if self.has_pairs else ():
            yield Decision(variable, k, (j, l))


class Manne(Pairs):
    name = "manne"

    @property
    def has_paths(self) -> bool:
        return self.d.strong and not self.d.triangular

    @property
    def _has_opener(self) -> bool:
        return bool(self.d.rates.idle)

    def size(self) -> Size:
        return self.pair_size()

    def declare(self) -> None:
        super().declare()
        if self._has_opener:
            self.variables("opens", self.d.jobs, lambda j: (0, 1))
        if self.d.flow == "no-idle":
            self.variables("origin", self.d.machines, lambda i: (0, self.d.horizon))

    def families(self) -> list[Family]:
        d = self.d
        optional: dict[Family, bool] = {
            first_in_order: self._has_opener,
            back_to_back: d.flow == "no-idle",
            paths_follow_order: self.has_paths,
            queue_ahead: d.strong,
        }
        chosen = [family for family, needed in optional.items() if needed]
        return [one_machine, route, ready, *self.pair_families(), *self.path_families(), *chosen]

    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        super().set_values(table, lists)
        d = self.d
        if self._has_opener:
            self.model.opens[lists[d.machines[0]][0]].value = 1
        for index, i in enumerate(d.machines if d.flow == "no-idle" else ()):
            origin = int(table.start[table.plan[0][0], index]) - d.s[lists[i][0], i]
            self.model.origin[i].set_value(origin, skip_validation=True)

    def first(self, i: str, j: str) -> Any:
        return self.model.opens[j] if self._has_opener else super().first(i, j)


def no_overlap(model: Any, d: Data, f: Pairs) -> Rows:
    """If both jobs are on machine i and j goes first, l starts after j has left and the machine is prepared."""
    for i, k in d.stage_of.items():
        start, leave = {j: f.start(j, k) for j in d.jobs}, {j: f.leave(j, k) for j in d.jobs}
        for j, l in d.pairs(i):
            gap = d.distant_gap(i, j, l)
            big_m = max(0, d.overlap_m(k, j, l) + gap) if d.strong else d.big_m
            switched_off = 3 - f.before(k, j, l) - f.assigned(j, i) - f.assigned(l, i)
            yield (i, j, l), start[l] >= leave[j] + gap - big_m * switched_off


def pair_ranks(model: Any, d: Data, f: Pairs) -> Rows:
    for k in f.ranked_stages():
        for j, l in permutations(d.jobs, 2):
            yield (k, j, l), model.rank[k, l] >= model.rank[k, j] + 1 - d.n * (1 - f.before(k, j, l))


def first_in_order(model: Any, d: Data, f: Pairs) -> Rows:
    yield "one", sum(model.opens[j] for j in d.jobs) == 1
    for j, l in permutations(d.jobs, 2):
        yield (j, l), model.opens[j] <= f.before(d.stages[0], j, l)


def back_to_back(model: Any, d: Data, f: Pairs) -> Rows:
    for i, k in d.stage_of.items():
        for l in d.jobs:
            ahead = sum((d.s[j, i] + d.p[j, i]) * f.before(k, j, l) for j in d.jobs if j != l)
            yield (i, l), f.start(l, k) == model.origin[i] + ahead + d.s[l, i]


# Strengthening


def paths_follow_order(model: Any, d: Data, f: Pairs) -> Rows:
    for i in d.leads:
        for j, l in d.pairs(i):
            yield (i, j, l), model.follows[i, j, l] <= f.before(d.stage_of[i], j, l)


def queue_ahead(model: Any, d: Data, f: Pairs) -> Rows:
    """On a stage's only machine, all earlier jobs lie before a job and all later ones behind it."""
    for k, (i, *others) in d.machines_of.items():
        if others:
            continue
        load = {j: d.p[j, i] + d.entry[j, i] for j in d.jobs}
        opening, tail = min(d.earliest_end[j, k] - load[j] for j in d.jobs), min(d.tail[j, k] for j in d.jobs)
        for l in d.jobs:
            ahead = sum(load[j] * f.before(k, j, l) for j in d.jobs if j != l)
            yield ("ahead", i, l), model.finish[l, k] >= opening + ahead + load[l]
            if d.rates.makespan:
                behind = sum(load.values()) - load[l] - ahead
                yield ("behind", i, l), model.c_max >= model.finish[l, k] + behind + tail
