"""What the strategies know about a shop's scale and its sensible first orders."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks

_OPERATIONS_PER_TARDY_JOB = 4  # One more tardy job counts as a delay by this many operations.


def typical_time(ticks: Ticks) -> float:
    changeover = float(ticks.changeover.mean()) if ticks.has_changeovers else 0.0
    if ticks.is_plant:
        changeover += float(ticks.plant.family_tables.mean(axis=(1, 2))[ticks.plant.table_of].mean())
    return max(1.0, float(ticks.processing[ticks.eligible].mean()) + changeover)


def typical_cost(ticks: Ticks, objective: Objective, jobs_delayed: float) -> float:
    """Roughly what it costs to delay some jobs by one operation. Temperatures are multiples of it."""
    rates, weight = objective.rates, float(ticks.weight.mean())
    per_tick = rates.makespan + rates.max_tardiness + rates.setup + rates.idle * len(ticks.stages) / 2
    per_tick += (rates.completion + (rates.tardiness + rates.earliness) / 2) * weight * jobs_delayed
    per_tick += rates.machine_cost * float(ticks.plant.cost.mean())
    return typical_time(ticks) * per_tick + _OPERATIONS_PER_TARDY_JOB * rates.tardy * weight


def priority_orders(ticks: Ticks, objective: Objective) -> list[Array]:
    """Orders by dispatching rules, the one that suits insertion best coming first."""
    work = ticks.least_by_stage(ticks.processing + ticks.setup).sum(axis=1)
    keys = [work / np.maximum(ticks.weight, 1e-9), -work]
    if not objective.rates.completion:
        keys.reverse()
    if objective.uses_due_dates:
        keys.insert(0, ticks.due)
    orders = [np.argsort(key, kind="stable") for key in keys]
    if ticks.release.any():
        orders.append(np.lexsort((keys[0], ticks.release)))
    return orders
