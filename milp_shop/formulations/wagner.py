"""Wagner (1959): each machine has a row of slots, and jobs are assigned to slots.

in_slot[i, j, o] = 1 if j is at position o of machine i; on a line all machines share one assignment.
then[i, j, l, o] = 1 if j is at position o and l at o + 1.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from milp_shop.arrays import Array
from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Completion, Decision, Family, Formulation, Rows, Size
from milp_shop.formulations.job_rows import one_machine, route
from milp_shop.timing.timetable import Timetable


class Wagner(Formulation):
    name = "wagner"

    def __init__(self, model: Any, data: Data) -> None:
        super().__init__(model, data)
        self.on_line = data.ticks.is_line
        self.slots = {i: range(len(jobs)) for i, jobs in data.jobs_on.items()}
        self.has_neighbours = data.ticks.has_changeovers or (data.ticks.permutation and not self.on_line)
        weighted = data.rates.completion or data.rates.tardiness or data.rates.tardy
        # On a line, a position's end can stand for its job's unless jobs weigh differently.
        self.knows_job_ends = not self.on_line or bool(weighted and len(set(data.weight.values())) > 1)

    @cached_property
    def linked(self) -> set[tuple[str, str]]:
        """The operations whose `finish` is tied to their slot from the outset. The others are tied on first use."""
        d = self.d
        stages = d.stages if d.strong and not self.on_line else d.stages[-1:] if self.knows_job_ends else []
        return set(product(d.jobs, stages))

    def at(self, i: str, o: int, values: dict[str, int]) -> Any:
        """The value of whichever job is in the slot."""
        holders = self._holders[self.d.lead(i), o]
        return LinearExpression([MonomialTermExpression((value, holders[j])) for j, value in values.items() if value])

    def filled(self, i: str, o: int) -> Any:
        return sum(self._holders[i, o].values())

    def changeover_after(self, i: str, o: int) -> Any:
        lead, then = self.d.lead(i), self.model.component("then")
        return sum(g * then[lead, j, l, o] for (j, l), g in self._changeovers[i].items())

    @cached_property
    def _changeovers(self) -> dict[str, dict[tuple[str, str], int]]:
        d = self.d
        pairs = {i: d.pairs(i) if d.ticks.has_changeovers else () for i in d.machines}
        return {i: {(j, l): g for j, l in pairs[i] if (g := d.g(i, j, l))} for i in d.machines}

    def size(self) -> Size:
        d = self.d
        places, neighbours = d.n**2 * len(d.leads), d.n**3 * self.has_neighbours
        ties = 2 * len(self.linked) * d.n * len(d.machines) // len(d.stages)
        if not (d.strong or self.on_line):
            ties += d.n**3 * sum(len(d.machines_of[a]) * len(d.machines_of[b]) for a, b in d.next_stage.items())
        rows = 3 * d.n * len(d.machines) + ties + (2 * places if d.strong else neighbours * len(d.leads))
        nonzeros = 4 * places + (2 * d.n**2 + 4 * neighbours) * len(d.machines) + 4 * ties
        return Size(places + neighbours * len(d.leads), rows, nonzeros)

    def declare(self) -> None:
        d = self.d
        self.variables("in_slot", ((i, j, o) for i in d.leads for j in d.jobs_on[i] for o in self.slots[i]))
        in_slot = self.model.in_slot
        self._holders = {(i, o): {j: in_slot[i, j, o] for j in d.jobs_on[i]} for i in d.leads for o in self.slots[i]}
        for name in ("slot_start", "slot_end"):
            self.variables(name, ((i, o) for i in d.machines for o in self.slots[i]), lambda i, o: (0, d.horizon))
        if self.has_neighbours:
            self.variables("then", ((i, j, l, o) for i in d.leads for j, l in d.pairs(i) for o in self.slots[i][:-1]))
        if d.ticks.permutation and not self.on_line:
            self.variables("rank", d.jobs, lambda j: (0, d.n - 1))

    def families(self) -> list[Family]:
        d, hybrid = self.d, not self.on_line
        # Where a changeover that did not happen would pay off, "then" must be exact in the textbook model too.
        exact = d.strong or d.flow == "no-idle" or bool(d.rates.idle)
        optional: dict[Family, bool] = {
            one_machine: hybrid,
            fill_from_front: hybrid,
            neighbours: self.has_neighbours and not exact,
            neighbour_flow: self.has_neighbours and exact,
            same_order: hybrid and d.ticks.permutation,
            line_route: self.on_line,
            slot_route: hybrid and not d.strong,
            route: hybrid and d.strong,
            job_ends: bool(self.linked),
            ends_add_up: self.on_line and self.knows_job_ends and d.strong,
        }
        return [
            one_slot,
            one_job,
            slot_length,
            slot_order,
            slot_ready,
            *(f for f, needed in optional.items() if needed),
        ]

    def link(self, j: str, k: str) -> Rows:
        return iter(()) if (j, k) in self.linked else self.ties(j, k)

    def ties(self, j: str, k: str) -> Rows:
        d, model = self.d, self.model
        for i in d.options[j, k]:
            for o in self.slots[i]:
                elsewhere, lead = 1 - model.in_slot[d.lead(i), j, o], model.finish[j, k] - model.slot_end[i, o]
                yield (
                    ("after", j, i, o),
                    lead >= -(d.horizon - d.earliest_end[j, k] if d.strong else d.big_m) * elsewhere,
                )
                yield ("before", j, i, o), lead <= (d.latest_end[j, k] if d.strong else d.big_m) * elsewhere

    def completions(self) -> dict[Any, Completion]:
        if self.knows_job_ends:
            return super().completions()
        d, i = self.d, self.d.machines[-1]
        dues = {j: min(d.due.get(j, d.horizon), d.horizon) for j in d.jobs}
        dated, weight, most_late = d.objective.uses_due_dates, d.weight[d.jobs[0]], d.horizon - min(dues.values())
        return {
            o: Completion(self.model.slot_end[i, o], self.at(i, o, dues) if dated else None, weight, most_late)
            for o in self.slots[i]
        }

    def machine_ends(self, i: str) -> dict[Any, Any]:
        return {self.d.n - 1: self.model.slot_end[i, self.d.n - 1]}

    def changeovers(self, i: str) -> Any:
        return sum(self.changeover_after(i, o) for o in self.slots[i][:-1])

    def first(self, i: str, j: str) -> Any:
        return self.model.in_slot[self.d.lead(i), j, 0]

    def last(self, i: str, j: str) -> Any:
        if self.on_line:
            return self.model.in_slot[self.d.lead(i), j, self.d.n - 1]
        if not self.has_neighbours:
            return None
        followed = (self.model.then[i, j, l, o] for l in self.d.jobs_on[i] if l != j for o in self.slots[i][:-1])
        return self.assigned(j, i) - sum(followed)

    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        d, model = self.d, self.model
        for i, jobs in lists.items():
            k, start, end = d.stages.index(d.stage_of[i]), 0, 0
            for o in self.slots[i]:
                start = end
                if o < len(jobs):
                    start, end = (int(times[d.job_index[jobs[o]], k]) for times in (table.start, table.end))
                    model.in_slot[d.lead(i), jobs[o], o].value = 1
                model.slot_start[i, o].set_value(start, skip_validation=True)
                model.slot_end[i, o].set_value(end, skip_validation=True)
            for o, (j, l) in enumerate(pairwise(jobs) if self.has_neighbours else ()):
                model.then[d.lead(i), j, l, o].value = 1
        for j, rank in self.ranks(table, d.stages[0]).items() if model.component("rank") is not None else ():
            model.rank[j].value = rank

    def jobs_in_order(self, i: str) -> list[str]:
        return [j for o in self.slots[i] for j, held in self._holders[self.d.lead(i), o].items() if held.value > 0.5]

    def ends(self, lists: dict[str, list[str]]) -> Array:
        d = self.d
        ends = np.zeros((d.n, len(d.stages)))
        for i, jobs in lists.items():
            for o, j in enumerate(jobs):
                ends[d.job_index[j], d.stages.index(d.stage_of[i])] = self.model.slot_end[i, o].value
        return ends

    def decisions(self) -> Iterator[Decision]:
        for (i, j, o), variable in self.model.in_slot.items():
            yield Decision(variable, self.d.stage_of[i], (j,), o)
        for (i, j, l, o), variable in self.model.then.items() if self.has_neighbours else ():
            yield Decision(variable, self.d.stage_of[i], (j, l), o + 1)


def one_slot(model: Any, d: Data, f: Wagner) -> Rows:
    for i in d.leads:
        for j in d.jobs_on[i]:
            yield (i, j), sum(model.in_slot[i, j, o] for o in f.slots[i]) == f.assigned(j, i)


def one_job(model: Any, d: Data, f: Wagner) -> Rows:
    for i in d.leads:
        for o in f.slots[i]:
            yield (i, o), f.filled(i, o) == 1 if f.on_line else f.filled(i, o) <= 1


def fill_from_front(model: Any, d: Data, f: Wagner) -> Rows:
    for i in d.machines:
        for o in f.slots[i][1:]:
            yield (i, o), f.filled(i, o) <= f.filled(i, o - 1)


def slot_length(model: Any, d: Data, f: Wagner) -> Rows:
    for i, jobs in d.jobs_on.items():
        p = {j: d.p[j, i] for j in jobs}
        for o in f.slots[i]:
            yield (i, o), f.at(i, o, p) + model.slot_start[i, o] - model.slot_end[i, o] == 0


def slot_order(model: Any, d: Data, f: Wagner) -> Rows:
    """A slot starts after the previous one's job has left and the machine is prepared."""
    for i, following in zip(d.machines, [*d.machines[1:], None]):
        setup = {j: d.s[j, i] for j in d.jobs_on[i] if d.s[j, i]}
        for o in f.slots[i][1:]:
            left = (
                model.slot_start[following, o - 1] if d.flow == "blocking" and following else model.slot_end[i, o - 1]
            )
            idle = model.slot_start[i, o] - left - (f.at(i, o, setup) if setup else 0) - f.changeover_after(i, o - 1)
            yield (i, o), idle == 0 if d.flow == "no-idle" else idle >= 0


