"""The plant model's objectives. In a part of a plan they leave out what cannot change."""

from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExpr

from milp_shop.formulations.cp.plant.dates import Dates
from milp_shop.formulations.cp.plant.variables import Variables
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Coefficients
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array


class Term(NamedTuple):
    coefficient: int
    variable: IntVar


def total(terms: list[Term]) -> LinearExpr:
    return LinearExpr.weighted_sum([term.variable for term in terms], [term.coefficient for term in terms])


def cost_terms(v: Variables, coefficients: Coefficients) -> list[Term]:
    measures = (
        (coefficients.makespan, _makespan),
        (coefficients.completion, _completion),
        (coefficients.tardiness, _tardiness),
        (coefficients.max_tardiness, _max_tardiness),
        (coefficients.tardy, _tardy_jobs),
        (coefficients.earliness, _earliness),
        (coefficients.setup, _setup_time),
        (coefficients.idle, _idle_time),
        (coefficients.machine_cost, _machine_cost),
    )
    return [
        Term(coefficient * term.coefficient, term.variable)
        for coefficient, measure in measures
        if coefficient
        for term in measure(v)
    ]


def miss_terms(v: Variables, dates: Dates) -> list[Term]:
    """The time by which jobs end after their deadlines, and pinned operations start before or after their pins."""
    terms = [Term(1, _after(v, end, dates.deadline[j])) for j, end in _ends(v).items() if dates.deadline[j] < NEVER]
    for visit, op in v.operations.items():
        if (pin := dates.pinned_start[visit]) != NONE:
            terms += [Term(1, _after(v, op.start, pin)), Term(1, _before(v, op.start, pin))]
    return terms


def _ends(v: Variables) -> dict[int, IntVar]:
    """[j]: the end of each job whose last operation can move."""
    return {j: op.end for (j, k), op in v.operations.items() if k == v.plant.routes[j][-1]}


def _dated_ends(v: Variables) -> list[tuple[IntVar, int, int]]:
    """End, due date and weight."""
    due, weight = v.data.due, v.data.weight
    return [(end, int(due[j]), int(weight[j])) for j, end in _ends(v).items() if due[j] < NEVER]


def _after(v: Variables, time: IntVar, date: int) -> IntVar:
    """max(0, time - date)"""
    amount = v.integer(0, max(0, v.high(time) - date), hint=max(0, v.hinted(time) - date))
    v.model.add_max_equality(amount, [time - int(date), 0])
    return amount


def _before(v: Variables, time: IntVar, date: int) -> IntVar:
    """max(0, date - time)"""
    amount = v.integer(0, max(0, date - v.low(time)), hint=max(0, date - v.hinted(time)))
    v.model.add_max_equality(amount, [int(date) - time, 0])
    return amount


def _greatest(v: Variables, variables: list[IntVar], least: int) -> IntVar:
    high = max([least, *map(v.high, variables)])
    hint = max([least, *map(v.hinted, variables)])
    greatest = v.integer(least, high, hint=hint)
    v.model.add_max_equality(greatest, [*variables, least])
    return greatest


def _frozen_ends(v: Variables) -> Array:
    """[j]: the end of a job that cannot move; for the others, a time before any due date."""
    ends = np.full(v.data.n, -NEVER // 2) if v.scope.base is None else v.scope.base.end[:, -1].copy()
    ends[list(_ends(v))] = -NEVER // 2
    return ends


def _makespan(v: Variables) -> list[Term]:
    makespan = _greatest(v, list(_ends(v).values()), int(_frozen_ends(v).max(initial=0)))
    if v.scope.is_whole:
        for visits in v.plant.real_machines:  # Implied, but it lifts the bound.
            v.model.add(total(_load(v, visits)) <= makespan)
    return [Term(1, makespan)]


def _completion(v: Variables) -> list[Term]:
    return [Term(int(v.data.weight[j]), end) for j, end in _ends(v).items()]


def _tardiness(v: Variables) -> list[Term]:
    return [Term(weight, _after(v, end, due)) for end, due, weight in _dated_ends(v)]


def _max_tardiness(v: Variables) -> list[Term]:
    of_frozen = int((_frozen_ends(v) - v.data.due).max(initial=0, where=v.data.due < NEVER))
    return [Term(1, _greatest(v, [_after(v, end, due) for end, due, _ in _dated_ends(v)], of_frozen))]


def _tardy_jobs(v: Variables) -> list[Term]:
    terms = []
    for end, due, weight in _dated_ends(v):
        tardy = v.boolean(hint=v.hinted(end) > due)
        v.model.add(end <= due).only_enforce_if(~tardy)
        terms.append(Term(weight, tardy))
    return terms


def _earliness(v: Variables) -> list[Term]:
    return [Term(weight, _before(v, end, due)) for end, due, weight in _dated_ends(v)]


def _setup_time(v: Variables) -> list[Term]:
    return [Term(length, chosen) for op in v.operations.values() for (_, length), chosen in op.prepared.items()]


def _machine_cost(v: Variables) -> list[Term]:
    cost, processing = v.plant.cost, v.data.processing
    operations = v.operations.values()
    return [Term(int(cost[i]) * int(processing[op.job, i]), on) for op in operations for i, on in op.runs.items()]


def _load(v: Variables, visits: list[int]) -> list[Term]:
    """All the preparation and processing on a real machine."""
    return [
        Term(length + int(v.data.processing[j, i]), chosen)
        for i in visits
        for j, op in v.on_machine[i].items()
        for (machine, length), chosen in op.prepared.items()
        if machine == i
    ]


def _idle_time(v: Variables) -> list[Term]:
    """Each machine of a line idles from its opening to its last end, except for its load."""
    terms = []
    for visits in v.plant.real_machines:
        if ends := [op.end for i in visits for op in v.on_machine[i].values()]:
            opening = _opening(v, visits[0])
            load = _load(v, visits)
            last_end = _greatest(v, ends, 0)
            hinted_load = sum(term.coefficient * v.hinted(term.variable) for term in load)
            most = max(0, v.high(last_end) - v.low(opening))
            idle = v.integer(0, most, hint=v.hinted(last_end) - v.hinted(opening) - hinted_load)
            v.model.add(idle == last_end - opening - total(load))
            terms.append(Term(1, idle))
    return terms


def _opening(v: Variables, i: int) -> IntVar:
    """The end of the machine's head; or else its first job's start, less that job's preparation."""
    ahead = v.scope.sequences[i].ahead
    if ahead != NONE:
        return v.constant(v.base_times(ahead, int(v.plant.stage_of[i])).end)
    openers = v.openers[i]
    hint = sum(
        v.hinted(op.start) - length
        for arc, op in openers
        for (_, length), chosen in op.prepared.items()
        if v.hinted(arc) and v.hinted(chosen)
    )
    opening = v.integer(0, max((v.high(op.start) for _, op in openers), default=0), hint=hint)
    for arc, op in openers:
        v.model.add(opening == op.start - op.preparation).only_enforce_if(arc)
    return opening
