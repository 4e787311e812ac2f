"""The phase that anneals a large plant one stage at a time. It knows shifts, skips, transport, changeovers and
deadlines. As it takes no notice of the other rules, its plans must be timed afresh."""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.problem.plant import PlantRule
from milp_shop.search.plants.hours import open_shares
from milp_shop.search.plants.stages import sweeps
from milp_shop.search.plants.stages.grace import Grace
from milp_shop.search.plants.stages.network import Network
from milp_shop.search.plants.stages.window import Window
from milp_shop.search.plants.workshop import Workshop
from milp_shop.search.portfolio import ROUND
from milp_shop.timing.timetable import Plan, Timetable


class _Cooling(NamedTuple):
    """Temperatures and softnesses are in typical operations. The softness falls with the temperature."""

    hot: float
    cold: float
    softest: float
    sharpest: float
    least_price: float  # of a machine's time, as a share of the mean. It keeps a stage with time to spare thrifty.
    steps: int  # per operation, in one visit to a stage
    jobs_per_lane: int
    steepness_share: float = 0.0  # how far prices follow the growth of a delay from one calendar to another
    pull: float = 0.05  # on the makespan, as a share of the mean price. It gives a slope where no job is late.


_ONE_CALENDAR = _Cooling(hot=0.005, cold=0.0004, softest=1.4, sharpest=0.1, least_price=0.05, steps=7, jobs_per_lane=12)
# A small delay can cost a night where a job goes on to a machine with other hours, which only blunt prices can follow.
_MIXED_CALENDARS = _Cooling(
    hot=0.003,
    cold=0.0003,
    softest=1.5,
    sharpest=0.22,
    least_price=0.18,
    steps=10,
    jobs_per_lane=11,
    steepness_share=0.5,
)
_NANOSECONDS_PER_STEP = 100
_OFFERS_APART = 8  # times as far as those of the other phases, since they are timed afresh


def has_mixed_calendars(work: Workshop) -> bool:
    return PlantRule.CALENDARS in work.ticks.plant.rules and len(set(work.ticks.plant.runs_open)) > 1


def anneal_stages(
    work: Workshop, plan: Plan, best: Timetable, rounds: int, share: float, post: Callable[[Plan], None]
) -> Generator[None, None, Plan]:
    """Returns its best plan, and hands good ones to `post` on the way. `best` is the best schedule so far."""
    ticks, cooling = work.ticks, _MIXED_CALENDARS if has_mixed_calendars(work) else _ONE_CALENDAR
    network = Network.of(ticks, work.objective, plan)
    window = Window.of(work.shop, cooling.jobs_per_lane, int(network.machines["pace"].max()))
    state, unit = network.state, work.typical_time / float(open_shares(ticks).mean())
    state.least_price, state.pull_share = cooling.least_price, cooling.pull
    state.steepness_share = cooling.steepness_share
    visits = max(1, ROUND // (_NANOSECONDS_PER_STEP * cooling.steps * ticks.n))
    grace = Grace(ticks.due, best.end.max(axis=1), visits / len(ticks.stages))
    for done, temperature in enumerate(work.context.cooling(rounds, cooling.hot, cooling.cold, share), 1):
        progress = np.log(temperature / cooling.hot) / np.log(cooling.cold / cooling.hot)
        softness = unit * cooling.softest * (cooling.sharpest / cooling.softest) ** progress
        state.penalty = work.penalty
        sweeps.anneal(work.shop, network, window, visits, cooling.steps, temperature * unit, softness, work.chance)
        network.priced_due[:] = grace.due_dates(network.job_ends(), progress)
        work.adjust_penalty(state.violation)
        if done % (_OFFERS_APART * work.rounds_per_offer) == 0 and state.best_cost < work.board.best.cost:
            post(network.best_plan())
        yield
    return network.best_plan()


def operations_of(work: Workshop, plan: Plan) -> Array:
    """[job, stage]: the plan's machines and times as this phase sees them."""
    network = Network.of(work.ticks, work.objective, plan)
    window = Window.of(work.shop, 1, int(network.machines["pace"].max()))
    sweeps.anneal(work.shop, network, window, 1, 0, 0.0, work.typical_time, work.chance)
    return network.operations.T