def slot_ready(model: Any, d: Data, f: Wagner) -> Rows:
    """Release dates and the first setup. The strong hybrid model uses each job's whole head."""
    for i, jobs in d.jobs_on.items():
        whole_heads = d.strong and not f.on_line
        ready = {j: d.head(j, i) if whole_heads else max(d.release[j], d.s[j, i]) for j in jobs}
        released = d.stage_of[i] == d.stages[0] and any(d.release.values())
        for o in f.slots[i] if released or whole_heads else f.slots[i][:1]:
            if any(ready.values()):
                yield (i, o), model.slot_start[i, o] >= f.at(i, o, ready)


def line_route(model: Any, d: Data, f: Wagner) -> Rows:
    for before, i in pairwise(d.machines):
        for o in f.slots[i]:
            wait = model.slot_start[i, o] - model.slot_end[before, o]
            yield (i, o), wait == 0 if d.flow == "no-wait" else wait >= 0


def slot_route(model: Any, d: Data, f: Wagner) -> Rows:
    """The published route rows: every slot of a stage against every slot of the previous one, for every job."""
    for (before, k), j in product(d.next_stage.items(), d.jobs):
        for h, i in product(d.options[j, before], d.options[j, k]):
            for q, o in product(f.slots[h], f.slots[i]):
                elsewhere = 2 - model.in_slot[h, j, q] - model.in_slot[i, j, o]
                yield (j, h, q, i, o), model.slot_start[i, o] >= model.slot_end[h, q] - d.big_m * elsewhere


