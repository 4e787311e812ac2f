"""What kind of plant it is, which decides how the search spends its time."""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.calendars import has_mixed_calendars, open_shares
from milp_shop.heuristics.plants.full_rules import has_full_rules
from milp_shop.heuristics.plants.sequences import TimedSequences
from milp_shop.heuristics.plants.tuning import RaceTuning, Tuning
from milp_shop.heuristics.supports import BY_STAGES
from milp_shop.problem.data import ProblemData
from milp_shop.problem.estimates.scales import stage_loads
from milp_shop.problem.objective import Objective


class Traits(NamedTuple):
    flows_forward: bool  # so that machine sequences settle the earliest times
    suits_stages: bool
    has_bottleneck: bool
    stages_suffice: bool  # With even loads and one calendar, annealing by stages leaves little to mend.
    start_share: float  # of a race, for the plans made from scratch
    start_rounds: float  # that one such plan needs

    @classmethod
    def of(cls, data: ProblemData, objective: Objective) -> "Traits":
        flows_forward, by_stages = TimedSequences.fits(data, objective), suits_stages(data, objective)
        has_bottleneck = _has_bottleneck(data)
        is_even = data.n >= Tuning.min_large_jobs and not (has_bottleneck or has_mixed_calendars(data))
        stages_suffice = flows_forward and by_stages and is_even and not has_full_rules(data)
        starts = RaceTuning.usual_starts if flows_forward or by_stages else RaceTuning.decoder_starts
        if stages_suffice:
            starts = RaceTuning.sufficient_starts
        share = np.interp(np.log(data.n), np.log(RaceTuning.share_jobs), starts.shares)
        rounds = RaceTuning.least_start_rounds + (data.plant.visits.sum() / starts.operations) ** 2
        return cls(flows_forward, by_stages, has_bottleneck, stages_suffice, float(share), float(rounds))


def suits_stages(data: ProblemData, objective: Objective) -> bool:
    """Whether the shop is worth annealing one stage at a time."""
    return data.n >= Tuning.min_staged_jobs and not data.permutation and BY_STAGES.covers(objective.features(data))


def _has_bottleneck(data: ProblemData) -> bool:
    work = stage_loads(data, data.least_by_stage(data.processing + data.setup)).sum(axis=0)
    loads = np.sort(work / np.bincount(data.plant.stage_of, open_shares(data)))
    return len(loads) > 1 and bool(loads[-1] >= Tuning.bottleneck_ratio * loads[-2])
