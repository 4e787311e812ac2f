"""Which model a shop gets, and which shops are refused. Asking loads neither CP-SAT nor the compiler."""

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.features import FULL_PLANT, Feature, Supports
from milp_shop.problem.objective import Objective
from milp_shop.support.arrays import Array

SUPPORTS = Supports(FULL_PLANT | {Feature.QUEUES})

_MAX_LINKS = 3_000_000
_LINKS_PER_GB = 500_000
_LITERALS_PER_CHOICE = 10


def uses_tour_model(data: ProblemData, objective: Objective) -> bool:
    return data.is_tour and objective.is_makespan


def needs_circuits(data: ProblemData, objective: Objective) -> bool:
    """Whether the model must know each job's direct predecessor on a machine."""
    # Operations of no length can start together, so their times do not tell their order.
    zero_times = (data.processing[data.eligible] == 0).any()
    no_idle = any(rule.no_idle for rule in data.rules)
    one_order_on_parallel_machines = data.permutation and not data.is_line
    return bool(
        zero_times or data.has_changeovers or no_idle or objective.coefficients.idle or one_order_on_parallel_machines
    )


def order_matters(data: ProblemData) -> Array:
    """[i]: whether a job's preparation on the machine depends on what ran before it."""
    has_entries = np.array([table.any() for table in data.plant.family_tables])
    return has_entries[data.plant.table_of] | data.has_changeovers


def plant_model_size(data: ProblemData) -> int:
    """About as many as the plant model has literals: one for each pair of jobs on a machine whose order it must know,
    a few for each job on any machine and each part that may meet a pause, and one for each shift of a crew."""
    plant = data.plant
    jobs = data.eligible.sum(axis=0)
    paired = order_matters(data) | data.permutation | (plant.capacity > 0)
    pairs = sum(int(jobs[visits].sum()) ** 2 for visits in plant.real_machines if paired[visits].any())
    choices = jobs.sum() + (plant.parts - 1).sum() * plant.pausing.any()
    levels = [hours for c in plant.short_handed_crews for hours in plant.crew_levels[c].values() if hours.period]
    shifts = sum(data.horizon // hours.period * (len(hours.begins) - hours.cycle) for hours in levels)
    return int(pairs + _LITERALS_PER_CHOICE * choices + shifts)


def require_room(data: ProblemData, objective: Objective) -> None:
    """Refuse a model whose links, one for each pair of jobs on a machine, would exhaust the memory."""
    is_plant = objective.needs_plant(data)
    if not (is_plant or data.is_line or needs_circuits(data, objective)):
        return  # Intervals alone need no links.
    links = int((data.eligible.sum(axis=0) ** 2).sum())
    job_pairs = data.n**2
    size = job_pairs if uses_tour_model(data, objective) else max(links, job_pairs)
    if is_plant:
        size = links = plant_model_size(data)
    if size > _MAX_LINKS:
        raise UnsupportedError(
            f"the cp model would have about {links:,} precedences and need {links / _LINKS_PER_GB:,.0f} GB; "
            "use --method auto or search"
        )
