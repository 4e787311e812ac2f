"""Makespan in a buffered hybrid shop, one stage at a time.

With the other stages held still, a stage is a parallel-machine problem with heads and tails, and running sums over
each machine's list price a move in constant time. The longest path alone is flat under most moves, so the search
minimises a smooth stand-in: the sum over all paths of exp(length / softness). It is computed like heads and tails,
with products for sums and sums for maxima.
"""

import math
from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.problem.ticks import Ticks
from milp_shop.search.hybrid.machine_lists import Hybrid, copy_lists, evaluate, preparation

# A machine's running sums at position q: paths that reach the end of its first q jobs, and those that have left the
# machine by then; paths from the start of job q onwards, and those that join the machine at q or later.
REACHING, LEFT, ONWARD, JOINING = range(4)
_EXPONENT_RANGE = 1000  # Of the 1,400 that a float64 spans; the rest is room for the number of paths.
_REACH = 6


class Paths(NamedTuple):
    growth: Array  # [time >> shift]: exp(time / softness)
    shift: int
    identical: bool
    heads: Array  # [stage + 1, job]; row 0 comes from the release dates
    tails: Array  # [stage + 1, job]
    sums: Array  # [machine, position, the four above]
    segment: Array  # [2, job]

    @classmethod
    def of(cls, ticks: Ticks, identical: bool) -> "Paths":
        longest = int(ticks.longest_slot.max())
        shift = max(0, longest.bit_length() - 12)
        heads, tails = np.zeros((2, len(ticks.stages) + 1, ticks.n))
        sums, segment = np.zeros((ticks.machine_count, ticks.n + 1, 4)), np.zeros((2, ticks.n + 2), np.int64)
        return cls(np.zeros((longest >> shift) + 1), shift, identical, heads, tails, sums, segment)

    def soften(self, release: Array, makespan: int, softness: float) -> float:
        """Set the weights, centred so that none overflows. Returns the softness that this allows."""
        softness = max(softness, makespan / _EXPONENT_RANGE)
        self.growth[:] = np.exp(np.minimum((np.arange(len(self.growth)) << self.shift) / softness, 700))
        self.heads[0] = np.exp((release - makespan / 2) / softness)
        self.tails[-1] = self.sums[:, 0, REACHING] = math.exp(-makespan / 2 / softness)
        return softness


@helper
def _weight(paths: Paths, time: int) -> float:
    return paths.growth[np.uint64(time >> paths.shift)]


@kernel
def _refresh(shop: Hybrid, paths: Paths, k: int, i: int, row: Array) -> float:
    """Recompute a machine's sums and its jobs' heads and tails. Returns the weight of all paths through it."""
    sums, count = paths.sums[i], row[-1]
    reaching, left, a = sums[0, REACHING], 0.0, -1
    for q in range(count):
        j = np.uint64(row[q])
        reaching = (reaching * _weight(paths, preparation(shop, i, a, j)) + paths.heads[k, j]) * _weight(
            paths, shop.processing[i, j]
        )
        left += reaching * paths.tails[k + 1, j]
        paths.heads[k + 1, j], sums[q + 1, REACHING], sums[q + 1, LEFT], a = reaching, reaching, left, row[q]
    onward = joining = sums[count, ONWARD] = sums[count, JOINING] = 0.0
    for q in range(count - 1, -1, -1):
        j = np.uint64(row[q])
        onward = (onward + paths.tails[k + 1, j]) * _weight(paths, shop.processing[i, j])
        joining += paths.heads[k, j] * onward
        paths.tails[k, j], sums[q, ONWARD], sums[q, JOINING] = onward, onward, joining
        onward *= _weight(paths, preparation(shop, i, row[q - 1] if q else -1, j))
    return left


@helper
def _spliced(
    shop: Hybrid, paths: Paths, k: int, lists: Array, i: int, cut: int, side: int, length: int, donor: int, resume: int
) -> float:
    """The weight of machine i with its first `cut` jobs, then a segment, then the donor's jobs from `resume` on."""
    reaching, total, a = paths.sums[i, cut, REACHING], paths.sums[i, cut, LEFT], lists[i, cut - 1] if cut else -1
    for step in range(length):
        j = np.uint64(paths.segment[side, step])
        if shop.processing[i, j] < 0:
            return np.inf
        reaching = (reaching * _weight(paths, preparation(shop, i, a, j)) + paths.heads[k, j]) * _weight(
            paths, shop.processing[i, j]
        )
        total += reaching * paths.tails[k + 1, j]
        a = paths.segment[side, step]
    if resume < lists[donor, -1]:
        gap = _weight(paths, preparation(shop, i, a, np.uint64(lists[donor, resume])))
        total += reaching * gap * paths.sums[donor, resume, ONWARD] + paths.sums[donor, resume, JOINING]
    return total


