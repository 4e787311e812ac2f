"""A result in a few lines of words."""

from __future__ import annotations

import math
from itertools import groupby

from milp_shop.engine.solver_run import SolverRun
from milp_shop.instances.taillard import best_known
from milp_shop.problem.features import Feature
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import MEASURES
from milp_shop.problem.overview import describe
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.values import number_text
from milp_shop.report.briefing import Briefing
from milp_shop.report.changes import change_rows
from milp_shop.report.hours import tidy
from milp_shop.report.result_data import ResultData
from milp_shop.report.weighting import with_weighting
from milp_shop.support.display import counted, percent

_MAX_NAMES = 30
_MAX_LISTED_MACHINES = 12
_WIDE_GAP = 0.1
_SETTLED = 0.01  # The most that a settled search gains in the second half of its time
_SEARCHING_METHODS = ("auto", "search")


def gap_in_words(result: ResultData) -> str:
    if result.status == "optimal":
        return "This schedule is proven optimal: no schedule does better."
    if result.objective is None:
        return (
            "No schedule meets the constraints."
            if result.status == "infeasible"
            else "No schedule was found in the time allowed."
        )
    if result.lower_bound is None or result.gap is None:
        return "This schedule is feasible, but no bound on the optimum is known."
    curve = result.replanning.curve if result.replanning else ()
    is_outdone = any(point.objective < result.objective for point in curve)
    advice = "One with more moves is better." if is_outdone else _weak_side(result) or "It may already be optimal."
    bound = result.lower_bound
    if bound >= 100:
        bound = math.floor(tidy(100 * bound)) / 100  # Rounded up, it would be no bound.
    return (
        f"No schedule can do better than {number_text(bound)}, so this one can be improved by at most "
        f"{percent(result.gap)}. {advice}"
    )


def _weak_side(result: ResultData) -> str | None:
    """What a wide gap most likely means. A schedule that was still improving tells a different story."""
    changes = result.replanning
    if changes and (changes.move_cost != 0 or changes.max_moves is not None):
        return None  # The gap is then also the price of calm.
    found_at = next((step.time for step in result.history if step.objective == result.objective), None)
    if found_at is None or (result.gap or 0) < _WIDE_GAP or result.method not in _SEARCHING_METHODS:
        return None
    stood = f"The best schedule has stood for the last {result.runtime - found_at:.1f} s of {result.runtime:.1f} s"
    halfway = [step.objective for step in result.history if step.time <= result.runtime / 2 and step.objective]
    if halfway and halfway[-1] - (result.objective or 0) <= _SETTLED * halfway[-1]:
        crept = f"The second half of the time gained {_SETTLED:.0%} at most"
        evidence = crept if found_at > result.runtime / 2 else stood
        return f"The bound is probably the weak side, not the schedule. {evidence}."
    return f"The bound is probably weak, but the search was still gaining, so more time may pay. {stood}."


def briefing_of(result: ResultData) -> Briefing | None:
    """Where the shop has dates, it takes the place of the summary's rows of measures and changes."""
    clock = result.instance.clock
    return Briefing(result, clock) if result.schedule and clock and clock.start else None


def summary_rows(result: ResultData) -> list[tuple[str, str]]:
    shop = result.instance
    rows = [("instance", f"{shop.name}: {describe(shop)}"), *(("read", note) for note in shop.notes)]
    rows.append(("status", f"{result.status} (interrupted)" if result.interrupted else result.status))
    if result.explanation:
        first, *more = result.explanation.splitlines()
        rows += [("why", first), *(("", line) for line in more)]
    if result.objective is not None:
        objective = with_weighting(shop, result.expression)
        rows.append(("objective", f"{objective} = {number_text(result.objective)}, from {result.found_by}"))
    if result.lower_bound is not None:
        rows.append(("bound", f"{number_text(result.lower_bound)}, from {result.bound_by}"))
    if result.gap is not None:
        rows.append(("gap", percent(result.gap)))
    if advice := _weak_side(result):
        rows.append(("", advice))
    if result.expression in MEASURES and (record := best_known(shop, result.expression)):
        rows.append(("best known", str(record)))
    rows.append(("time", f"{result.runtime:.2f} s, method {result.method}"))
    if result.solver_run and result.solver_run.columns:
        rows += _solver_rows(result.solver_run)
    if not (shop.clock and shop.clock.start):
        rows += _outcome_rows(result)
    elif result.replanning:
        return rows
    if result.sequence:
        rows.append(("sequence", _names(result.sequence)))
        if briefing_of(result) and len(shop.stages) > 1 and len(shop.jobs) > 1:
            rows.append(("", "All machines keep this one order; --no-permutation lets orders pass each other."))
    elif result.schedule and len(shop.machines) <= _MAX_LISTED_MACHINES:
        rows += _machine_rows(shop, result.schedule)
    return rows


