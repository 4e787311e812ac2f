"""The variables and rows behind the measures, shared by all formulations."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from milp_shop.formulations.data import Data
from milp_shop.formulations.formulation import Family, Formulation, Rows
from milp_shop.problem.objective import Totals
from milp_shop.timing.timetable import Timetable

_MOST_RANKED_JOBS = 60


def _has_idle(d: Data) -> bool:
    return bool(d.rates.idle) and d.flow != "no-idle"


def _has_end_ranks(d: Data, f: Formulation) -> bool:
    wanted = d.rates.completion or d.objective.uses_due_dates
    return bool(d.strong and wanted and f.knows_job_ends and d.n <= _MOST_RANKED_JOBS)


def declare(model: Any, d: Data, f: Formulation) -> None:
    if model.component("c_max") is None:
        model.c_max = pyo.Var()
    model.c_max.bounds = 0, d.horizon
    most_late = {key: max(0, c.most_late) for key, c in f.completions().items() if c.due is not None}
    if d.rates.tardiness:
        f.variables("tardiness", most_late, lambda key: (0, most_late[key]))
    if d.rates.tardy:
        f.variables("tardy", most_late)
    if d.rates.max_tardiness:
        f.variables("t_max", ["all"], lambda _: (0, max(most_late.values(), default=0)))
    if _has_idle(d):
        f.variables("last_end", d.machines, lambda i: (0, d.horizon))
    if _has_end_ranks(d, f):
        f.variables("end_rank", [(j, q) for j in d.jobs for q in range(d.n)], lambda j, q: (0, 1))


def families(d: Data, f: Formulation) -> list[Family]:
    wanted: dict[Family, object] = {
        makespan_rows: True,
        tardiness_rows: d.objective.uses_due_dates,
        last_end_rows: _has_idle(d),
        no_negative_idle: _has_idle(d) and d.strong,
        sorted_ends: _has_end_ranks(d, f),
        stage_queues: d.strong and d.rates.completion,
    }
    return [family for family, needed in wanted.items() if needed]


def cost(model: Any, d: Data, f: Formulation) -> Any:
    """The objective in whole cost units."""
    rates, completions = d.rates, f.completions()
    dated = {key: c.weight for key, c in completions.items() if c.due is not None}
    terms = Totals(
        makespan=model.c_max,
        completion=rates.completion and sum(c.weight * c.end for c in completions.values()),
        tardiness=rates.tardiness and sum(weight * model.tardiness[key] for key, weight in dated.items()),
        max_tardiness=rates.max_tardiness and model.t_max["all"],
        tardy=rates.tardy and sum(weight * model.tardy[key] for key, weight in dated.items()),
        setup=rates.setup and sum(_preparation(d, f, i) for i in d.machines),
        idle=_has_idle(d) and sum(_idle(model, d, f, i) for i in d.machines),
    )
    return sum(rate * term for rate, term in zip(rates, terms) if rate)


def _preparation(d: Data, f: Formulation, i: str) -> Any:
    changeovers = f.changeovers(i) if d.ticks.has_changeovers else 0
    return changeovers + sum(d.s[j, i] * f.assigned(j, i) for j in d.jobs_on[i])


def _idle(model: Any, d: Data, f: Formulation, i: str) -> Any:
    """The first start is a constant of the first job, so that delaying that job cannot hide idle time."""
    first_setup_begins = sum((_start_when_first(d, j, i) - d.s[j, i]) * f.first(i, j) for j in d.jobs)
    return model.last_end[i] - first_setup_begins - sum(d.p[j, i] for j in d.jobs) - _preparation(d, f, i)


def _start_when_first(d: Data, j: str, i: str) -> int:
    if d.flow == "no-wait":
        return d.earliest_end[j, d.stages[-1]] - d.tail[j, d.stage_of[i]] - d.p[j, i]
    return d.head(j, i)


def makespan_rows(model: Any, d: Data, f: Formulation) -> Rows:
    for key, c in f.completions().items():
        yield key, model.c_max >= c.end


def tardiness_rows(model: Any, d: Data, f: Formulation) -> Rows:
    for key, c in f.completions().items():
        if c.due is None:
            continue
        if d.rates.tardiness:
            yield ("total", key), model.tardiness[key] >= c.end - c.due
        if d.rates.max_tardiness:
            yield ("max", key), model.t_max["all"] >= c.end - c.due
        if d.rates.tardy:
            yield ("tardy", key), max(1, c.most_late, 0 if d.strong else d.big_m) * model.tardy[key] >= c.end - c.due


def last_end_rows(model: Any, d: Data, f: Formulation) -> Rows:
    for i in d.machines:
        for key, end in f.machine_ends(i).items():
            yield (i, key), model.last_end[i] >= end


# Strengthening


def no_negative_idle(model: Any, d: Data, f: Formulation) -> Rows:
    for i in d.machines:
        yield i, _idle(model, d, f, i) >= 0


def sorted_ends(model: Any, d: Data, f: Formulation) -> Rows:
    """Some job is the q-th to end, and no schedule ends q jobs sooner than the stages' loads allow."""
    ranks = range(d.n)
    for q in ranks:
        yield ("rank", q), sum(model.end_rank[j, q] for j in d.jobs) == 1
    for j in d.jobs:
        ends = np.maximum(d.known.sorted_ends, d.earliest_end[j, d.stages[-1]]).tolist()
        yield ("job", j), sum(model.end_rank[j, q] for q in ranks) == 1
        yield ("end", j), model.finish[j, d.stages[-1]] >= sum(ends[q] * model.end_rank[j, q] for q in ranks)
        late = [q for q in ranks if j in d.due and ends[q] > d.due[j]]
        if late and d.rates.tardiness:
            yield ("tardiness", j), model.tardiness[j] >= sum((ends[q] - d.due[j]) * model.end_rank[j, q] for q in late)
        if late and d.rates.tardy:
            yield ("tardy", j), model.tardy[j] >= sum(model.end_rank[j, q] for q in late)


def stage_queues(model: Any, d: Data, f: Formulation) -> Rows:
    """The weighted ends are at least those of each stage alone, under its best rule, plus the tails."""
    total = sum(c.weight * c.end for c in f.completions().values())
    for index, k in enumerate(d.stages):
        yield k, total >= d.known.weighted_stage_ends(index) + sum(d.weight[j] * d.tail[j, k] for j in d.jobs)


def set_values(model: Any, d: Data, f: Formulation, table: Timetable) -> None:
    model.c_max.set_value(int(table.end.max()), skip_validation=True)
    late = {key: max(0, pyo.value(c.end - c.due)) for key, c in f.completions().items() if c.due is not None}
    for key, amount in late.items():
        if d.rates.tardiness:
            model.tardiness[key].set_value(amount, skip_validation=True)
        if d.rates.tardy:
            model.tardy[key].value = int(amount > 0)
    if d.rates.max_tardiness:
        model.t_max["all"].set_value(max(late.values(), default=0), skip_validation=True)
    for index, i in enumerate(d.machines if _has_idle(d) else ()):
        model.last_end[i].set_value(int(table.end[:, index].max()), skip_validation=True)
    for q, j in enumerate(np.argsort(table.end[:, -1]) if _has_end_ranks(d, f) else ()):
        model.end_rank[d.jobs[j], q].value = 1
