"""The phase that anneals a large plant one stage at a time. It knows shifts, skips, transport, changeovers and
deadlines. As it takes no notice of the other rules, its plans must be timed afresh."""

from collections.abc import Generator

import numpy as np

from milp_shop.engine.portfolio import ROUND
from milp_shop.heuristics.plants.calendars import has_mixed_calendars, open_shares
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.stages import sweeps
from milp_shop.heuristics.plants.stages.due_dates import DueDateRelaxation
from milp_shop.heuristics.plants.stages.network import Network
from milp_shop.heuristics.plants.stages.segment import Segment
from milp_shop.heuristics.plants.tuning import MIXED_CALENDARS, ONE_CALENDAR, STAGES, PenaltyTuning
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array


def anneal_stages(
    search: AnnealingContext,
    plan: MachineSequences,
    best: Timetable,
    rounds: int,
) -> Generator[None, None, MachineSequences]:
    """Returns its best plan. `best` is the best schedule so far."""
    data = search.data
    cooling = MIXED_CALENDARS if has_mixed_calendars(data) else ONE_CALENDAR
    network = Network.of(data, search.objective, plan)
    segment = Segment.of(search.shop, cooling.jobs_per_machine, int(network.machines["pace"].max()))
    state = network.state
    unit = search.typical_time / float(open_shares(data).mean())
    state.min_delay_cost, state.tie_break_share = cooling.min_delay_cost, STAGES.tie_break
    state.steepness_share = cooling.steepness_share
    state.penalty = PenaltyTuning.in_stages * search.penalties.least
    visits = max(1, ROUND // (STAGES.nanoseconds_per_step * cooling.steps * data.n))
    dates = np.array([data.due, data.plant.deadline])
    relaxation = DueDateRelaxation(dates, best.end.max(axis=1), visits / len(data.stages))
    for temperature in search.context.cooling(rounds, cooling.hot, cooling.cold, search.traits.start_share):
        progress = np.log(temperature / cooling.hot) / np.log(cooling.cold / cooling.hot)
        softness = unit * cooling.softest * (cooling.sharpest / cooling.softest) ** progress
        sweeps.anneal(
            search.shop, network, segment, visits, cooling.steps, temperature * unit, softness, search.rng_state
        )
        network.relaxed_dates[:] = relaxation.due_dates(network.job_ends(), progress)
        yield
    return network.best_plan()


def operations_of(search: AnnealingContext, plan: MachineSequences) -> Array:
    """[job, stage]: the plan's machines and times as this phase sees them."""
    network = Network.of(search.data, search.objective, plan)
    segment = Segment.of(search.shop, 1, int(network.machines["pace"].max()))
    sweeps.anneal(search.shop, network, segment, 1, 0, 0.0, search.typical_time, search.rng_state)
    return network.operations.T
