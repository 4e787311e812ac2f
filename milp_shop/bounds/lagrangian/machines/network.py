"""Lays a shop out as the network of decomposition_kernel.py.

Arcs are rounded down to whole cells, so every real schedule is a set of paths, at no more than its cost.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milp_shop.bounds.lagrangian.cells import Cells
from milp_shop.bounds.lagrangian.machines.decomposition_kernel import MAX_COST, NO_LINK, Network, TimeWindows
from milp_shop.bounds.lagrangian.machines.path_kernel import NO_ARC, NO_JOB, TAG_BITS
from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.lanes import LANES
from milp_shop.support.compiled.records import records

MAX_JOBS = NO_JOB - 1
_NANOSECONDS_PER_NODE, _NANOSECONDS_PER_ARC, _NANOSECONDS_PER_TURN = 2, 3, 40
_MAX_NODES = 8_000_000
_LOOSE_SHARES = (0, 0.002, 0.01)  # of the machines' work
_CELLS_PER_OPERATION = (10 * LANES, 3 * LANES, 2 * LANES)


class Grain(NamedTuple):
    """How finely time is cut."""

    cell: int  # in ticks
    least_arc: int  # An operation that can follow another within fewer cells is loose.
    nanoseconds: int  # for one set of paths


def grains(shop: RelaxedShop, horizon: int) -> list[Grain]:
    """From the finest to the cheapest. Once most arcs are shorter than the lanes, longer cells save little more."""
    data = shop.data
    slots = data.processing + shop.heads_tails.entry
    rising = np.sort(slots[data.eligible])
    jobs = data.eligible.sum(axis=0)
    shares = np.cumsum(rising) / max(1, rising.sum())
    spans = np.array([hours.worked(horizon) for hours in shop.hours])
    found = []
    for cell in sorted({math.ceil(max(1, rising.mean()) / count) for count in _CELLS_PER_OPERATION}):
        cells = spans // cell + 1
        if data.machine_count * int(jobs.max()) * int(cells.max()) > _MAX_NODES:
            continue
        for share in _LOOSE_SHARES:
            least_arc = max(1, int(rising[np.searchsorted(shares[:-1], share, "right")]) // cell)
            on_path = data.eligible & (slots // cell >= least_arc)
            turns = (on_path / np.clip(slots // cell, 1, LANES)).sum(axis=0)
            per_turn = _NANOSECONDS_PER_ARC * jobs + _NANOSECONDS_PER_TURN
            nanoseconds = cells @ (_NANOSECONDS_PER_NODE * jobs + turns * per_turn)
            found.append(Grain(cell, least_arc, 1 + int(nanoseconds)))
    return found


@dataclass(frozen=True)
class NetworkLayout:
    """The network, and the way between its numbers and the shop's."""

    shop: RelaxedShop
    network: Network
    grain: Grain
    horizon: int
    job: Array  # [operation]
    stage: Array  # [operation]
    cells: Cells
    earliest_cell: Array  # [machine, slot]
    scale: float
    base: int  # The cost that the network leaves out

    def windows(self, job_ends: Array) -> TimeWindows:
        """For schedules in which each job has ended by then."""
        earliest = self.shop.heads_tails.end[self.job, self.stage]
        latest = self.shop.latest_ends(job_ends)[self.job, self.stage]
        first = self.earliest_cell.copy()
        last = np.zeros_like(self.earliest_cell)
        for i, soonest in enumerate(self.cells.soonest):
            operations = self.network.slots[i]["operation"]
            first[i] = np.maximum(first[i], np.searchsorted(soonest, earliest[operations], "right") - 1)
            last[i] = np.searchsorted(soonest, np.minimum(latest[operations], NEVER - 1), "right") - 1
        closed = first > last
        first[closed], last[closed] = NO_ARC, -1
        late_cost = np.where(latest > self.horizon, self.scaled(self.late_costs(earliest)), NEVER)
        return TimeWindows(first, last, late_cost)

    def late_costs(self, earliest: Array) -> Array:
        ends = np.zeros(self.shop.heads_tails.end.shape, np.int64)
        ends[self.job, self.stage] = np.maximum(earliest, self.horizon + 1)
        return _above_least(self.shop, ends, NEVER)[self.job, self.stage] * self.is_last

    @property
    def is_last(self) -> Array:
        return self.network.operations["link_out"] == NO_LINK

    def scaled(self, costs: Array) -> Array:
        return _scaled(costs, self.scale)

    def unscaled(self, bound: int) -> int:
        return self.base + math.ceil(bound / self.scale)


