"""Overlap for kernels: when a job that comes in parts can enter and start on its next machine.

It gives the times of `problem.timing.overlap`, but looks only at the parts around a pause of either machine.
"""

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.calendars import end_of, start_after, worked
from milp_shop.heuristics.plants.full_rules import FullRules
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.support.compiled.compiler import helper, kernel


@helper
def _share(work: int, part: int, parts: int) -> tuple[int, int]:
    """divmod(part * work, parts), without the large product."""
    each, rest = divmod(work, parts)
    more, left = divmod(part * rest, parts)
    return part * each + more, left


@helper
def _made(work: int, part: int, parts: int) -> tuple[int, int]:
    """The whole ticks of work by which the part is made, and what is left of the last, in 1 / parts."""
    ticks, passed = _share(work, part, parts)
    return (ticks + 1, parts - passed) if passed else (ticks, 0)


@kernel
def handover(shop: PlantArrays, j: int, parts: int, origin: int, began: int, i: int) -> tuple[int, int]:
    """Job j starts on the machine `origin` after the open time `began`, and goes on to machine i. Returns when its
    first part gets there, and from when it can start there without running out of parts."""
    hours, source, target = shop.hours, shop.machines[origin].run_hours, shop.machines[i].run_hours
    work, next_work = shop.processing[origin, j], shop.processing[i, j]
    transport = max(0, shop.transport[origin, i])
    made, _ = _made(work, 1, parts)
    arrival = earliest = due = end_of(hours, source, began, made) + transport
    part = 1
    while part < parts:
        # While neither machine opens or closes, the parts follow evenly, and the first or the last decides.
        since, made_before, step = due, made, parts - part
        while True:
            made, left = _made(work, part + step, parts)
            due = end_of(hours, source, began, made) + transport
            open_time = worked(hours, target, due + 1) - worked(hours, target, max(0, since - 1))
            if step == 1 or (due - since == made - made_before and open_time in (0, due - since + 2)):
                break
            step //= 2
        part += step
        if next_work:
            before, passed = _share(next_work, part - 1, parts)
            last_tick = due - (left + passed >= parts)  # that the part cannot yet be worked on in, or else the next
            earliest = max(earliest, start_after(hours, target, max(0, worked(hours, target, last_tick) - before)))
        else:
            earliest = due
    return arrival, earliest


@helper
def supply(shop: PlantArrays, full: FullRules | None, j: int, origin: int, since: int, i: int) -> tuple[int, int, bool]:
    """Job j ends on the machine `origin` at `since`, or is released then if that is NONE. Returns when it can enter
    machine i, from when it can start there, and whether it lacks a path."""
    path = 0 if origin == NONE else shop.transport[np.uint64(origin), np.uint64(i)]
    arrival = supplied = since + max(path, 0)
    if full is not None and origin != NONE and full.parts[j, shop.machines[origin].stage] > 1:
        source = shop.machines[origin]
        began = max(0, worked(shop.hours, source.run_hours, since) - shop.processing[origin, j])
        arrival, supplied = handover(shop, j, full.parts[j, source.stage], origin, began, i)
    return arrival, supplied, path == NOT_ALLOWED


@helper
def arrival_from(shop: PlantArrays, j: int, origin: int, since: int, i: int) -> tuple[int, int, bool]:
    """The same, with the start in machine i's open time."""
    arrival, supplied, lacks_path = supply(shop, shop.full, j, origin, since, i)
    return arrival, worked(shop.hours, shop.machines[np.uint64(i)].run_hours, supplied), lacks_path
