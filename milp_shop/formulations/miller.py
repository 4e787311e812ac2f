"""Miller, Tucker and Zemlin (1960): each machine's jobs form a path.

follows[i, j, l] = 1 if l directly follows j on machine i. A dummy job opens and closes every path.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Decision, Family, Formulation, Rows, Size
from milp_shop.formulations.job_rows import one_machine, ready, route
from milp_shop.timing.timetable import Timetable

DUMMY = ""  # No job can have this name.


class Paths(Formulation):
    """The path variables. Manne and Sousa-Wolsey borrow them where pairs alone would not be exact."""

    @property
    def has_paths(self) -> bool:
        return True

    def follows(self, i: str, j: str, l: str) -> Any:
        return self.model.follows[self.d.lead(i), j, l]

    def path_size(self) -> Size:
        arcs = {i: (len(jobs) + 1) ** 2 * self.has_paths for i, jobs in self.d.jobs_on.items()}
        return Size(sum(arcs[i] for i in self.d.leads), sum(arcs.values()), 10 * sum(arcs.values()))

    def declare(self) -> None:
        d = self.d
        if self.has_paths:
            nodes = {i: [DUMMY, *d.jobs_on[i]] for i in d.leads}
            self.variables("follows", ((i, j, l) for i in d.leads for j in nodes[i] for l in nodes[i] if j != l))
        if ranked := self.ranked_stages():
            self.variables("rank", [(k, j) for k in ranked for j in d.jobs], lambda k, j: (0, d.n - 1))

    def path_families(self) -> list[Family]:
        optional = [path_ranks] * bool(self.ranked_stages()) + [some_first] * self.d.strong
        return [path_flow, path_timing, *optional] if self.has_paths else []

    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        for i in self.d.leads if self.has_paths else ():
            for j, l in pairwise([DUMMY, *lists[i], DUMMY] if lists[i] else []):
                self.follows(i, j, l).value = 1
        for k in self.ranked_stages():
            for j, rank in self.ranks(table, k).items():
                self.model.rank[k, j].value = rank

    def jobs_in_order(self, i: str) -> list[str]:
        path, left = [DUMMY], dict.fromkeys(self.assigned_jobs(i))
        while left:
            path.append(max(left, key=lambda l: self.follows(i, path[-1], l).value))
            del left[path[-1]]
        return path[1:]

    def decisions(self) -> Iterator[Decision]:
        for (i, *jobs), variable in self.model.follows.items() if self.has_paths else ():
            yield Decision(variable, self.d.stage_of[i], tuple(j for j in jobs if j != DUMMY))

    def changeovers(self, i: str) -> Any:
        if not self.has_paths:
            return None
        return sum(g * self.follows(i, j, l) for j, l in self.d.pairs(i) if (g := self.d.g(i, j, l)))

    def first(self, i: str, j: str) -> Any:
        return self.follows(i, DUMMY, j) if self.has_paths else None

    def last(self, i: str, j: str) -> Any:
        return self.follows(i, j, DUMMY) if self.has_paths else None


class Miller(Paths):
    name = "miller"

    def size(self) -> Size:
        return self.path_size()

    def families(self) -> list[Family]:
        if self.d.strong:
            return [one_machine, *self.path_families(), route, ready, no_two_cycles, after_predecessor]
        return [one_machine, *self.path_families(), route_if_assigned, first_job]


def path_flow(model: Any, d: Data, f: Paths) -> Rows:
    """A job on a machine has one predecessor and one successor there, and at most one job goes first."""
    for i in d.leads:
        nodes = [DUMMY, *d.jobs_on[i]]
        for j in d.jobs_on[i]:
            yield ("in", i, j), sum(model.follows[i, l, j] for l in nodes if l != j) == f.assigned(j, i)
            yield ("out", i, j), sum(model.follows[i, j, l] for l in nodes if l != j) == f.assigned(j, i)
        yield ("first", i), sum(model.follows[i, DUMMY, l] for l in d.jobs_on[i]) <= 1


def path_timing(model: Any, d: Data, f: Paths) -> Rows:
    """A job starts after its predecessor has left and the machine is prepared; in a no-idle shop, exactly then."""
    for k in d.stages:
        start, leave = {j: f.start(j, k) for j in d.jobs}, {j: f.leave(j, k) for j in d.jobs}
        for j in d.jobs:
            for l in d.jobs:
                shared = [i for i in d.options[j, k] if i in d.options[l, k] and j != l]
                if d.strong and shared:  # At most one machine has the arc, so one row serves them all.
                    big_m = d.overlap_m(k, j, l)
                    arcs = sum((d.gap(i, j, l) + big_m) * f.follows(i, j, l) for i in shared)
                    yield (k, j, l), start[l] >= leave[j] + arcs - big_m
                for i in () if d.strong else shared:
                    gap, apart = d.gap(i, j, l) + d.p[l, i], 1 - f.follows(i, j, l)
                    yield (i, j, l), model.finish[l, k] >= leave[j] + gap - d.big_m * apart
                for i in shared if d.flow == "no-idle" else ():
                    apart = 1 - f.follows(i, j, l)
                    yield ("no-idle", i, j, l), start[l] <= leave[j] + d.gap(i, j, l) + d.horizon * apart


def path_ranks(model: Any, d: Data, f: Paths) -> Rows:
    for i in d.leads:
        k = d.order_key(d.stage_of[i])
        for j, l in d.pairs(i):
            yield (i, j, l), model.rank[k, l] >= model.rank[k, j] + 1 - d.n * (1 - model.follows[i, j, l])


def route_if_assigned(model: Any, d: Data, f: Paths) -> Rows:
    """The published route rows: one per machine, switched on by the assignment."""
    for j in d.jobs:
        for before, k in zip([None, *d.stages], d.stages):
            arrival = d.release[j] if before is None else model.finish[j, before]
            for i in d.options[j, k] if before or d.release[j] else ():
                yield (j, i), model.finish[j, k] >= arrival + d.p[j, i] - d.big_m * (1 - f.assigned(j, i))
            if before and d.flow == "no-wait":
                yield ("no-wait", j, k), f.start(j, k) <= arrival


def first_job(model: Any, d: Data, f: Paths) -> Rows:
    for i, jobs in d.jobs_on.items():
        for j in jobs:
            yield (j, i), model.finish[j, d.stage_of[i]] >= (d.s[j, i] + d.p[j, i]) * f.follows(i, DUMMY, j)


# Strengthening


def some_first(model: Any, d: Data, f: Paths) -> Rows:
    """A machine in use has a first job. Otherwise the LP runs it in cycles, and pays for no head or tail."""
    for i in d.leads:
        opened = sum(model.follows[i, DUMMY, l] for l in d.jobs_on[i])
        for j in d.jobs_on[i]:
            yield (i, j), opened >= f.assigned(j, i)


def no_two_cycles(model: Any, d: Data, f: Paths) -> Rows:
    for i in d.leads:
        for j, l in combinations(d.jobs_on[i], 2):
            yield (i, j, l), model.follows[i, j, l] + model.follows[i, l, j] <= f.assigned(j, i)


def after_predecessor(model: Any, d: Data, f: Paths) -> Rows:
    """A job starts no sooner than its predecessor could have ended, with no big-M."""
    for (l, k), options in d.options.items():

        def earliest(i: str, j: str, l: str = l) -> int:
            return max(d.head(l, i), 0 if j == DUMMY else d.head(j, i) + d.p[j, i] + d.gap(i, j, l))

        arcs = ((i, j) for i in options for j in [DUMMY, *d.jobs_on[i]] if j != l)
        yield (l, k), f.start(l, k) >= sum(earliest(i, j) * f.follows(i, j, l) for i, j in arcs)