@kernel
def _splice(row: Array, cut: int, stop: int, segment: Array, length: int) -> int:
    """Replace `row[cut:stop]` by the segment."""
    grown = length - (stop - cut)
    for q in range(stop, row[-1]) if grown < 0 else range(0):
        row[q + grown] = row[q]
    for q in range(row[-1] - 1, stop - 1, -1) if grown > 0 else range(0):
        row[q + grown] = row[q]
    for step in range(length):
        row[cut + step] = segment[step]
    row[-1] += grown
    return 0


@helper
def _take_segment(paths: Paths, side: int, row: Array, first: int, length: int) -> None:
    for step in range(length):
        paths.segment[side, step] = row[first + step]


@kernel
def _anneal_stage(
    shop: Hybrid, paths: Paths, k: int, lists: Array, moves: int, temperature: float, chance: Array
) -> int:
    first, stop, sums, segment = shop.first_machine[k], shop.first_machine[k + 1], paths.sums, paths.segment
    total = 0.0
    for i in range(first, stop):
        total += _refresh(shop, paths, k, i, lists[i])
    for _ in range(moves):
        i, other = first + below(chance, stop - first), first + below(chance, stop - first)
        count, other_count, kind = lists[i, -1], lists[other, -1], below(chance, 16)
        q = below(chance, count)
        before = sums[i, count, LEFT]
        if i == other:  # Within a short stretch, swap the ends or move one end to the other.
            given = taken = 2 + below(chance, 1 + below(chance, _REACH))
            if q + given > count:
                continue
            turn = 0 if kind < 4 else 1 if kind < 10 else given - 1
            for step in range(given):
                segment[0, step] = lists[i, q + step + turn - (given if step + turn >= given else 0)]
            if not turn:
                segment[0, 0], segment[0, given - 1] = segment[0, given - 1], segment[0, 0]
            slot, after = q, _spliced(shop, paths, k, lists, i, q, 0, given, i, q + given)
        else:  # Trade a few jobs, or all that follow, with another machine at about the same time.
            slot, high = 0, other_count
            while slot < high:
                middle = (slot + high) >> 1
                later = sums[other, middle, REACHING] < sums[i, q, REACHING]
                slot, high = middle + 1 if later else slot, high if later else middle
            slot -= below(chance, 2) if below(chance, 4) else below(chance, 2 * _REACH) - _REACH
            given, taken = 1 + (kind > 11), 0 if kind < 5 else 2 if kind > 13 else 1
            if slot < 0 or slot + taken > other_count or q + given > count:
                continue
            before += sums[other, other_count, LEFT]
            if paths.identical and kind < 2:
                given, taken = count - q, other_count - slot
                after = _spliced(shop, paths, k, lists, i, q, 0, 0, other, slot) + _spliced(
                    shop, paths, k, lists, other, slot, 0, 0, i, q
                )
            else:
                _take_segment(paths, 0, lists[other], slot, taken)
                _take_segment(paths, 1, lists[i], q, given)
                after = _spliced(shop, paths, k, lists, i, q, 0, taken, i, q + given)
                after += _spliced(shop, paths, k, lists, other, slot, 1, given, other, slot + taken)
        if not accepts(chance, (after - before) / total, temperature):
            continue
        if i != other:
            _take_segment(paths, 0, lists[other], slot, taken)
            _take_segment(paths, 1, lists[i], q, given)
            _splice(lists[other], slot, slot + taken, segment[1], given)
            _refresh(shop, paths, k, other, lists[other])
        _splice(lists[i], q, q + given, segment[0], taken)
        _refresh(shop, paths, k, i, lists[i])
        total = 0.0
        for machine in range(first, stop):
            total += sums[machine, lists[machine, -1], LEFT]
    return 0


@kernel
def anneal(
    shop: Hybrid,
    paths: Paths,
    plans: Array,
    ends: Array,
    best_cost: int,
    sweeps: int,
    moves: int,
    temperature: float,
    chance: Array,
) -> int:
    """Visit the stages forth and back, trying `moves` moves in each. `plans` holds the current and the best lists;
    the temperature is a share of the paths' total weight. Returns the best cost."""
    lists, stages = plans[0], len(ends) - 1
    for k in range(stages - 1, -1, -1):
        for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
            _refresh(shop, paths, k, i, lists[i])
    for sweep in range(2 * sweeps):
        for step in range(stages):
            _anneal_stage(shop, paths, stages - 1 - step if sweep % 2 else step, lists, moves, temperature, chance)
        cost = evaluate(shop, lists, ends)[0]
        if cost < best_cost:
            best_cost = cost
            copy_lists(lists, plans[1], 0, len(lists))
    return best_cost
