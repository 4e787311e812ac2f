"""The measures of a plan that may lack orders or break rules, and of many draws at once."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.objective import parse_objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.measures import measures, to_timetable
from milp_shop.report.hours import tidy
from milp_shop.support.arrays import Array

_NOISE_DIGITS = 7


def lateness(jobs: Sequence[Job], ends: Array) -> Array:
    """The last axis of `ends` runs over the jobs. Negative for one that is early, and 0 without a due date."""
    due = np.array([np.nan if job.due is None else job.due for job in jobs])
    return np.nan_to_num(np.round(ends - due, _NOISE_DIGITS))


def measures_of_ends(jobs: Sequence[Job], ends: Array) -> dict[str, Array]:
    """Those that the ends decide. `late_orders` and `unweighted_tardiness` take no weights."""
    weight = np.array([job.weight for job in jobs], float)
    release = np.array([job.release for job in jobs], float)
    beyond_due = lateness(jobs, ends)
    late = np.maximum(beyond_due, 0)
    flow_time = (ends - release) @ weight
    return {
        "late_orders": (late > 0).sum(-1),
        "unweighted_tardiness": late.sum(-1),
        "makespan": ends.max(-1),
        "span": ends.max(-1) - release.min(),
        "total_flow_time": flow_time,
        "mean_flow_time": flow_time / (weight.sum() or 1),
        "total_tardiness": late @ weight,
        "max_tardiness": late.max(-1),
        "tardy_jobs": (late > 0) @ weight,
        "total_earliness": (late - beyond_due) @ weight,
    }


def plan_measures(shop: Instance, schedule: Schedule, objective: str | None, *, feasible: bool) -> dict[str, float]:
    """Over the shop's orders that it has. Only a feasible schedule gets the measures of machines too."""
    ends = schedule.job_ends()
    jobs = [job for job in shop.jobs if job.name in ends]
    of_ends = measures_of_ends(jobs, np.array([ends[job.name] for job in jobs], float))
    values: dict[str, float] = {"orders": len(jobs)} | {name: tidy(float(value)) for name, value in of_ends.items()}
    if feasible:
        values |= measures(shop._data, to_timetable(shop, schedule))
    return values | {name: tidy(value) for name, value in objective_value(values, objective).items()}


def objective_value(values: Mapping[str, Any], objective: str | None) -> dict[str, Any]:
    """Under the key `objective`, from numbers or arrays. Empty if it needs other measures than these."""
    with suppress(InputError, KeyError):
        terms = parse_objective(objective or "")
        return {"objective": sum(float(factor) * values[name] for name, factor in terms.items())}
    return {}
