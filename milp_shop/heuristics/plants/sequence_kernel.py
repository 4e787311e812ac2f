"""Simulated annealing over the machine sequences, by reinsertions of whole jobs and by random moves."""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.reinsertion import Ruin, reinsert_jobs
from milp_shop.heuristics.plants.sequence_moves import propose
from milp_shop.heuristics.plants.sequence_plans import remember
from milp_shop.heuristics.plants.sequence_timing import evaluate, extremes
from milp_shop.heuristics.plants.sequences import TimedSequences, has_moved, settle
from milp_shop.heuristics.plants.slack import find_in_accepted_plan
from milp_shop.problem.data import NEVER
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import kernel
from milp_shop.support.compiled.rng import accepts, chance

_DEADLOCK = 3  # A move after which the times reach so many makespans is taken to have caused one.


@kernel
def anneal(
    shop: PlantArrays,
    timed: TimedSequences,
    ruin: Ruin,
    moves: int,
    random_share: float,
    temperature: float,
    penalty: float,
    tie_break: float,
    rng_state: Array,
) -> int:
    """Returns the cost that it ends with. `penalty` is the cost of a tick of violation. `tie_break` draws all machines'
    ends forward, which gives the search a slope where the cost is flat."""
    score = timed.score
    ruin.labels.prices.violation = ruin.slack.state.penalty = penalty
    cost, machine_ends = evaluate(shop, timed, np.bool_(False))
    settle(timed, np.bool_(True))
    score.deadlock_after = _DEADLOCK * (extremes(shop, timed)[0] + timed.stages * shop.unit_violation)
    has_slack = False
    for step in range(moves + 1):  # The first only takes stock.
        if step and chance(rng_state, random_share):
            if not propose(shop, timed, np.bool_(False), rng_state):
                continue
        elif step:
            if not has_slack:
                find_in_accepted_plan(shop, timed, ruin.slack)
                has_slack = True
            reinsert_jobs(shop, timed, ruin, rng_state)
        trial, trial_ends = evaluate(shop, timed, np.bool_(True))
        if trial < score.best_cost and not score.violation:
            score.best_cost = trial
            remember(timed)
        worsening = trial - cost + tie_break * (trial_ends - machine_ends)
        worsening += penalty * (score.violation - score.kept_violation)
        keeping = trial < NEVER and accepts(rng_state, worsening, temperature)
        if keeping:
            has_slack = has_slack and not has_moved(timed)
            cost, machine_ends = trial, trial_ends
        settle(timed, keeping)
    return cost
