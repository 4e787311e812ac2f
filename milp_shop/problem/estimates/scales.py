"""What the strategies know about a shop's scale and its sensible first orders."""

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.objective import Objective
from milp_shop.support.arrays import Array

_USUAL_FILL = 0.65  # of an oven
_OPERATIONS_PER_TARDY_JOB = 4  # One more tardy job counts as a delay by this many operations.


def typical_time(data: ProblemData) -> float:
    changeover = float(data.changeover.mean()) if data.has_changeovers else 0.0
    if data.is_plant:
        changeover += float(data.plant.family_tables.mean(axis=(1, 2))[data.plant.table_of].mean())
    in_house = data.eligible & ~data.plant.unlimited[data.plant.stage_of]  # Days outside hold up no other job.
    return max(1.0, float(data.processing[in_house if in_house.any() else data.eligible].mean()) + changeover)


def typical_cost(data: ProblemData, objective: Objective, jobs_delayed: float) -> float:
    """Roughly what it costs to delay some jobs by one operation. Temperatures are multiples of it."""
    coefficients = objective.coefficients
    weight = float(data.weight.mean())
    per_tick = (
        coefficients.makespan
        + coefficients.max_tardiness
        + coefficients.setup
        + coefficients.idle * len(data.stages) / 2
    )
    per_tick += (
        (coefficients.completion + (coefficients.tardiness + coefficients.earliness) / 2) * weight * jobs_delayed
    )
    per_tick += coefficients.machine_cost * float(data.plant.cost.mean())
    return typical_time(data) * per_tick + _OPERATIONS_PER_TARDY_JOB * coefficients.tardy * weight


def priority_orders(data: ProblemData, objective: Objective) -> list[Array]:
    """Orders by dispatching rules, the one that suits insertion best coming first."""
    work = data.least_by_stage(data.processing + data.setup).sum(axis=1)
    keys = [work / np.maximum(data.weight, 1e-9), -work]
    if not objective.coefficients.completion:
        keys.reverse()
    if objective.uses_due_dates:
        keys.insert(0, data.due)
    orders = [np.argsort(key, kind="stable") for key in keys]
    if data.release.any():
        orders.append(np.lexsort((keys[0], data.release)))
    return orders


def held_shares(data: ProblemData) -> Array:
    """[job, stage]: about what share of a machine the operation holds: none outside, and part of a load in an oven."""
    plant = data.plant
    room = np.where(plant.capacity > 0, _USUAL_FILL * plant.capacity, plant.size[:, None])
    shares = np.minimum(1, plant.size[:, None] / room) * ~plant.unlimited[plant.stage_of]
    return data.by_stage(np.add, shares) / np.bincount(plant.stage_of)


def stage_loads(data: ProblemData, work: Array) -> Array:
    """[job, stage]: how much of this work falls on each stage's machines. A second visit's falls on the first's."""
    plant = data.plant
    if plant.runs_jobs_singly:
        return work
    by_machine = (work * held_shares(data) / np.bincount(plant.stage_of))[:, plant.stage_of]
    return by_machine @ np.eye(len(data.stages))[plant.stage_of[plant.same_as]]
