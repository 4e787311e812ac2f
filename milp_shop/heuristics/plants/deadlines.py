"""A first schedule for a plant with tight deadlines, by a rolling horizon.

A good plan gains slack as it goes, so the deadlines that are hard to meet are the earliest. Annealing the whole plant
would spend few of its moves on them, and time all the later jobs for each.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from milp_shop.engine.portfolio import Rounds
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.coolers import cooler_for
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.first_orders import after_predecessors
from milp_shop.heuristics.plants.order_annealing import anneal_order
from milp_shop.heuristics.plants.penalties import Penalties
from milp_shop.heuristics.plants.tuning import DeadlineTuning as Tuning
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array


def meet_deadlines(search: AnnealingContext) -> Rounds:
    """Takes in more and more jobs, the most urgent first. It offers the schedule, if it finds one."""
    data = search.data
    pins = np.where(data.plant.pinned_start == NONE, NEVER, data.plant.pinned_start).min(axis=1)
    jobs = after_predecessors(data, np.argsort(np.minimum(data.plant.deadline, pins), kind="stable"))
    ranks = np.arange(data.plant.visits.size).reshape(data.plant.visits.shape)
    machines = np.full_like(ranks, NONE)
    size = 0
    while size < data.n:
        size = min(data.n, max(Tuning.first_jobs, int(size * Tuning.job_growth)))
        part = _search_of(search, jobs[:size])
        # Where only the last deadlines are tight, the race does better with the time.
        attempts = Tuning.last_attempts if size > Tuning.last_jobs_from * data.n else math.inf
        times = yield from _first_feasible(part, part.in_rank(ranks[:size], machines[:size]), attempts)
        if times is None:
            return
        ranks[:size], machines[:size] = times["rank"], times["machine"]
    place = np.argsort(jobs)
    found = search.in_rank(ranks[place], machines[place])
    search.decode(found._replace(min_end=np.zeros_like(found.min_end)), "placement annealing")


def _search_of(search: AnnealingContext, jobs: Array) -> AnnealingContext:
    data = search.data.with_jobs(jobs)
    state = search.state.child(data=data, objective=Objective.of("makespan", data))
    part = AnnealingContext(replace(search.context, state=state, timed=False))
    part.penalties = Penalties(part.shop, data, part.unit / part.typical_time, staged=False)
    return part


def _first_feasible(part: AnnealingContext, start: Encoding, attempts: float) -> Generator[None, None, Array | None]:
    """Longer and longer coolings, of which every other one first chooses all machines anew. Returns the times."""
    cooler = cooler_for(part)
    part.decode(start)
    start.machine[:] = part.decoder.times["machine"]
    turns, attempt = float(Tuning.first_turns), 0
    while part.best_times is None and attempt < attempts:
        encoding = start
        if attempt % 2:
            unassigned = start._replace(machine=np.full_like(start.machine, NONE))
            encoding = yield from anneal_order(part, unassigned, int(turns))
        plan = cooler.enter(encoding).plan
        for coldness in np.linspace(0, 1, int(turns)):
            if part.best_times is None:
                plan = (yield from cooler.cool(plan, coldness, 1)).plan
        turns *= Tuning.turn_growth
        attempt += 1
    return part.best_times
