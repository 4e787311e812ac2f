"""Resource profiles: how much of a crew or a buffer is in use over time, as the times at which that changes."""

import numpy as np

from milp_shop.problem.data import NEVER
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import records

FREE = -1


def new_profiles(shape: tuple[int, ...], max_holds: int) -> Array:
    """Step s holds `used` from its `time` until the next step's. Step 0 is at time 0, and one more past NEVER closes
    the list; the `used` of the very last entry is that step's index."""
    profiles = records((*shape, 2 * max_holds + 4), time=np.int64, used=np.int64)
    profiles["time"][..., 1] = 2 * NEVER
    profiles["used"][..., -1] = 1
    return profiles


@helper
def copy_profile(source: Array, target: Array) -> None:
    closing = target[len(target) - 1].used = source[len(source) - 1].used
    for s in range(closing + 1):
        target[s] = source[s]


@helper
def step_at(profile: Array, time: int) -> int:
    """Work is mostly added near the end, so the search gallops back from there."""
    high = profile[len(profile) - 1].used
    stride = 1
    low = high - 1
    while profile[low].time > time:
        high = low
        low = max(0, low - stride)
        stride = 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if profile[middle].time <= time:
            low = middle
        else:
            high = middle
    return low


@kernel
def full_until(profile: Array, room: int, begin: int, end: int) -> int:
    """The end of the last step within this interval at which there is no room; FREE if there always is."""
    until = FREE
    if begin < end:
        s = step_at(profile, begin)
        while profile[s].time < end:
            s += 1
            if profile[s - 1].used >= room:
                until = profile[s].time
    return until


@helper
def _change_from(profile: Array, time: int) -> int:
    """The index of a step at exactly this time, which is made if need be."""
    s = step_at(profile, time)
    if profile[s].time == time:
        return s
    counter = profile[len(profile) - 1]
    for later in range(counter.used, s - 1, -1):
        profile[later + 1] = profile[later]
    counter.used += 1
    profile[s + 1].time = time
    return s + 1


@helper
def _drop_if_level(profile: Array, s: int) -> None:
    if s and profile[s].used == profile[s - 1].used:
        counter = profile[len(profile) - 1]
        for later in range(s, counter.used):
            profile[later] = profile[later + 1]
        counter.used -= 1


@kernel
def hold(profile: Array, begin: int, end: int, amount: int) -> int:
    """Take 1 over this interval, or give it back with -1."""
    if begin < end:
        first, stop = _change_from(profile, begin), _change_from(profile, end)
        for s in range(first, stop):
            profile[s].used += amount
        _drop_if_level(profile, stop)
        _drop_if_level(profile, first)
    return 0
