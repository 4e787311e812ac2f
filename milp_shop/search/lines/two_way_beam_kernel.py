"""Beam search for makespan on a plain buffered line, growing the order from both ends (Libralesso et al. 2022).

Children are pruned by the machine bound, so a beam that never overflows proves the incumbent optimal.
Times are held in float32, which is exact below 2**24.
"""

from typing import Any, NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.compiled.lanes import LANES, bits, empty_lanes, in_lanes, larger, load, lowest_bit, repeat, store
from milp_shop.problem.ticks import Ticks
from milp_shop.search.lines.survivors import JOB_BITS, Survivors, admit

# A node's rows: when each machine is free, seen from the front and from the back; its idle time there; its work left.
FRONT, BACK, IDLE, LEFT = 0, 1, 2, 4


class TwoWay(NamedTuple):
    processing: Array  # [job, machine]
    own_processing: Array  # [block, machine, lane]
    bounds: Array  # [side, block, lane]
    alive: Array  # [side, block]: a bit per child
    guides: Array  # [1, lane]

    @staticmethod
    def fits(ticks: Ticks) -> bool:
        plain = not (ticks.has_changeovers or ticks.setup.any() or ticks.release.any())
        return ticks.flow == "buffered" and plain and ticks.horizon < 2**24

    @classmethod
    def of(cls, ticks: Ticks) -> "TwoWay":
        lanes = in_lanes(ticks.processing, np.float32)
        bounds, alive = empty_lanes((2, len(lanes)), np.float32), np.zeros((2, len(lanes)), np.int64)
        return cls(ticks.processing.astype(np.float32), lanes, bounds, alive, empty_lanes((1,), np.float32))

    def root(self) -> Array:
        node = np.zeros((5, self.processing.shape[1]), np.float32)
        node[LEFT] = self.processing.sum(axis=0)
        return node


@helper
def _bound_children(shop: TwoWay, node: Array, waiting: Array, side: int, ceiling: float) -> Any:
    m, count, total = node.shape[1], 0, 0.0
    for block in range(len(waiting)):
        alive = np.int64(waiting[block])
        if alive:
            time = bound = repeat(node, 0)
            for step in range(m):
                k = m - 1 - step if side else step
                time = larger(time, node[side, k])
                bound = larger(bound, time + (node[LEFT, k] + node[1 - side, k]))
                time += load(shop.own_processing, (block, k))
            store(shop.bounds, (side, block), bound)
            alive &= bits(bound < ceiling)
        shop.alive[side, block] = alive
        while alive:
            count += 1
            total += shop.bounds[side, block, lowest_bit(alive)]
            alive &= alive - 1
    return count, total


@kernel
def expand(
    shop: TwoWay, nodes: Array, waiting: Array, begin: int, end: int, kept: Survivors, ceiling: float, per_idle: float
) -> None:
    """Offer the children of nodes `begin` to `end`, on the side where fewer of them can still beat `ceiling`.

    The guide is the bound plus each machine's share of idle time at either end.
    """
    m = shop.processing.shape[1]
    for parent in range(begin, end):
        node = nodes[parent]
        front_count, front_total = _bound_children(shop, node, waiting[parent], FRONT, ceiling)
        if front_count == 0:
            continue
        back_count, back_total = _bound_children(shop, node, waiting[parent], BACK, ceiling)
        side = BACK if back_count < front_count or (back_count == front_count and back_total > front_total) else FRONT
        other_idle = np.float32(0)
        for k in range(m):
            other_idle += node[IDLE + 1 - side, k] / node[1 - side, k] if node[1 - side, k] else np.float32(1)
        for block in range(waiting.shape[1]):
            if not shop.alive[side, block]:
                continue
            time, idle_share = repeat(node, 0), repeat(node, other_idle)
            for step in range(m):
                k = m - 1 - step if side else step
                time = larger(time, node[side, k])
                idle = time + (node[IDLE + side, k] - node[side, k])
                time += load(shop.own_processing, (block, k))
                idle_share += idle / larger(time, 1)
            guide = load(shop.bounds, (side, block)) / ceiling + idle_share * per_idle
            store(shop.guides, 0, guide)
            chosen = shop.alive[side, block] & bits(guide < kept.cutoff[0])
            while chosen:
                lane = lowest_bit(chosen)
                admit(kept, shop.guides[0, lane], parent, 2 * (block * LANES + lane) + side)
                chosen &= chosen - 1


@kernel
def grow(shop: TwoWay, nodes: Array, waiting: Array, codes: Array, children: Array, children_waiting: Array) -> None:
    """Build the children that `codes` name."""
    m = shop.processing.shape[1]
    for index in range(len(codes)):
        parent, job, side = codes[index] >> JOB_BITS, (codes[index] & (1 << JOB_BITS) - 1) >> 1, codes[index] & 1
        node, child = nodes[parent], children[index]
        for block in range(waiting.shape[1]):
            children_waiting[index, block] = waiting[parent, block]
        children_waiting[index, job >> 5] ^= 1 << (job & 31)
        time = np.float32(0)
        for step in range(m):
            k = m - 1 - step if side else step
            time = max(time, node[side, k])
            child[IDLE + side, k] = node[IDLE + side, k] + time - node[side, k]
            time += shop.processing[job, k]
            child[side, k] = time
            child[1 - side, k] = node[1 - side, k]
            child[IDLE + 1 - side, k] = node[IDLE + 1 - side, k]
            child[LEFT, k] = node[LEFT, k] - shop.processing[job, k]
