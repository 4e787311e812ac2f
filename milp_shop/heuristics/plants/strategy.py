"""The strategy for plants and large hybrid shops: one thread's part in a race, and in finding a first schedule."""

from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from milp_shop.engine.portfolio import Context, Rounds
from milp_shop.heuristics.plants.annealing import take_turns
from milp_shop.heuristics.plants.arrays import to_table
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.deadlines import beam_search
from milp_shop.heuristics.plants.order_annealing import best_rule
from milp_shop.heuristics.plants.race import Race
from milp_shop.heuristics.plants.tuning import DeadlineTuning
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import totals


def run_in_race(context: Context, race: Race) -> Rounds:
    search = AnnealingContext(context)
    search.decode((yield from best_rule(search)))
    racing = take_turns(search, race, search.placed())
    if search.penalties.has_deadlines and search.state.best.plan is None:
        # The race's kernels rely on their decoder's checkpoints, so this gets its own.
        seeker = AnnealingContext(context)
        second_race = islice(race_against_deadlines(seeker), max(DeadlineTuning.head_start, search.operations))
        for done, _ in enumerate(_interleaved(beam_search(seeker), second_race)):
            yield
            if done >= DeadlineTuning.head_start:
                yield next(racing)
            if search.state.best.plan is not None:
                break
        if seeker.best_times is not None:
            search.best_cost, search.best_times = seeker.best_cost, seeker.best_times
    yield from racing


def _interleaved(*searches: Rounds) -> Rounds:
    """A round of each, until all have ended."""
    running = deque(searches)
    while running:
        search = running.popleft()
        for _ in islice(search, 1):
            running.append(search)
            yield


def race_against_deadlines(search: AnnealingContext) -> Rounds:
    """A race of its own, in which the deadlines are due dates and nothing else costs. It offers its first schedule."""
    data = replace(search.data, due=search.data.plant.deadline, weight=np.ones_like(search.data.weight))
    state = search.state.child(data=data, objective=Objective.of("total_tardiness", data))
    own = AnnealingContext(replace(search.context, state=state, timed=False))
    own.decode((yield from best_rule(own)))
    racing = take_turns(own, Race(own.operations, 1, own.traits.start_share, own.traits.start_rounds), own.placed())
    while own.best_times is None:
        yield next(racing)
    cost = search.objective.cost(totals(search.data, to_table(search.data, own.best_times)))
    search.offer(cost, own.best_times, state.best.source or "search")
