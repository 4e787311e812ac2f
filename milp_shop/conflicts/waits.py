"""Greatest waits that are shorter than the transport and the attached setup that must lie within them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.ticks import Ticks


class Passage(NamedTuple):
    """A job's quickest way from one stage to the start of its next, on `machine`. Times are in ticks."""

    job: int
    machine: int
    transport: int
    preparation: int

    @property
    def length(self) -> int:
        return self.transport + self.preparation


def too_slow_anywhere(ticks: Ticks, k: int, jobs: Sequence[int]) -> Passage | None:
    """Of one of these jobs that cannot keep the wait after stage k, whatever it follows on its next machine."""
    passages = (_quickest(ticks, k, j, [NONE, *range(j), *range(j + 1, ticks.n)]) for j in jobs)
    return next((way for way in passages if way and way.length > ticks.plant.most_wait[k]), None)


def too_slow_as_the_first(ticks: Ticks, k: int, j: int) -> Passage | None:
    """The quickest of all, if no job can keep that wait as a machine's first in the stage to which job j goes on."""
    onward = _onward(ticks, k, j)
    if onward is None:
        return None
    visitors = np.flatnonzero(ticks.plant.visits[:, onward]).tolist()
    if any(_onward(ticks, k, other) != onward for other in visitors):
        return None
    passages = [way for other in visitors if (way := _quickest(ticks, k, other, [NONE]))]
    quickest = min(passages, key=lambda way: way.length, default=None)
    return quickest if quickest and quickest.length > ticks.plant.most_wait[k] else None


def _onward(ticks: Ticks, k: int, j: int) -> int | None:
    visits = ticks.plant.visits[j]
    return next((later for later in range(k + 1, len(visits)) if visits[later]), None) if visits[k] else None


def _quickest(ticks: Ticks, k: int, j: int, predecessors: Sequence[int]) -> Passage | None:
    onward, plant = _onward(ticks, k, j), ticks.plant
    if onward is None:
        return None
    origins, passages = [i for i in ticks.stages[k] if ticks.eligible[j, i]], []
    for i in ticks.stages[onward]:
        paths = [path for origin in origins if (path := int(plant.transport[origin, i])) != NOT_ALLOWED]
        lengths = [0]
        if plant.attached[onward]:
            possible = (ticks.preparation(i, l, j) for l in predecessors if l == NONE or ticks.eligible[l, i])
            lengths = [length for length in possible if length is not None]
        if ticks.eligible[j, i] and paths and lengths:
            passages.append(Passage(j, i, min(paths), min(lengths)))
    return min(passages, key=lambda way: way.length, default=None)
