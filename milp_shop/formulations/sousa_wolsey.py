"""Sousa and Wolsey (1992): time is cut into ticks.

starts_at[i, j, t] = 1 if j starts on machine i at tick t.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pyomo.core as pyo

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Decision, Family, Rows, Size
from milp_shop.formulations.job_rows import one_machine, route
from milp_shop.formulations.manne import Pairs
from milp_shop.timing.timetable import Timetable


class SousaWolsey(Pairs):
    name = "sousa-wolsey"

    @property
    def has_paths(self) -> bool:
        """Clique rows see only each job's least changeover and no job of zero length. Paths supply the rest."""
        return self.d.strong and (self.d.ticks.has_changeovers or self.d.has_zero_times)

    @property
    def has_pairs(self) -> bool:
        return self.d.ticks.permutation and not self.has_paths

    def ranked_stages(self) -> list[str]:
        return super().ranked_stages() if self.has_paths or self.has_pairs else []

    @cached_property
    def window(self) -> dict[tuple[str, str], range]:
        """The ticks at which j can start on i."""
        d = self.d
        if d.strong:
            return {
                (i, j): range(d.head(j, i), d.latest_end[j, k] - d.p[j, i] + 1)
                for i, k in d.stage_of.items()
                for j in d.jobs_on[i]
            }
        return {
            (i, j): range(max(d.release[j], d.s[j, i]), d.horizon - d.p[j, i] + 1)
            for i in d.machines
            for j in d.jobs_on[i]
        }

    def started(self, i: str, j: str, first: int, stop: int) -> list[Any]:
        """The variables for starts from `first` up to but not including `stop`."""
        begin = self.window[i, j].start
        return self._columns[i, j][max(0, first - begin) : max(0, stop - begin)]

    def size(self) -> Size:
        d = self.d
        variables = sum(map(len, self.window.values()))
        occupied = sum(len(ticks) * (d.p[j, i] + d.entry[j, i] + 3) for (i, j), ticks in self.window.items())
        if d.strong:
            return Size(variables, d.horizon * len(d.machines), occupied).plus(self.pair_size())
        later = sum(len(ticks) for (i, _), ticks in self.window.items() if d.stage_of[i] != d.stages[0])
        arrivals = later * d.horizon * len(d.machines) // (2 * len(d.stages))
        return Size(variables, variables * d.n, occupied * d.n + arrivals).plus(self.pair_size())

    def declare(self) -> None:
        super().declare()
        self.variables("starts_at", ((i, j, t) for (i, j), ticks in self.window.items() for t in ticks))
        starts_at = self.model.starts_at
        self._columns = {(i, j): [starts_at[i, j, t] for t in ticks] for (i, j), ticks in self.window.items()}

    def families(self) -> list[Family]:
        own = [machine_cliques, route] if self.d.strong else [pair_conflicts, stage_precedence]
        return [one_machine, one_start, completion, *own, *self.pair_families(), *self.path_families()]

    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        super().set_values(table, lists)
        for i, jobs in lists.items():
            for j in jobs:
                t = int(table.start[self.d.job_index[j], self.d.stages.index(self.d.stage_of[i])])
                for variable in self.started(i, j, t, t + 1):
                    variable.value = 1

    def jobs_in_order(self, i: str) -> list[str]:
        if self.has_paths or self.has_pairs:
            return super().jobs_in_order(i)
        d, jobs = self.d, self.assigned_jobs(i)
        start = {j: round(pyo.value(self.start(j, d.stage_of[i]))) for j in jobs}

        def cannot_precede(j: str) -> int:
            return sum(d.p[j, i] + d.gap(i, j, l) > 0 for l in jobs if l != j and start[l] == start[j])

        return sorted(jobs, key=lambda j: (start[j], cannot_precede(j)))

    def decisions(self) -> Iterator[Decision]:
        yield from super().decisions()
        for (i, j, t), variable in self.model.starts_at.items():
            yield Decision(variable, self.d.stage_of[i], (j,), time=t)


def one_start(model: Any, d: Data, f: SousaWolsey) -> Rows:
    for (i, j), ticks in f.window.items():
        yield (i, j), sum(f.started(i, j, 0, ticks.stop)) == f.assigned(j, i)


def completion(model: Any, d: Data, f: SousaWolsey) -> Rows:
    for (j, k), options in d.options.items():
        ends = ((t + d.p[j, i]) * model.starts_at[i, j, t] for i in options for t in f.window[i, j])
        yield (j, k), model.finish[j, k] == sum(ends)


def pair_conflicts(model: Any, d: Data, f: SousaWolsey) -> Rows:
    """While j runs, or the machine is being prepared after it, l does not start."""
    for i in d.machines:
        for j, l in d.pairs(i):
            length = d.p[j, i] + d.distant_gap(i, j, l)
            may_tie = d.p[l, i] + d.distant_gap(i, l, j) == 0  # Then l can run just before j, in the same instant.
            for t in f.window[i, j]:
                if clashes := f.started(i, l, t + may_tie, t + length):
                    yield (i, j, l, t), sum(clashes) + model.starts_at[i, j, t] <= 1


def stage_precedence(model: Any, d: Data, f: SousaWolsey) -> Rows:
    """A start at t needs a start in the previous stage that has ended by t."""
    for before, k in d.next_stage.items():
        for j in d.jobs:
            for i in d.options[j, k]:
                for t in f.window[i, j]:
                    ended = [x for h in d.options[j, before] for x in f.started(h, j, 0, t - d.p[j, h] + 1)]
                    yield (i, j, t), sum(ended) - model.starts_at[i, j, t] >= 0


# Strengthening


def machine_cliques(model: Any, d: Data, f: SousaWolsey) -> Rows:
    """In any tick a machine serves at most one job: its setup, its processing or its least changeover after it."""
    for i, jobs in d.jobs_on.items():
        after = {j: d.p[j, i] + min((d.g(i, j, l) for l in jobs if l != j), default=0) for j in jobs}
        for t in range(d.horizon):
            holders = [x for j in jobs for x in f.started(i, j, t - after[j] + 1, t + d.s[j, i] + 1)]
            if len(holders) > 1:
                yield (i, t), sum(holders) <= 1
