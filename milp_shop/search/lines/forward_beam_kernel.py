"""Beam search that grows a line's order from the front, guided by wasted machine time and the ends so far.

It is a heuristic only, so float32 rounding does no harm: the orders it finds are costed again in integers.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import kernel
from milp_shop.compiled.lanes import LANES, bits, empty_lanes, in_lanes, larger, load, lowest_bit, repeat, store
from milp_shop.problem.ticks import Ticks
from milp_shop.search.lines.survivors import JOB_BITS, Survivors, admit

# A node holds when each machine is free, followed by these.
SUM_OF_ENDS, WASTE, LAST_JOB = -3, -2, -1
_MOST_CHANGEOVER_ENTRIES = 6_000_000


class Forward(NamedTuple):
    blocking: bool
    processing: Array  # [block, machine, lane]
    gap: Array  # [block, previous job, machine, lane]; a single previous job where there are no changeovers
    release: Array  # [block, lane]
    credit: Array  # [block, lane]: waste that the job is expected to cause wherever it goes
    importance: Array  # [depth, machine]: the weight of waste
    guides: Array  # [1, lane]

    @staticmethod
    def fits(ticks: Ticks) -> bool:
        small = not ticks.has_changeovers or ticks.changeover.size <= _MOST_CHANGEOVER_ENTRIES
        return ticks.flow in ("buffered", "blocking") and small

    @classmethod
    def of(cls, ticks: Ticks, credit: Array, importance: Array) -> "Forward":
        gap = ticks.setup[:, None, :]
        if ticks.has_changeovers:
            gap = np.concatenate([gap + ticks.changeover.T, gap], axis=1)
        arrays = (in_lanes(values, np.float32) for values in (ticks.processing, gap, ticks.release, credit))
        processing, gap, release, credit = arrays
        return cls(
            ticks.flow == "blocking",
            processing,
            gap,
            release,
            credit,
            importance.astype(np.float32),
            empty_lanes((1,), np.float32),
        )

    def root(self) -> Array:
        node = np.zeros(self.processing.shape[1] + 3, np.float32)
        node[LAST_JOB] = self.gap.shape[1] - 1
        return node


@kernel
def expand(
    shop: Forward,
    nodes: Array,
    waiting: Array,
    begin: int,
    end: int,
    kept: Survivors,
    depth: int,
    per_waste: float,
    per_end: float,
    per_last_end: float,
) -> None:
    m, importance = shop.processing.shape[1], shop.importance[depth]
    for parent in range(begin, end):
        node = nodes[parent]
        last = np.int64(node[LAST_JOB])
        for block in range(waiting.shape[1]):
            if not waiting[parent, block]:
                continue
            time = load(shop.release, block)
            waste = repeat(node, node[WASTE]) - load(shop.credit, block)
            for k in range(m):
                start = larger(time, load(shop.gap, (block, last, k)) + node[k])
                waste += (start - node[k]) * importance[k]
                if shop.blocking and k > 0:
                    waste += (start - time) * importance[k - 1]
                time = start + load(shop.processing, (block, k))
            guide = waste * per_waste + time * (per_end + per_last_end) + node[SUM_OF_ENDS] * per_end
            store(shop.guides, 0, guide)
            chosen = np.int64(waiting[parent, block]) & bits(guide < kept.cutoff[0])
            while chosen:
                lane = lowest_bit(chosen)
                admit(kept, shop.guides[0, lane], parent, 2 * (block * LANES + lane))
                chosen &= chosen - 1


@kernel
def grow(
    shop: Forward, nodes: Array, waiting: Array, codes: Array, children: Array, children_waiting: Array, depth: int
) -> None:
    m, importance = shop.processing.shape[1], shop.importance[depth]
    for index in range(len(codes)):
        parent, job = codes[index] >> JOB_BITS, (codes[index] & (1 << JOB_BITS) - 1) >> 1
        node, child, block, lane = nodes[parent], children[index], job >> 5, job & 31
        for other in range(waiting.shape[1]):
            children_waiting[index, other] = waiting[parent, other]
        children_waiting[index, block] ^= 1 << lane
        last, time, waste = np.int64(node[LAST_JOB]), shop.release[block, lane], node[WASTE] - shop.credit[block, lane]
        for k in range(m):
            start = max(time, node[k] + shop.gap[block, last, k, lane])
            waste += (start - node[k]) * importance[k]
            if shop.blocking and k > 0:
                waste += (start - time) * importance[k - 1]
                child[k - 1] = start
            child[k] = time = start + shop.processing[block, k, lane]
        child[SUM_OF_ENDS] = node[SUM_OF_ENDS] + time
        child[WASTE] = waste
        child[LAST_JOB] = job if shop.gap.shape[1] > 1 else 0


@kernel
def drop_repeats(codes: Array, guides: Array, waiting: Array, seen: Array) -> None:
    """Of the nodes with the same jobs placed and the same last job, leave only the best with children to bear.
    Otherwise the beam fills with reshuffles of a few good orders."""
    for row in range(len(seen)):
        seen[row, 0] = 0
    for index in range(len(codes)):
        key = np.uint64(codes[index] & (1 << JOB_BITS) - 1)
        for word in waiting[index]:
            key = (key ^ key >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(word)
        key = key * np.uint64(0x94D049BB133111EB)
        slot, mark = np.int64((key >> np.uint64(32)) * np.uint64(len(seen)) >> np.uint64(32)), np.int64(key) | 1
        loser = index
        if seen[slot, 0] != mark:
            seen[slot, 0], seen[slot, 1] = mark, index
            continue
        if guides[index] < guides[seen[slot, 1]]:
            loser, seen[slot, 1] = seen[slot, 1], index
        for block in range(waiting.shape[1]):
            waiting[loser, block] = 0
