"""Keeping the best children of a beam level without sorting them all."""

from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper, kernel

COUNT, OVERFLOWED = range(2)
JOB_BITS = 20


class Survivors(NamedTuple):
    """Room for twice the width. When it fills, the worse half goes and `cutoff` falls."""

    guide: Array
    code: Array  # parent << JOB_BITS | what the child adds
    state: Array
    cutoff: Array

    @classmethod
    def of(cls, width: int) -> "Survivors":
        return cls(
            np.zeros(2 * width, np.float32),
            np.zeros(2 * width, np.int64),
            np.zeros(2, np.int64),
            np.zeros(1, np.float32),
        )

    def clear(self) -> None:
        self.state[COUNT] = 0
        self.cutoff[0] = np.inf


@kernel
def trim(kept: Survivors) -> int:
    """Quickselect down to the width. Returns the number kept."""
    guide, code, width = kept.guide, kept.code, len(kept.guide) // 2
    if kept.state[COUNT] <= width:
        return kept.state[COUNT]
    low, high = 0, kept.state[COUNT] - 1
    while low < high:
        pivot, i, j = guide[(low + high) >> 1], low, high
        while i <= j:
            while guide[i] < pivot:
                i += 1
            while guide[j] > pivot:
                j -= 1
            if i <= j:
                guide[i], guide[j] = guide[j], guide[i]
                code[i], code[j] = code[j], code[i]
                i, j = i + 1, j - 1
        if width - 1 <= j:
            high = j
        elif width - 1 >= i:
            low = i
        else:
            break
    kept.cutoff[0] = guide[width - 1]
    kept.state[COUNT] = width
    kept.state[OVERFLOWED] = 1
    return width


@helper
def admit(kept: Survivors, guide: float, parent: int, addition: int) -> None:
    count = kept.state[COUNT]
    kept.guide[count] = guide
    kept.code[count] = parent << JOB_BITS | addition
    kept.state[COUNT] = count + 1
    if count + 1 == len(kept.guide):
        trim(kept)
