"""The machine-load and sorted-time bounds that every result carries. They take milliseconds."""

import numpy as np

from milp_shop.problem.estimates.heads_tails import HeadsAndTails
from milp_shop.problem.estimates.releases_alone import ReleasesAlone
from milp_shop.problem.features import FULL_PLANT, Supports
from milp_shop.problem.objective import Objective, Totals
from milp_shop.support.arrays import Array

_SUPPORTS = Supports(FULL_PLANT, ignores_restrictions=True)


def least_totals(heads_tails: HeadsAndTails, objective: Objective, sorted_ends: Array | None = None) -> Totals:
    """A lower bound on each total that the objective uses. `sorted_ends` may improve on those of `heads_tails`."""
    if not _SUPPORTS.covers(objective.features(heads_tails.data)):
        heads_tails = ReleasesAlone(heads_tails.data)
    ends = heads_tails.sorted_ends if sorted_ends is None else sorted_ends
    totals = Totals(makespan=int(ends[-1]))
    if objective.coefficients.completion:
        totals = totals._replace(completion=_least_completion(heads_tails, ends))
    if objective.uses_due_dates:
        totals = _with_due_date_totals(totals, heads_tails, ends)
    if objective.coefficients.setup:
        totals = totals._replace(setup=_least_preparation(heads_tails))
    if objective.coefficients.machine_cost:  # Each operation on its cheapest machine
        data = heads_tails.data
        costs = heads_tails.share(data.processing * data.plant.cost)
        totals = totals._replace(machine_cost=int(data.least_by_stage(costs).sum()))
    return totals


def _least_completion(heads_tails: HeadsAndTails, sorted_ends: Array) -> int:
    """The best of three: the heaviest jobs get the earliest ends; each job is alone; a stage's ends, plus the tails."""
    weight = heads_tails.data.weight
    heaviest_first = int(np.sort(weight)[::-1] @ sorted_ends)
    each_alone = int(weight @ heads_tails.end[:, -1])
    by_stage = [
        heads_tails.weighted_stage_ends(k) + int(weight @ heads_tails.tail[:, k])
        for k in range(len(heads_tails.data.stages))
    ]
    return max(heaviest_first, each_alone, *by_stage)


def _with_due_date_totals(totals: Totals, heads_tails: HeadsAndTails, sorted_ends: Array) -> Totals:
    """A job is at least as late as it would be alone. And however jobs are matched to the sorted ends, neither the sum
    nor the greatest of their tardiness is less than when the earliest due dates get the earliest ends."""
    data, weight = heads_tails.data, heads_tails.data.weight
    sorted_dues = np.sort(data.due)
    alone = np.maximum(heads_tails.end[:, -1] - data.due, 0)
    paired = np.maximum(sorted_ends - sorted_dues, 0)
    tardy_jobs = data.n - _most_on_time(sorted_ends, sorted_dues)
    return totals._replace(
        tardiness=max(int(weight @ alone), int(weight.min()) * int(paired.sum())),
        max_tardiness=int(max(alone.max(), paired.max())),
        tardy=int(max(weight[alone > 0].sum(), np.sort(weight)[:tardy_jobs].sum())),
    )


def _most_on_time(sorted_ends: Array, sorted_dues: Array) -> int:
    """Each due date in turn takes the earliest end that is left, if that meets it. No matching meets more."""
    on_time = 0
    for due in sorted_dues.tolist():
        if sorted_ends[on_time] <= due:
            on_time += 1
    return on_time


def _least_preparation(heads_tails: HeadsAndTails) -> int:
    """Every job needs its cheapest entry, except that each machine's first job saves its changeover."""
    data = heads_tails.data
    entries, setups = (data.least_by_stage(heads_tails.share(times)) for times in (heads_tails.entry, data.setup))
    largest_savings = np.sort(entries - setups, axis=0)[::-1]
    saved = sum(int(largest_savings[: len(stage), k].sum()) for k, stage in enumerate(data.stages))
    return int(entries.sum()) - saved
