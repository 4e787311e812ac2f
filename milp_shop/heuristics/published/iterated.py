"""`ils1` to `ils4`: iterated local search for hybrid shops (Llacsa Saravia 2016)."""

import numpy as np

from milp_shop.board import Board
from milp_shop.compiled.chance import new_state
from milp_shop.heuristics.published import iterated_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, to_lists, to_plan

# Whether the search tries all moves, and whether the perturbation is the ejection chain.
VARIANTS = {"ils1": (False, False), "ils2": (False, True), "ils3": (True, False), "ils4": (True, True)}


def iterated_local_search(board: Board, name: str, rounds: int, seed: int) -> None:
    ticks, rng = board.ticks, np.random.default_rng(seed)
    plan: list[list[int]] = [[] for _ in range(ticks.machine_count)]
    for stage in ticks.stages:
        for job in rng.permutation(ticks.n):
            plan[rng.choice([i for i in stage if ticks.eligible[job, i]])].append(job)
    board.offer_plan(plan, name)
    shop, best, chance = Hybrid.of(ticks, board.objective.rates), to_lists(ticks.n, plan), new_state(rng)
    trial, ends, batch = best.copy(), shop.new_ends(), 1 + 10**6 // ticks.n**3
    for done in range(0, rounds, batch):
        board.checkpoint()
        cost = iterated_kernel.iterate(shop, best, trial, ends, min(batch, rounds - done), *VARIANTS[name], chance)
        board.offer(cost, to_plan(best), name)
