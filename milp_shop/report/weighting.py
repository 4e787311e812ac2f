"""Saying that a measure is weighted, so that tardy_jobs 210 is not taken for 210 late jobs."""

import re

from milp_shop.problem.instance import Instance

_WEIGHTED = ("total_flow_time", "mean_flow_time", "total_tardiness", "tardy_jobs", "total_earliness")


def weighted_measures(shop: Instance) -> tuple[str, ...]:
    """Empty if every job has weight 1."""
    return _WEIGHTED if any(job.weight != 1 for job in shop.jobs) else ()


def with_weighting(shop: Instance, expression: str) -> str:
    """A measure or an objective as it is shown, such as `makespan + total_tardiness (weighted)`."""
    weighted = weighted_measures(shop)
    return re.sub(
        r"[A-Za-z_]+", lambda word: f"{word[0]} (weighted)" if word[0].lower() in weighted else word[0], expression
    )