def _outcome_rows(result: ResultData) -> list[tuple[str, str]]:
    shop, rows = result.instance, []
    if result.measures:
        shown = telling_measures(result).items()
        values = [f"{with_weighting(shop, name)} {number_text(round(value, 2))}" for name, value in shown]
        rows.append(("measures", ", ".join(values)))
    if late := late_jobs(result):
        rows.append(("late", f"{len(late)} of {counted(len(shop.jobs), 'job')}: {_names(late)}"))
    if result.replanning:
        rows += change_rows(result.replanning, shop)
    return rows


def _machine_rows(shop: Instance, schedule: Schedule) -> list[tuple[str, str]]:
    """A load reads A+B, and a machine that is visited twice has one row."""
    lists: dict[str, list[Operation]] = {}
    for name, ops in schedule.by_machine().items():
        first = shop.machines.first_visit(name)
        lists[first] = sorted([*lists.get(first, []), *ops], key=lambda op: op.start)
    ovens = {name for name in shop.machines if shop.machines.capacity(name)}
    rows = []
    for name, ops in lists.items():
        loads = groupby(ops, key=lambda op: op.start if op.machine in ovens else op)
        rows.append((name, _names(["+".join(op.job for op in load) for _, load in loads])))
    return rows


def _solver_rows(run: SolverRun) -> list[tuple[str, str]]:
    size = f"{run.rows:,} rows, {run.columns:,} columns ({run.integers:,} integer), {run.nonzeros:,} non-zeros"
    bounds = {"root bound": run.root_bound, "bound": run.bound}
    told = [f"{name} {number_text(round(bound, 2))}" for name, bound in bounds.items() if bound is not None]
    if run.nodes is not None:
        told.append(counted(run.nodes, "node"))
    return [("model", size), ("solver", ", ".join([run.solver, *told, f"{run.solve_seconds:.2f} s"]))]


def telling_measures(result: ResultData) -> dict[str, float]:
    """Without those that say nothing about this shop, such as tardiness where nothing is due."""
    jobs = result.instance.jobs
    measures = result.measures
    silent = set()
    if measures["span"] == measures["makespan"]:
        silent.add("span")
    if all(job.due is None for job in jobs):
        silent.update(("total_tardiness", "max_tardiness", "tardy_jobs"))
    silent.update(name for name in ("setup_time", "machine_cost") if not measures.get(name))
    if "earliness" not in result.expression.lower():
        silent.add("total_earliness")
    if Feature.CALENDARS in result.instance._data.plant.rules and "idle" not in result.expression.lower():
        silent.add("idle_time")  # Nights and weekends would be most of it.
    return {name: value for name, value in measures.items() if name not in silent}


def late_jobs(result: ResultData) -> list[str]:
    """The latest first."""
    ends = result.schedule.job_ends() if result.schedule else {}
    lateness = {job.name: ends[job.name] - job.due for job in result.instance.jobs if ends and job.due is not None}
    return sorted((name for name, late in lateness.items() if late > 1e-7), key=lambda name: -lateness[name])


def _names(names: list[str]) -> str:
    more = f" ... ({len(names) - _MAX_NAMES} more; see --output)" if len(names) > _MAX_NAMES else ""
    return " ".join(names[:_MAX_NAMES]) + more
