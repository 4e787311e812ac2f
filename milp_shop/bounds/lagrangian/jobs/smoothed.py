"""The smooth estimate of smoothed_kernel.py on cells of one length, as a function of one vector of multipliers."""

import math

import numpy as np

from milp_shop.bounds.lagrangian.jobs.families import FamilyPath
from milp_shop.bounds.lagrangian.jobs.multipliers import FEES, Multipliers
from milp_shop.bounds.lagrangian.jobs.routes import RoutedShop, as_records
from milp_shop.bounds.lagrangian.jobs.smoothed_kernel import (
    MIN_IDLE,
    Charges,
    Gradient,
    Grid,
    Scratch,
    blur_rows,
    follow_families_softly,
    route_jobs_softly,
)
from milp_shop.engine.budget import Budget
from milp_shop.engine.portfolio import ROUND
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.open_time import OpenTime
from milp_shop.support.arrays import Array

_NANOSECONDS_PER_NODE = 3
_NANOSECONDS_PER_STAY = 200
_NANOSECONDS_PER_PRICE = 60
_NANOSECONDS_PER_CALL = 400_000


class _Tuning:
    """The ascent expects the bound to bend least where a machine's prices move together over a long time."""

    wave_weight = 12.0  # of such a move, where one of a single cell has 1
    wave_operations = 10.0  # its length


def seconds_for(routed: RoutedShop, length: int) -> float:
    """About how long an evaluation takes."""
    stays = routed.shop.data.eligible.sum(axis=0) * routed.priced_machines
    cells = routed.spans / length
    nodes = stays @ cells + sum(2 * path.step.size * cells[path.machine] for path in routed.families.paths)
    prices = len(routed.families.machine_of) * cells.max() + len(routed.families.paths) * routed.shop.data.n * FEES
    of_kernels = _NANOSECONDS_PER_NODE * nodes + _NANOSECONDS_PER_STAY * stays.sum()
    return 1e-9 * float(of_kernels + _NANOSECONDS_PER_PRICE * prices + _NANOSECONDS_PER_CALL)


