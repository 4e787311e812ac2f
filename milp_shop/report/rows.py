"""Where the Gantt charts put things from top to bottom. A plain machine's row is 1 high."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from milp_shop.problem.instance import Instance
from milp_shop.problem.overview import machine_headers
from milp_shop.report.schedule_view import ScheduleView, Slot

BAR = 0.76
"""The height of a plain bar."""
MAX_MARKED_PARTS = 20
_LANE = 0.7
_LINE_IN_A_LOAD = 0.45
_MAX_HEIGHT = 8


class Band(NamedTuple):
    """Measured down from the top of the chart."""

    top: float
    bottom: float

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    def parts(self, count: int) -> list[Band]:
        step = self.height / count
        return [Band(self.top + q * step, self.top + (q + 1) * step) for q in range(count)]


class Bar(NamedTuple):
    """An operation, or a load with a line for each of its jobs."""

    band: Band
    slots: Sequence[Slot]

    @property
    def lines(self) -> Iterator[tuple[Band, Slot]]:
        return zip(self.band.parts(len(self.slots)), self.slots)


class Row(NamedTuple):
    machine: str
    header: str
    band: Band
    begins_a_stage: bool
    bars: list[Bar]


def chart_rows(shop: Instance, view: ScheduleView) -> list[Row]:
    headers = machine_headers(shop)
    stage_of = {name: stage.name for stage in shop.stages for name in stage.machines}
    rows: list[Row] = []
    for line in view.machines:
        machine, loads = line.machine, view.loads(line.machine)
        lanes = _lanes(view.slots[machine]) if line.is_outside else [0] * len(loads)
        count = max(lanes, default=0) + 1
        wanted = max(count * _LANE, 1 - BAR + _LINE_IN_A_LOAD * max(map(len, loads), default=0))
        top = rows[-1].band.bottom if rows else 0
        band = Band(top, top + min(_MAX_HEIGHT, max(1, wanted)))
        margin = (1 - BAR) / 2 * min(1, band.height / count)
        bands = [Band(lane.top + margin, lane.bottom - margin) for lane in band.parts(count)]
        is_new = bool(rows) and stage_of[rows[-1].machine] != stage_of[machine] and not shop.is_line
        header = headers[machine] if line.stage == stage_of[machine] else f"{line.stage}/{machine}"
        rows.append(Row(machine, header, band, is_new, [Bar(bands[lane], load) for lane, load in zip(lanes, loads)]))
    return rows


def _lanes(slots: Sequence[Slot]) -> list[int]:
    """For each slot, in the order of their starts, the first lane that is free."""
    lanes: list[int] = []
    free: list[int] = []
    taken: list[tuple[float, int]] = []
    for slot in slots:
        while taken and taken[0][0] <= slot.start:
            heapq.heappush(free, heapq.heappop(taken)[1])
        lanes.append(heapq.heappop(free) if free else len(taken))
        heapq.heappush(taken, (slot.leaves, lanes[-1]))
    return lanes
