"""`ils1` to `ils4`: iterated local search for hybrid shops (Llacsa Saravia 2016)."""

from typing import NamedTuple

import numpy as np

from milp_shop.board import Board
from milp_shop.compiled.chance import new_state
from milp_shop.heuristics.published import iterated_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, to_lists, to_plan


class _Variant(NamedTuple):
    tries_everything: bool
    ejection_chain: bool


VARIANTS = {
    "ils1": _Variant(tries_everything=False, ejection_chain=False),
    "ils2": _Variant(tries_everything=False, ejection_chain=True),
    "ils3": _Variant(tries_everything=True, ejection_chain=False),
    "ils4": _Variant(tries_everything=True, ejection_chain=True),
}
_WORK_PER_BATCH = 10**6  # A round takes about n ** 3; the solve can stop between batches.


def iterated_local_search(board: Board, name: str, rounds: int, seed: int) -> None:
    ticks, rng = board.ticks, np.random.default_rng(seed)
    plan: list[list[int]] = [[] for _ in range(ticks.machine_count)]
    for stage in ticks.stages:
        for job in rng.permutation(ticks.n):
            plan[rng.choice([i for i in stage if ticks.eligible[job, i]])].append(job)
    board.offer_plan(plan, name)
    shop, best, chance = Hybrid.of(ticks, board.objective.rates), to_lists(ticks.n, plan), new_state(rng)
    trial, ends, batch = best.copy(), shop.new_ends(), 1 + _WORK_PER_BATCH // ticks.n**3
    for done in range(0, rounds, batch):
        board.checkpoint()
        cost = iterated_kernel.iterate(shop, best, trial, ends, min(batch, rounds - done), *VARIANTS[name], chance)
        board.offer(cost, to_plan(best), name)