class SmoothedBound:
    """A *point* holds the prices by [row, cell], each for its whole cell, and then the fees."""

    def __init__(self, routed: RoutedShop, length: int, softness: float, start: Multipliers, budget: Budget) -> None:
        self.routed, self.length, self.budget = routed, length, budget
        self.softness = softness
        families = routed.families
        counts = -(-routed.spans // length) + 1
        width = int(counts.max())
        self.edges, starts, ends = np.stack(
            [_edges(hours, length, width, routed.horizon) for hours in routed.shop.hours], 1
        )
        self.routes = routed.routes(1, **self._stays(counts))
        self.grid = self._grid(counts, starts, ends)
        self.arcs = [self._arcs(path) for path in families.paths]
        self.exists = np.arange(width) < (counts * routed.priced_machines)[families.machine_of, None] - 1
        rows = len(self.exists)
        prices = start.prices_between(self.edges, families.machine_of) * self.exists * length
        self.start = np.append(prices, start.fees).astype(np.float32)
        self.charges = Charges(
            so_far=np.zeros((rows, self.grid.margin + width + 1)),
            fees=np.zeros(start.fees.shape),
            windows=self._windows(start),
            entry_fees=np.zeros((rows, width + 1)),
            stay_fees=np.zeros((rows, width + 1)),
        )
        self.gradient = Gradient(
            np.zeros_like(self.charges.so_far), np.zeros(start.fees.shape), *np.zeros((2, rows, width + 1))
        )
        self.scratch = self._scratch()
        self._fee_rows = np.broadcast_to(families.row_of[:, families.path_machines, None], start.fees.shape).ravel() * (
            width + 1
        )
        jobs = np.flatnonzero(routed.shop.data.plant.visits[:, routed.priced].any(axis=1))
        self._batches = np.array_split(jobs, 1 + int(1e9 * seconds_for(routed, length) / ROUND))
        self._knows_tails = False
        self._first_rows = families.first_rows
        self._wave_keep = math.exp(-length / (_Tuning.wave_operations * typical_time(routed.shop.data)))

    def _stays(self, counts: Array) -> dict[str, Array]:
        """Each job carries its rounding error from stage to stage, so that it is never much more than a cell."""
        routed, length = self.routed, self.length
        data, lag = routed.shop.data, routed.shop.lag / self.length
        lengths = np.maximum(0, data.processing / length + lag - np.rint(lag))
        processing = np.zeros_like(data.processing)
        carried = np.random.default_rng(0).random(data.n)
        for stage in data.stages:
            eligible = data.eligible[:, stage]
            processing[:, stage] = lengths[:, stage] + carried[:, None]
            error = ((lengths - processing)[:, stage] * eligible).sum(axis=1) / np.maximum(1, eligible.sum(axis=1))
            carried = np.clip(carried + error, 0, 0.999)
        part, whole = np.modf(np.minimum(routed.loads / length, counts))
        last_end = np.where(routed.latest_ends < 0, -1, -(-routed.latest_ends // length))
        return {
            "processing": processing,
            "whole": whole.astype(np.int64),
            "part": part,
            "lead": np.rint(whole + part).astype(np.int64) - processing,
            "first": (routed.earliest_starts + length // 2) // length,
            "last": last_end - processing,
        }

    def _grid(self, counts: Array, starts: Array, ends: Array) -> Grid:
        shop = self.routed.shop
        stages, width = shop.data.stages, starts.shape[1]
        node_counts = np.array([counts[stage].sum() for stage in stages])
        nodes = np.zeros((len(stages), node_counts.max()), np.uint32)
        arrivals = np.zeros((len(counts), len(stages), width), np.uint32)
        arrival_times = ends + (np.rint(shop.lag / self.length)[:, None] - 0.5) * self.length
        for k, stage in enumerate(stages):
            own = np.concatenate([i * width + np.arange(counts[i]) for i in stage])
            own = own[np.argsort(starts.flat[own], kind="stable")]
            nodes[k, : len(own)] = own
            arrivals[:, k] = np.searchsorted(starts.flat[own], arrival_times)
        return Grid(
            counts,
            np.ascontiguousarray(ends),
            node_counts,
            nodes,
            arrivals,
            self.routed.priced.stop,
            int(self.routes.stays["whole"].max()) + 2,
        )

    def _arcs(self, path: FamilyPath) -> Array:
        changeover = np.where(path.step < NEVER, path.changeover, 0).T
        steps = (path.steps_into + self.length // 2) // self.length
        return as_records(
            step=np.maximum(steps, 1 - np.eye(len(steps), dtype=np.int64)),
            whole=changeover // self.length,
            part=changeover % self.length / self.length,
            cost=float(self.routed.shop.objective.coefficients.setup) * changeover,
        )

    def _windows(self, start: Multipliers) -> Array:
        first, last = np.zeros((2, *start.fees.shape), np.int64)
        for p, path in enumerate(self.routed.families.paths):
            edges = self.edges[path.machine, : self.grid.counts[path.machine]]
            first[:, p] = np.minimum(np.searchsorted(edges, start.since[:, p]), len(edges) - 1)
            last[:, p] = np.maximum(first[:, p], np.searchsorted(edges, start.until[:, p]) - 1)
        return as_records(first=first, last=last, idle=np.array(MIN_IDLE))

    def _scratch(self) -> Scratch:
        machines, width = self.edges.shape
        stages, nodes = self.grid.nodes.shape
        families = max(map(len, self.arcs), default=0)
        return Scratch(
            costs=np.zeros((machines, width)),
            taken=np.zeros((machines, width)),
            taken_range=as_records(first=np.full(machines, width), last=np.array(-1)),
            to_go=np.zeros((stages, nodes + 1)),
            shares=np.zeros((stages, nodes + 1)),
            arriving=np.zeros((stages, nodes + 1)),
            tails=np.zeros((self.routed.shop.data.n, self.grid.node_counts[self.grid.tail_stage :].max(initial=0) + 1)),
            path_costs=np.zeros((width, families)),
            path_shares=np.zeros((width, families, families)),
            path_flow=np.zeros((width, families)),
        )

    def prices(self, point: Array) -> Array:
        return point[: self.exists.size].reshape(self.exists.shape)

    def evaluate(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""
        value = self._evaluate(point, self.softness)
        excess = (
            np.cumsum(self.gradient.usage, axis=1)[:, self.grid.margin : -1] - self.routed.families.plain_rows[:, None]
        )
        return value, np.concatenate([excess * self.exists, self.gradient.fees], axis=None, dtype=np.float32)

    def _evaluate(self, point: Array, softness: float) -> float:
        grid, families = self.grid, self.routed.families
        self._charge(point)
        self.gradient.usage[:] = 0
        shared = grid, self.charges, self.gradient, self.scratch
        value = -float(self.charges.so_far[families.plain_rows, -1].sum())
        for path, arcs in zip(families.paths, self.arcs):
            value += follow_families_softly(arcs, path.rows.start, grid.counts[path.machine], *shared, softness)
        for jobs in self._batches:
            self.budget.checkpoint()
            value += route_jobs_softly(self.routes, *shared, softness, jobs, self._knows_tails)
        self._knows_tails = True
        return value

    def prices_by_stage(self, point: Array) -> Array:
        """[stage]: the sum over its machines and cells, of the mean over the families."""
        machine_of = self.routed.families.machine_of
        by_row = self.prices(point).sum(axis=1) / np.bincount(machine_of)[machine_of]
        return np.bincount(self.routed.shop.data.plant.stage_of[machine_of], by_row)

    def sharp_value(self, point: Array, stages: range) -> float:
        """Without softness, and with the multipliers of these stages alone."""
        families = self.routed.families
        counts = np.isin(self.routed.shop.data.plant.stage_of, stages)
        fees = point[self.exists.size :].reshape(self.charges.fees.shape) * counts[families.path_machines, None]
        prices = self.prices(point) * counts[families.machine_of, None]
        return self._evaluate(np.append(prices, fees), softness=0.0)

    def _charge(self, point: Array) -> None:
        charges = self.charges
        np.cumsum(self.prices(point), axis=1, dtype=float, out=charges.so_far[:, self.grid.margin + 1 :])
        fees = point[self.exists.size :]
        charges.fees[:] = fees.reshape(charges.fees.shape)
        opening, closing = (
            np.bincount(self._fee_rows + edges.ravel(), fees, charges.stay_fees.size).reshape(charges.stay_fees.shape)
            for edges in (charges.windows["first"], charges.windows["last"] + 1)
        )
        charges.stay_fees[:] = opening
        np.cumsum(opening - closing, axis=1, out=charges.entry_fees)

    def precondition(self, gradient: Array) -> Array:
        by_machine = np.add.reduceat(self.prices(gradient), self._first_rows)
        waves = by_machine.copy()
        blur_rows(waves, self._wave_keep)
        together = by_machine + _Tuning.wave_weight * waves
        direction = gradient.copy()
        self.prices(direction)[:] += together[self.routed.families.machine_of] * self.exists
        return direction

    def multipliers(self, point: Array) -> Multipliers:
        windows = self.charges.windows
        machine = self.routed.families.path_machines[:, None]
        return Multipliers(
            edges=self.edges,
            prices=self.prices(point).astype(float) / self.length,
            fees=point[self.exists.size :].reshape(windows.shape).astype(float),
            since=np.maximum(0, self.edges[machine, windows["first"]] - self.length / 2),
            until=self.edges[machine, windows["last"]] + self.length / 2,
            blur=self.length,
        )


def _edges(hours: OpenTime, length: int, count: int, horizon: int) -> Array:
    """By edge: its open time, the time at which work starts there, and that at which it ends.

    Costs leap at a night or a weekend. So the edge nearest to a closing moves onto it; of several, onto
    the longest.
    """
    edges = np.arange(count) * length
    begins, ends = np.array(list(hours.stretches(horizon)), np.int64).reshape(-1, 2).T
    closings = np.cumsum(ends - begins)[:-1][np.argsort(begins[1:] - ends[:-1], kind="stable")]
    nearest = (closings + length // 2) // length
    moves = (nearest > 0) & (nearest < count)
    edges[nearest[moves]] = closings[moves]
    starts = hours.ends_after(edges + 1) - 1
    times = np.minimum([starts, np.where(edges > 0, hours.ends_after(np.maximum(edges, 1)), 0)], horizon + length)
    return np.vstack([edges, times])
