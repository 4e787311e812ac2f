"""Can a stage's machines share out a set of jobs and meet a makespan? Dynamic programming over subsets answers."""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.compiled.lanes import bits, empty_lanes, larger, load, lowest_bit, repeat, store, where
from milp_shop.problem.ticks import Ticks
from milp_shop.search.hybrid.machine_lists import Hybrid, preparation

MOST_JOBS = 20
_MOST_MACHINES = 8
_LATE = 2**29
_SIZE_SHIFT = 24


class Tables(NamedTuple):
    ends: Array  # [subset, lane]: the earliest end of each job that could follow the subset
    gaps: Array  # [job, lane]
    jobs: Array  # [arrival / processing / deadline, lane]
    members: Array  # the jobs in question, by lane
    closers: Array  # [machine, subset]: a bit for each job that can end the subset in time
    feasible: Array  # [machine, index]: the feasible subsets, each with its size in the high bits
    counts: Array  # [machine, number of feasible subsets / largest size]

    @staticmethod
    def fits(ticks: Ticks) -> bool:
        return ticks.n <= MOST_JOBS and ticks.horizon < _LATE and max(map(len, ticks.stages)) <= _MOST_MACHINES

    @classmethod
    def of(cls, ticks: Ticks) -> "Tables":
        subsets, machines = 2**ticks.n, max(map(len, ticks.stages))
        ends, gaps, jobs = (empty_lanes((rows,), np.int32) for rows in (subsets, ticks.n, 3))
        closers, feasible = np.zeros((2, machines, subsets), np.int32)
        return cls(ends, gaps, jobs, np.zeros(ticks.n, np.int64), closers, feasible, np.zeros((machines, 2), np.int64))


@helper
def _sequence_subsets(tables: Tables, size: int, slot: int) -> None:
    closers, ends = tables.closers[slot], tables.ends
    arrival, processing, deadline = load(tables.jobs, 0), load(tables.jobs, 1), load(tables.jobs, 2)
    for subset in range(1 << size):
        closers[subset] = subset == 0
    count = largest = 0
    for subset in range(1 << size):
        if not closers[subset]:
            continue
        ready, last, members = repeat(ends, _LATE) if subset else arrival, np.int64(closers[subset]) & subset, 0
        while last:
            j = lowest_bit(last)
            after = load(tables.gaps, j) + ends[subset ^ 1 << j, j]
            ready, last = where(after < ready, after, ready), last & last - 1
        end = larger(ready, arrival) + processing if subset else load(ends, 0)
        store(ends, subset, end)
        followers = ~bits(end > deadline) & ~subset & (1 << size) - 1
        while followers:
            closers[subset | followers & -followers] |= followers & -followers
            followers &= followers - 1
        rest = subset
        while rest:
            members, rest = members + 1, rest & rest - 1
        tables.feasible[slot, count] = subset | members << _SIZE_SHIFT
        count, largest = count + 1, max(largest, members)
    tables.counts[slot, 0], tables.counts[slot, 1] = count, largest


@helper
def _can_cover(tables: Tables, size: int, machines: int) -> bool:
    """Count the ways to cover all jobs with one feasible subset per machine, by inclusion and exclusion."""
    if (2.0**machines - 1) ** size >= 2.0**63:
        return True  # The count could wrap round to zero.
    for slot in range(machines):
        within = tables.closers[slot]
        for subset in range(1 << size):
            within[subset] = within[subset] != 0
        for j in range(size):
            for block in range(0, 1 << size, 2 << j):
                for subset in range(block, block + (1 << j)):
                    within[np.uint64(subset + (1 << j))] += within[np.uint64(subset)]
    covers = np.uint64(0)
    for subset in range(1 << size):
        ways, parity = np.uint64(1), subset ^ subset >> 16
        for slot in range(machines):
            ways *= np.uint64(tables.closers[slot, subset])
        for shift in (8, 4, 2, 1):
            parity ^= parity >> shift
        covers = covers - ways if parity & 1 else covers + ways
    return covers != 0


@helper
def _can_share(tables: Tables, size: int, machines: int) -> bool:
    everything, spare = (1 << size) - 1, -size
    for slot in range(machines):
        spare += tables.counts[slot, 1]
    if spare < 0 or machines == 1:
        return spare >= 0
    for slot in range(machines):  # Only subsets close to a machine's largest can be part of a partition.
        kept = 0
        for entry in tables.feasible[slot, : tables.counts[slot, 0]]:
            if (entry >> _SIZE_SHIFT) + spare >= tables.counts[slot, 1]:
                tables.feasible[slot, kept] = entry & everything
                kept += 1
        tables.counts[slot, 0] = kept
    if machines > 3 or (machines == 3 and tables.counts[0, 0] * tables.counts[1, 0] > 4 * size << size):
        return _can_cover(tables, size, machines)
    for a in tables.feasible[0, : tables.counts[0, 0]]:
        if machines == 2 and tables.closers[1, everything ^ a]:
            return True
        for b in tables.feasible[1, : tables.counts[1, 0] if machines == 3 else 0]:
            if not a & b and tables.closers[2, everything ^ a ^ b]:
                return True
    return False


@kernel
def stage_fits(
    shop: Hybrid, tables: Tables, k: int, waiting: int, arrival: Array, deadline: Array, free: Array, last: Array
) -> bool:
    """False only if the `waiting` jobs (a bit each) cannot all end stage k by their deadlines.

    Machine i is free from `free[i]` after job `last[i]` (-1: none); a negative `free[i]` closes it.
    """
    size = machines = 0
    while waiting:
        tables.members[size] = lowest_bit(waiting)
        size, waiting = size + 1, waiting & waiting - 1
    for i in range(shop.first_machine[k], shop.first_machine[k + 1]):
        if free[i] < 0:
            continue
        for lane in range(size):
            j = tables.members[lane]
            tables.jobs[0, lane], tables.jobs[1, lane] = arrival[j], shop.processing[i, j]
            tables.jobs[2, lane] = deadline[j] if shop.processing[i, j] >= 0 else -_LATE
            tables.ends[0, lane] = max(arrival[j], free[i] + preparation(shop, i, last[i], j)) + shop.processing[i, j]
            for before in range(size):
                tables.gaps[before, lane] = min(_LATE, preparation(shop, i, tables.members[before], j))
        _sequence_subsets(tables, size, machines)
        machines += 1
    return size == 0 or (machines > 0 and _can_share(tables, size, machines))
