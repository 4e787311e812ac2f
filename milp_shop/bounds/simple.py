"""The machine-load and sorted-time bounds that every result carries. They take milliseconds."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.bounds.estimates import Estimates
from milp_shop.problem.objective import Objective, Totals


def least_totals(known: Estimates, objective: Objective, sorted_ends: Array | None = None) -> Totals:
    """A lower bound on each total that the objective uses. `sorted_ends` may improve on the estimates' own."""
    ticks, rates = known.ticks, objective.rates
    ends = known.sorted_ends if sorted_ends is None else sorted_ends
    totals = Totals(makespan=int(ends[-1]))
    if rates.completion:
        by_stage = (
            known.weighted_stage_ends(k) + int(ticks.weight @ known.tail[:, k]) for k in range(len(ticks.stages))
        )
        heaviest_first = int(np.sort(ticks.weight)[::-1] @ ends)
        totals = totals._replace(completion=max(heaviest_first, int(ticks.weight @ known.end[:, -1]), *by_stage))
    if objective.uses_due_dates:
        alone, dues = np.maximum(known.end[:, -1] - ticks.due, 0), np.sort(ticks.due)
        paired = np.maximum(ends - dues, 0)
        on_time = 0
        for due in dues.tolist():
            on_time += bool(ends[on_time] <= due)
        totals = totals._replace(
            tardiness=max(int(ticks.weight @ alone), int(ticks.weight.min()) * int(paired.sum())),
            max_tardiness=int(max(alone.max(), paired.max())),
            tardy=int(max(ticks.weight[alone > 0].sum(), np.sort(ticks.weight)[: ticks.n - on_time].sum())),
        )
    if rates.setup:
        entries, setups = ticks.least_by_stage(known.entry), ticks.least_by_stage(ticks.setup)
        savings = np.sort(entries - setups, axis=0)[::-1]  # A machine's first job has no changeover.
        saved = sum(int(savings[: len(stage), k].sum()) for k, stage in enumerate(ticks.stages))
        totals = totals._replace(setup=int(entries.sum()) - saved)
    return totals
