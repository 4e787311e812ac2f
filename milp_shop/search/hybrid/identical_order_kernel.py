"""Job-order annealing for makespan on identical machines, decoding 32 neighbours of the order at once.

A key is a time and a job in one int32. Machines are kept sorted by the key of their last job, and each one taken off
the front releases that job, so jobs reach the next stage already in order, with no sort and no branch.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below
from milp_shop.compiled.compiler import kernel
from milp_shop.compiled.lanes import LANES, empty_lanes, larger, load, repeat, store, where
from milp_shop.problem.ticks import Ticks
from milp_shop.search.orders import copy, swap_or_move

_LATEST = 2**31 - 1


class Keyed(NamedTuple):
    job_bits: int
    counts: Array  # [stage]: machines
    release: Array  # [job], as keys
    processing: Array  # [stage, job], as keys
    keys: Array  # [position, lane]
    durations: Array  # [position, lane]
    free: Array  # [machine, lane]
    moves: Array  # [lane, from / to / whether a swap]

    @staticmethod
    def fits(ticks: Ticks) -> bool:
        return (ticks.horizon + 1) << ticks.n.bit_length() < _LATEST

    @classmethod
    def of(cls, ticks: Ticks) -> "Keyed":
        job_bits, jobs = ticks.n.bit_length(), np.arange(ticks.n)
        counts = np.array([min(ticks.n, len(stage)) for stage in ticks.stages])
        times = ticks.release, ticks.least_by_stage(ticks.processing).T
        release, processing = (np.ascontiguousarray(time << job_bits | jobs, np.int32) for time in times)
        keys, durations, free = (empty_lanes((rows,), np.int32) for rows in (ticks.n, ticks.n, counts.max() + 1))
        return cls(job_bits, counts, release, processing, keys, durations, free, np.zeros((LANES, 3), np.int64))


@kernel
def decode(shop: Keyed) -> int:
    """Turn each lane's order of release keys into its sorted keys of last ends, first come, first served."""
    keys, free, n, mask = shop.keys, shop.free, len(shop.keys), (1 << shop.job_bits) - 1
    for k in range(len(shop.counts)):
        count, processing = shop.counts[k], shop.processing[k]
        for q in range(n):
            for lane in range(LANES):
                shop.durations[q, lane] = processing[np.uint64(keys[q, lane] & mask)]
        for i in range(count + 1):
            store(free, i, -1 if i < count else _LATEST)
        earliest = repeat(keys, -1)
        for q in range(n):
            key = (larger(load(keys, q), earliest) & ~mask) + load(shop.durations, q)
            if q >= count:
                store(keys, q - count, earliest)
            other = load(free, 1)
            earliest, key = where(key < other, key, other), larger(key, other)
            for i in range(1, count):
                other = load(free, i + 1)
                store(free, i, where(key < other, key, other))
                key = larger(key, other)
        store(free, 0, earliest)
        for i in range(count):
            store(keys, n - count + i, load(free, i))
    return 0


@kernel
def anneal(shop: Keyed, orders: Array, best_span: int, batches: int, temperature: float, chance: Array) -> int:
    """`orders` holds the current and the best order. Lane 0 keeps the current one, and the best of the other lanes
    is the proposal. Returns the best makespan."""
    order, n, keys = orders[0], orders.shape[1], shop.keys
    for _ in range(batches):
        for q in range(n):
            store(keys, q, shop.release[order[q]])
        for lane in range(1, LANES):
            a, swapping = below(chance, n), below(chance, 2)
            b = below(chance, n) if below(chance, 2) else min(n - 1, max(0, a + below(chance, 17) - 8))
            shop.moves[lane, 0], shop.moves[lane, 1], shop.moves[lane, 2] = a, b, swapping
            swap_or_move(keys[:, lane], a, b, swapping)
        decode(shop)
        current = keys[n - 1, 0] >> shop.job_bits
        chosen = 0
        for lane in range(1, LANES):
            span = keys[n - 1, lane] >> shop.job_bits
            if (not chosen or span < keys[n - 1, chosen] >> shop.job_bits) and accepts(
                chance, span - current, temperature
            ):
                chosen = lane
        swap_or_move(order, shop.moves[chosen, 0], shop.moves[chosen, 1], shop.moves[chosen, 2])
        if keys[n - 1, chosen] >> shop.job_bits < best_span:
            best_span = keys[n - 1, chosen] >> shop.job_bits
            copy(order, orders[1], n)
    return best_span


@kernel
def fill_lists(shop: Keyed, first_machine: Array, order: Array, lists: Array, free: Array) -> None:
    """The machines' lists that `decode` stands for."""
    n, keys, mask = len(order), shop.keys[:, 0], (1 << shop.job_bits) - 1
    for q in range(n):
        keys[q] = shop.release[order[q]]
    for i in range(len(lists)):
        free[i] = lists[i, n] = 0
    for k in range(len(shop.counts)):
        for q in range(n):
            job, machine = keys[q] & mask, first_machine[k]
            for i in range(machine + 1, first_machine[k + 1]):
                if free[i] < free[machine]:
                    machine = i
            free[machine] = (max(free[machine], keys[q]) & ~mask) + shop.processing[k, job]
            lists[machine, lists[machine, n]] = job
            lists[machine, n] += 1
            slot = q
            while slot > 0 and keys[slot - 1] > free[machine]:
                keys[slot] = keys[slot - 1]
                slot -= 1
            keys[slot] = free[machine]
