"""First come, first served: the order of a plant's operations, from the order in which its jobs are launched.

Placing one whole job after another would leave no time for a load to fill, and would keep a machine waiting for a job
that is outside, or on its way to a second visit.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, copy_state, place
from milp_shop.heuristics.plants.decoding.parking import is_parked_up
from milp_shop.heuristics.plants.full_rules import has_one_order
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record, records


def first_come(shop: PlantArrays, decoder: Decoder, encoding: Encoding, jobs: Array) -> None:
    """Fills in the encoding's order. The jobs come after those that they wait for."""
    heap = records(len(jobs) + 1, since=np.int64, turn=np.int64, entry=np.int64)
    _dispatch(shop, decoder, encoding, jobs, heap, np.zeros(decoder.blocks, np.int64), np.zeros(len(jobs), np.bool_))


@helper
def _is_ahead(one: Record, other: Record) -> bool:
    return one.since < other.since or (one.since == other.since and one.turn < other.turn)


@helper
def _push(heap: Array, size: int) -> None:
    """The heap is heap[1 : size + 1], whose last place is new. heap[0] goes in."""
    while size > 1 and _is_ahead(heap[0], heap[size // 2]):
        heap[size] = heap[size // 2]
        size //= 2
    heap[size] = heap[0]


@helper
def _pop(heap: Array, size: int) -> int:
    entry, hole = heap[1].entry, 1
    while 2 * hole < size:
        child = 2 * hole + (2 * hole + 1 < size and _is_ahead(heap[2 * hole + 1], heap[2 * hole]))
        if _is_ahead(heap[size], heap[child]):
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = heap[size]
    return entry


@helper
def _must_wait(decoder: Decoder, j: int, is_done: Array) -> bool:
    """For a job that it comes after, or until there is room to park."""
    must = False
    for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
        must |= not is_done[other]
    for stop in decoder.first_stage[1:]:
        must |= is_parked_up(decoder, stop - 1)
    return must


@kernel
def _dispatch(
    shop: PlantArrays, decoder: Decoder, encoding: Encoding, jobs: Array, heap: Array, last_since: Array, is_done: Array
) -> int:
    """A job is launched once no entry has been waiting since before the last one started. `last_since` keeps the jobs
    in one order where they must be, by the time of each block's last entry."""
    blocks = len(last_since)
    copy_state(decoder, 0, len(decoder.sums) - 1)
    decoder.origin[:] = 0
    launched = size = now = 0
    for q in range(len(encoding.order)):
        if size and (launched == len(jobs) or heap[1].since <= now or _must_wait(decoder, jobs[launched], is_done)):
            encoding.order[q] = _pop(heap, size)
            size -= 1
        else:
            encoding.order[q] = jobs[launched] * blocks
            launched += 1
        j, block = divmod(encoding.order[q], blocks)
        job = decoder.jobs[-1, j]
        is_new = job.machine == NONE
        place(shop, shop.full, decoder, encoding, q, np.bool_(False))
        if is_new and not block and job.machine != NONE:
            now = max(now, decoder.block[0 if shop.steps[j, 0].visits else shop.steps[j, 0].onward].start)
        is_done[j] = block == blocks - 1
        if not is_done[j]:
            last_since[block] = max(last_since[block], job.end) if has_one_order(shop.full) else job.end
            heap[0].since, heap[0].turn, heap[0].entry = last_since[block], q, encoding.order[q] + 1
            size += 1
            _push(heap, size)
    return 0