def job_ends(model: Any, d: Data, f: Wagner) -> Rows:
    for j, k in product(d.jobs, d.stages):
        if (j, k) in f.linked:
            yield from f.ties(j, k)


def neighbours(model: Any, d: Data, f: Wagner) -> Rows:
    for (i, j, l, o), then in model.then.items():
        yield (i, j, l, o), then >= model.in_slot[i, j, o] + model.in_slot[i, l, o + 1] - 1


def same_order(model: Any, d: Data, f: Wagner) -> Rows:
    for i in d.machines:
        for j, l in d.pairs(i):
            apart = 1 - sum(model.then[i, j, l, o] for o in f.slots[i][:-1])
            yield (i, j, l), model.rank[l] >= model.rank[j] + 1 - d.n * apart


# Strengthening


def neighbour_flow(model: Any, d: Data, f: Wagner) -> Rows:
    """A job in a later slot has exactly one job before it, and any job at most one after it."""
    for i in d.leads:
        for j, o in product(d.jobs_on[i], f.slots[i][:-1]):
            others = [l for l in d.jobs_on[i] if l != j]
            yield ("in", i, j, o), sum(model.then[i, l, j, o] for l in others) == model.in_slot[i, j, o + 1]
            yield ("out", i, j, o), sum(model.then[i, j, l, o] for l in others) <= model.in_slot[i, j, o]


def ends_add_up(model: Any, d: Data, f: Wagner) -> Rows:
    i, k = d.machines[-1], d.stages[-1]
    yield k, sum(model.finish[j, k] for j in d.jobs) == sum(model.slot_end[i, o] for o in f.slots[i])
