"""What annealing minimises: the cost, plus a pull on every machine's last end.

The pull gives the search a slope where the cost is flat, as a makespan or a count of tardy jobs is under most moves.
"""

from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks
from milp_shop.search.scales import typical_cost, typical_time


def temperature_unit(ticks: Ticks, objective: Objective) -> float:
    """The cost of a typical delay, shared among a stage's machines."""
    return typical_cost(ticks, objective, jobs_delayed=ticks.n / 8) * len(ticks.stages) / ticks.machine_count


def pull(ticks: Ticks, objective: Objective) -> float:
    """The reward per tick for an earlier end of one machine."""
    rates = objective.rates
    per_tick = rates.makespan + rates.max_tardiness / 2 + rates.tardy * float(ticks.weight.mean()) / typical_time(ticks)
    return per_tick / ticks.machine_count


def narrow_miss(ticks: Ticks, objective: Objective) -> int:
    """A tardy job that is late by no more than this is worth trying to save."""
    return round(1.5 * typical_time(ticks)) if objective.rates.tardy else 0
