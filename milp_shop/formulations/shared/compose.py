"""Which of the shared variables and rows a shop and objective get."""

from functools import partial

from milp_shop.formulations.formulation import Formulation
from milp_shop.formulations.shared import idle, jobs, loads, measures, sorted_ends, symmetry


def add_route(f: Formulation) -> None:
    """Each of these families has rows only for the stages whose rule calls for them."""
    f.add(jobs.route, f.operations)
    f.add(jobs.longest_wait, f.operations)
    f.add(jobs.fixed_wait, f.operations)


def add_objective(f: Formulation) -> None:
    """The objective of a textbook shop. plant/compose.py has that of a plant."""
    d, coefficients = f.data, f.data.coefficients
    makespan, late = add_end_measures(f)
    if coefficients.setup:
        f.charge(coefficients.setup, partial(measures.total_preparation, f.operations, f.machine_terms))
    if coefficients.idle and not d.no_idle_machines:  # If there are any, all are (see spec.py), and none idles.
        _add_idle_time(f)
    if d.strong:
        add_end_strengthenings(f, makespan, late)


def add_end_measures(f: Formulation) -> tuple[measures.Makespan, measures.Lateness]:
    """The measures that rise with the jobs' ends."""
    d, coefficients = f.data, f.data.coefficients
    makespan = f.use(measures.Makespan(f.model, d))
    f.add(measures.makespan_rows, f.ends, makespan)
    if coefficients.makespan:
        f.charge(coefficients.makespan, makespan.variable)
    if coefficients.completion:
        f.charge(coefficients.completion, partial(measures.weighted_ends, f.ends))
    late = measures.Lateness(f.model, d, f.ends)
    if d.objective.uses_due_dates:
        _add_due_dates(f, f.use(late))
    return makespan, late


def add_end_strengthenings(f: Formulation, makespan: measures.Makespan, late: measures.Lateness) -> None:
    d, coefficients = f.data, f.data.coefficients
    if (coefficients.completion or d.objective.uses_due_dates) and f.ends.by_job and d.n <= sorted_ends.MAX_JOBS:
        _add_sorted_ends(f, late)
    if coefficients.completion:
        f.add(loads.stage_queues, f.ends)
    if coefficients.makespan and d.data.plant.runs_jobs_singly:
        f.add(loads.machine_load, f.operations, f.machine_terms, makespan)


def add_symmetry(f: Formulation) -> None:
    if f.data.identical_machines:
        f.add(symmetry.symmetry, f.operations)


def _add_due_dates(f: Formulation, late: measures.Lateness) -> None:
    coefficients = f.data.coefficients
    if coefficients.tardiness:
        f.add(measures.job_tardiness, late)
        f.charge(coefficients.tardiness, late.weighted_tardiness)
    if coefficients.max_tardiness:
        f.add(measures.greatest_tardiness, late)
        f.charge(coefficients.max_tardiness, late.greatest)
    if coefficients.tardy:
        f.add(measures.tardy_if_late, late)
        f.charge(coefficients.tardy, late.weighted_tardy)


def _add_idle_time(f: Formulation) -> None:
    idle_time = f.use(idle.IdleTime(f.operations, f.machine_terms))
    f.add(idle.last_end_rows, f.ends, idle_time)
    f.charge(f.data.coefficients.idle, idle_time.total)
    if f.data.strong:
        f.add(idle.no_negative_idle, idle_time)


def _add_sorted_ends(f: Formulation, late: measures.Lateness) -> None:
    ranks = f.use(sorted_ends.EndRanks(f.model, f.data))
    f.add(sorted_ends.job_per_rank, ranks)
    f.add(sorted_ends.rank_per_job, ranks)
    f.add(sorted_ends.end_by_rank, f.operations, ranks)
    if f.data.coefficients.tardiness:
        f.add(sorted_ends.tardiness_by_rank, late, ranks)
    if f.data.coefficients.tardy:
        f.add(sorted_ends.tardy_by_rank, late, ranks)
