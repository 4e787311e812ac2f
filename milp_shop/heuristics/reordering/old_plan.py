"""Where the operations were, and how many of them have been reordered since.

An operation keeps its place if it is on its old machine, and in the longest common subsequence of that machine's old
and new orders. As jobs are distinct, that is the longest increasing subsequence of their old ranks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import MachineSequences
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper
from milp_shop.support.compiled.records import Record, record, records
from milp_shop.support.subsequences import longest_increasing


class OldPlan(NamedTuple):
    """An operation that it lacks is *new*, and goes anywhere without counting."""

    places: Array  # [job, stage]: machine, or NONE, and rank on it
    operations: int
    new: Array  # rows of (job, stage)
    ahead: Array  # rows of (job, job): on a machine that both use, the first must stay ahead of the second

    @classmethod
    def of(cls, data: ProblemData, sequences: MachineSequences, ahead: Sequence[tuple[int, int]] = ()) -> "OldPlan":
        places = records(data.plant.visits.shape, machine=np.int64, rank=np.int64)
        places["machine"] = NONE
        for i, jobs in enumerate(sequences):
            own = np.asarray(jobs, np.int64), data.plant.stage_of[i]
            places["machine"][own], places["rank"][own] = i, np.arange(len(jobs))
        new = np.argwhere(data.plant.visits & (places["machine"] == NONE))
        pairs = np.array(ahead, np.int64).reshape(-1, 2)
        return cls(places, sum(map(len, sequences)), np.ascontiguousarray(new), pairs)

    def moves(self, data: ProblemData, sequences: MachineSequences) -> int:
        kept = 0
        for i, jobs in enumerate(sequences):
            places = self.places[np.asarray(jobs, np.int64), data.plant.stage_of[i]]
            kept += len(longest_increasing(places["rank"][places["machine"] == i].tolist()))
        return self.operations - kept


def new_walk() -> Record:
    """What a kernel is told, and what it reports.

    It walks at a `price` for each move and a `penalty` for each tick of violation, and goes no further beyond the
    `limit` of moves than it is. Within the limit, it keeps the feasible plan that is best at `best_price`.
    """
    return record(
        **dict.fromkeys(("temperature", "price", "penalty", "tie_break", "best_price"), np.float64),
        **dict.fromkeys(("limit", "cost", "violation", "moves", "has_best", "best_cost", "best_moves"), np.int64),
    )


@helper
def is_new_best(walk: Record, cost: int, violation: int, moves: int) -> bool:
    """If so, it is noted as such."""
    if violation or moves > walk.limit:
        return False
    if walk.has_best and cost - walk.best_cost + walk.best_price * (moves - walk.best_moves) >= 0:
        return False
    walk.has_best, walk.best_cost, walk.best_moves = 1, cost, moves
    return True


@helper
def worsening(walk: Record, cost: int, violation: int, moves: int) -> float:
    return cost - walk.cost + walk.price * (moves - walk.moves) + walk.penalty * (violation - walk.violation)


@helper
def with_rank(tails: Array, length: int, rank: int) -> int:
    """One step of patience sorting: `tails` has the least last rank of an increasing subsequence of each length.
    Returns the greatest length, now that this rank has followed."""
    if length == 0 or tails[length - 1] < rank:
        tails[length] = rank
        return length + 1
    q = length - 1
    while q and tails[q - 1] > rank:  # Most operations are near their old places, so this beats bisection.
        q -= 1
    tails[q] = rank
    return length
