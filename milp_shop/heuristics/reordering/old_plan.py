"""Where the operations were, and how many of them have been reordered since.

An operation keeps its place if it is on its old machine, and in the longest common subsequence of that machine's old
and new orders. As jobs are distinct, that is the longest increasing subsequence of their old ranks. The visits to a
machine have one order, an outside step has none, and the jobs of a load are tied.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper
from milp_shop.support.compiled.records import Record, record, records
from milp_shop.support.subsequences import longest_common


def new_places(data: ProblemData) -> Array:
    """[job, stage]: the `machine`, or NONE, and the `rank` of the operation's load on the real machine. Ranks rise
    along its sequence, perhaps with gaps, and mean nothing on an outside step. The load lists so many `mates` before
    this job."""
    places = records(data.plant.visits.shape, machine=np.int64, rank=np.int64, mates=np.int64)
    places["machine"] = NONE
    return places


def places_of(data: ProblemData, table: Timetable) -> Array:
    plant, places = data.plant, new_places(data)
    for i, jobs in enumerate(table.plan):
        own = np.asarray(jobs, np.int64), plant.stage_of[i]
        is_shared = plant.capacity[i] or np.count_nonzero(plant.same_as == plant.same_as[i]) > 1
        positions = np.arange(len(jobs))
        ranks = table.start[own] if is_shared else positions
        places["machine"][own], places["rank"][own] = i, ranks
        places["mates"][own] = positions - np.searchsorted(ranks, ranks)
    return places


class OldPlan(NamedTuple):
    """An operation that it lacks is *new*, and goes anywhere without counting."""

    places: Array
    operations: int
    new: Array  # rows of (job, stage)
    ahead: Array  # rows of (job, job): on a machine that both use, the first must not fall behind the second

    @classmethod
    def of(cls, data: ProblemData, places: Array, ahead: Sequence[tuple[int, int]] = ()) -> "OldPlan":
        is_placed = places["machine"] != NONE
        new = np.argwhere(data.plant.visits & ~is_placed)
        return cls(places, int(is_placed.sum()), np.ascontiguousarray(new), np.array(ahead, np.int64).reshape(-1, 2))

    def moves(self, data: ProblemData, places: Array) -> int:
        plant, machine = data.plant, self.places["machine"]
        stayed = (machine == places["machine"]) & (machine != NONE)
        kept = int(stayed[:, plant.unlimited].sum())
        lanes, old, new = plant.same_as[machine[stayed]], self.places["rank"][stayed], places["rank"][stayed]
        for first, *_ in plant.real_machines:
            kept += len(longest_common(old[lanes == first].tolist(), new[lanes == first].tolist()))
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
def is_better(walk: Record, cost: int, violation: int, moves: int) -> bool:
    """Than the best so far."""
    if violation or moves > walk.limit:
        return False
    return not walk.has_best or cost - walk.best_cost + walk.best_price * (moves - walk.best_moves) < 0


@helper
def is_new_best(walk: Record, cost: int, violation: int, moves: int) -> bool:
    """If so, it is noted as such."""
    if not is_better(walk, cost, violation, moves):
        return False
    walk.has_best, walk.best_cost, walk.best_moves = 1, cost, moves
    return True


@helper
def worsening(walk: Record, cost: int, violation: int, moves: int) -> float:
    return cost - walk.cost + walk.price * (moves - walk.moves) + walk.penalty * (violation - walk.violation)


@helper
def with_rank(tails: Array, length: int, rank: int) -> int:
    """One step of patience sorting: `tails` has the least last rank of a subsequence of each length that never falls.
    Returns the greatest length, now that this rank has followed."""
    if length == 0 or tails[length - 1] <= rank:
        tails[length] = rank
        return length + 1
    q = length - 1
    while q and tails[q - 1] > rank:  # Most operations are near their old places, so this beats bisection.
        q -= 1
    tails[q] = rank
    return length
