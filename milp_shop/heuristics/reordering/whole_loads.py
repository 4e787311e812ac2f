"""Shifting with every load kept together.

The decoder cannot put a load off once a buffer, a wait or a pin depends on its times, so a job that comes late would
miss it. Here the decoder goes back instead, and places that load again with a later start.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, to_table
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, place, stages_of, take_crews, time_block, totals_of
from milp_shop.heuristics.plants.decoding.loads import load_on, write_down_loads
from milp_shop.heuristics.plants.decoding.state import copy_state
from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide

_RETURNS_PER_JOB = 4  # Greatest waits can put a load off without end.


def with_whole_loads(
    data: ProblemData, shop: PlantArrays, decoder: Decoder, encoding: Encoding, places: Array
) -> Timetable | None:
    """The encoding's timetable with the loads of these places, unless a rule is broken or a load still falls apart."""
    loads: dict[tuple[int, int], list[int]] = {}
    for j, k in np.argwhere((places["machine"] != NONE) & (data.plant.capacity[places["machine"]] > 0)).tolist():
        loads.setdefault((int(places["machine"][j, k]), int(places["rank"][j, k])), []).append(j)
    processing, setup = shop.processing.copy(), shop.setup.copy()
    openers = np.full(places.shape, NONE)
    for (i, _), jobs in loads.items():  # From its first job on, a load then has its whole length.
        k = data.plant.stage_of[i]
        processing[i, jobs], setup[i, jobs] = processing[i, jobs].max(), setup[i, jobs].max()
        openers[jobs, k] = min(jobs, key=lambda j: places["mates"][j, k])
    shop = shop._replace(processing=processing, setup=setup)
    violation = _place_all(shop, decoder, encoding, openers, np.zeros_like(openers), _RETURNS_PER_JOB * data.n)
    decoder.block["min_start"] = 0
    is_whole = (decoder.times["joins"] == (places["mates"] > 0))[openers != NONE].all()
    return to_table(data, decoder.times) if is_whole and not violation else None


@helper
def _arrival(shop: PlantArrays, decoder: Decoder, encoding: Encoding, j: int, first: int, k: int) -> int:
    """When the job could start in stage k of its block if the machine were free."""
    job, back = decoder.jobs[-1, j], shop.steps[j, k].previous
    origin, since = job.machine, job.end
    for other in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
        since = max(since, decoder.jobs[-1, other].end)
    if k > first:
        time_block(shop, decoder, encoding, j, first, k)
        origin, since = decoder.block[back].machine, decoder.block[back].end
        while back >= first:
            take_crews(shop, decoder, decoder.block[back], wide(-1))
            back = shop.steps[j, back].previous
    path = 0 if origin == NONE else shop.transport[origin, encoding.machine[j, k]]
    return max(since + max(0, path), shop.steps[j, k].pin)


@helper
def _put_off_a_load(
    shop: PlantArrays, decoder: Decoder, encoding: Encoding, q: int, openers: Array, min_start: Array
) -> int:
    """If the entry's job would miss its load, that gets a later start. Returns where it was opened; otherwise NONE."""
    j, first, stop = stages_of(shop, shop.full, decoder, encoding.order[q])
    for k in range(first, stop):
        decoder.block[k].min_start = min_start[j, k]
    for k in range(first, stop):
        opener = openers[j, k]
        if opener in (NONE, j):
            continue
        load = load_on(shop.full, decoder, encoding.machine[j, k])
        if load.last == NONE or load.machine != encoding.machine[j, k] or openers[load.last, k] != opener:
            continue
        arrival = _arrival(shop, decoder, encoding, j, first, k)
        if arrival > (max(load.start, load.latest_start) if load.mates else load.start):
            min_start[opener, k] = arrival
            return decoder.times[opener, k].rank
    return NONE


@kernel
def _place_all(
    shop: PlantArrays, decoder: Decoder, encoding: Encoding, openers: Array, min_start: Array, returns: int
) -> int:
    """Returns the violation."""
    working = len(decoder.sums) - 1
    copy_state(decoder, 0, working)
    decoder.origin[:] = 0
    q = 0
    while q < len(encoding.order):
        if q % decoder.spacing == 0:
            copy_state(decoder, working, q // decoder.spacing)
        opened = _put_off_a_load(shop, decoder, encoding, q, openers, min_start)
        if opened != NONE and returns:
            returns -= 1
            q = opened - opened % decoder.spacing
            copy_state(decoder, q // decoder.spacing, working)
            write_down_loads(shop, shop.full, decoder)
        else:
            place(shop, shop.full, decoder, encoding, q, np.bool_(True))
            q += 1
    _, violation = totals_of(shop, decoder)
    return violation