def lay_out(shop: RelaxedShop, grain: Grain, horizon: int, starts: Array, reach: float) -> NetworkLayout:
    """`starts`, by [job, stage], are those of a good schedule. No machine's path should be worth more than `reach`."""
    data = shop.data
    job, stage = np.nonzero(data.plant.visits)
    number = np.full(data.plant.visits.shape, NONE)
    number[job, stage] = np.arange(len(job))
    cells = Cells.of(shop, grain.cell, horizon)
    scale = 2.0 ** math.floor(math.log2(MAX_COST / reach))  # A power of two scales exactly.

    follows = np.append(False, job[1:] == job[:-1])
    operations = records(len(job), link_in=np.int64, link_out=np.int64)
    operations["link_in"] = np.where(follows, np.cumsum(follows), NO_LINK)
    operations["link_out"] = np.append(operations["link_in"][1:], NO_LINK)
    shape = data.machine_count, int(data.eligible.sum(axis=0).max())
    network = Network(
        machines=records(data.machine_count, path_slots=np.int64, slots=np.int64),
        slots=records(shape, operation=np.int64, length=np.int64),
        arc=np.full((*shape, shape[1]), NO_ARC, np.int32),
        arc_cost=np.zeros((*shape, shape[1]), np.int32),
        first_cost=np.zeros(shape, np.int32),
        backward_arc=np.full((*shape, shape[1]), NO_ARC, np.int32),
        backward_cost=np.zeros((*shape, shape[1]), np.int32),
        own=np.zeros((*shape, cells.soonest.shape[1]), np.int32),
        start_moment=cells.start_moment,
        end_moment=cells.end_moment,
        operations=operations,
        anchor=np.searchsorted(cells.moments, np.append(0, starts[job, stage][follows])),
        late_moment=int(np.searchsorted(cells.moments, horizon + 1)),
    )
    earliest_cell = np.full(shape, NO_ARC, np.int32)
    for i, k in enumerate(data.plant.stage_of):
        jobs, first = _add_machine(shop, network, grain, i, scale)
        costs = _above_least(shop, np.minimum(cells.soonest[i], horizon), cells.latest[i]) * (
            shop.onward[:, k, None] == NONE
        )
        costs += shop.objective.coefficients.machine_cost * data.plant.cost[i] * data.processing[:, i, None]
        network.own[i, : len(jobs)] = _scaled(costs[jobs], scale)
        network.slots[i]["operation"][: len(jobs)] = number[jobs, k]
        earliest_cell[i, : len(jobs)] = first
    base = int(_least_costs(shop).sum())
    return NetworkLayout(shop, network, grain, horizon, job, stage, cells, earliest_cell, scale, base)


def _add_machine(shop: RelaxedShop, network: Network, grain: Grain, i: int, scale: float) -> tuple[Array, Array]:
    """Fill in its arcs. Returns the jobs of its slots, and their first cells."""
    data = shop.data
    cell = grain.cell
    gaps = shop.gaps(i, np.arange(data.n + 1))
    processing, eligible = data.processing[:, i], data.eligible[:, i]
    is_short = (processing + gaps[:-1].min(axis=0)) // cell < grain.least_arc
    path, loose = np.flatnonzero(eligible & ~is_short), np.flatnonzero(eligible & is_short)
    jobs = np.concatenate([path, loose])
    count = len(path)
    gaps = np.minimum(gaps, gaps[loose].min(axis=0, initial=NEVER))  # A loose job may really have run in between.
    np.fill_diagonal(gaps, NEVER)
    between = gaps[np.ix_(path, path)].T
    arc_costs = shop.objective.coefficients.setup * np.minimum(gaps, data.horizon)
    network.machines[i] = count, len(jobs)
    network.slots[i]["length"][: len(jobs)] = processing[jobs] // cell
    network.arc[i, :count, :count] = np.minimum((between + processing[path, None]) // cell, NO_ARC)
    on_path = _scaled(arc_costs[np.ix_(path, path)], scale) << TAG_BITS
    network.arc_cost[i, :count, :count] = on_path.T | np.arange(count)
    network.backward_arc[i] = network.arc[i].T
    network.backward_cost[i, :count, :count] = on_path | np.arange(count)
    network.first_cost[i, :count] = _scaled(arc_costs[-1, path], scale) << TAG_BITS | NO_JOB
    prepared = np.minimum(gaps[-1], (gaps[:-1] + processing[:, None]).min(axis=0))
    arrived = shop.hours[i].worked_by(shop.heads_tails.arrival[:, data.plant.stage_of[i]])
    return jobs, np.minimum((np.maximum(prepared, arrived) + processing)[jobs] // cell, NO_ARC)


def _least_costs(shop: RelaxedShop) -> Array:
    return shop.least_job_costs(shop.heads_tails.end[:, -1:], NEVER)


def _above_least(shop: RelaxedShop, soonest: Array, latest: Array | int) -> Array:
    return shop.least_job_costs(np.maximum(soonest, shop.heads_tails.end[:, -1:]), latest) - _least_costs(shop)


def _scaled(costs: Array, scale: float) -> Array:
    """Rounded down and capped, which keeps a bound true."""
    if scale < 1:
        return np.minimum(costs // round(1 / scale), MAX_COST)
    return np.minimum(np.minimum(costs, MAX_COST) * round(scale), MAX_COST)
