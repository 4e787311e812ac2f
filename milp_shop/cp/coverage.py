"""Which model a shop gets, and which shops are refused. Asking loads neither CP-SAT nor the compiler."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks

_MOST_LINKS = 3_000_000
_LINKS_PER_GB = 500_000
_LITERALS_PER_CHOICE = 10


def uses_tour_model(ticks: Ticks, objective: Objective) -> bool:
    return ticks.is_tour and objective.is_makespan


def needs_circuits(ticks: Ticks, objective: Objective) -> bool:
    """Whether the model must know each job's direct predecessor on a machine."""
    # Operations of no length can start together, so their times do not tell their order.
    zero_times = (ticks.processing[ticks.eligible] == 0).any()
    back_to_back = any(rule.back_to_back for rule in ticks.rules)
    one_order_on_parallel_machines = ticks.permutation and not ticks.is_line
    return bool(
        zero_times or ticks.has_changeovers or back_to_back or objective.rates.idle or one_order_on_parallel_machines
    )


def order_matters(ticks: Ticks) -> Array:
    """[i]: whether a job's preparation on the machine depends on what ran before it."""
    has_entries = np.array([table.any() for table in ticks.plant.family_tables])
    return has_entries[ticks.plant.table_of] | ticks.has_changeovers


def plant_model_size(ticks: Ticks) -> int:
    """About as many as the plant model has literals: one for each pair of jobs on a machine whose order it must know,
    and a few for each job on any machine."""
    jobs = ticks.eligible.sum(axis=0)
    paired = order_matters(ticks) | ticks.permutation
    return int(np.where(paired, jobs**2, 0).sum() + _LITERALS_PER_CHOICE * jobs.sum())


def require_room(ticks: Ticks, objective: Objective) -> None:
    """Refuse a model whose links, one for each pair of jobs on a machine, would exhaust the memory."""
    is_plant = objective.needs_plant(ticks)
    if not (is_plant or ticks.is_line or needs_circuits(ticks, objective)):
        return  # Intervals alone need no links.
    links = int((ticks.eligible.sum(axis=0) ** 2).sum())
    job_pairs = ticks.n**2
    size = job_pairs if uses_tour_model(ticks, objective) else max(links, job_pairs)
    if is_plant:
        size = links = plant_model_size(ticks)
    if size > _MOST_LINKS:
        raise UnsupportedError(
            f"the cp model would have about {links:,} precedences and need {links / _LINKS_PER_GB:,.0f} GB; "
            "use --method auto or search"
        )
