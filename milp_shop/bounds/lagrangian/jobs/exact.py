"""The bound of exact_kernel.py at given multipliers, on short cells and in whole numbers."""

import numpy as np

from milp_shop.bounds.lagrangian.cells import Cells
from milp_shop.bounds.lagrangian.jobs.exact_kernel import Routes, WholeMultipliers, follow_families, route_jobs
from milp_shop.bounds.lagrangian.jobs.families import FamilyPath
from milp_shop.bounds.lagrangian.jobs.multipliers import Multipliers
from milp_shop.bounds.lagrangian.jobs.routes import RoutedShop, as_records
from milp_shop.engine.budget import Budget
from milp_shop.engine.portfolio import ROUND
from milp_shop.problem.data import NEVER
from milp_shop.problem.errors import UnsupportedError
from milp_shop.support.arrays import Array

_NANOSECONDS_PER_NODE = 4
_NANOSECONDS_PER_PRICE = 150
_MAX_SCALE = 1 << 20
_SHIFTS = np.array([-3, -1, 1, 3]) / 8
"""Each fee is split among windows that lie apart by these parts of the blur, as a job could dodge a sharp edge."""


def seconds_for(routed: RoutedShop, length: int) -> float:
    """About how long a proof takes."""
    stops = routed.onward != np.arange(routed.onward.shape[1])
    stays = (routed.shop.data.eligible & stops[:, routed.shop.data.plant.stage_of]).sum(axis=0)
    cells = routed.spans / length
    nodes = stays @ cells + sum(3 * path.step.size * cells[path.machine] for path in routed.families.paths)
    prices = len(routed.families.machine_of) * cells.max()
    return 1e-9 * float(_NANOSECONDS_PER_NODE * nodes + _NANOSECONDS_PER_PRICE * prices)


class ExactBound:
    def __init__(self, routed: RoutedShop, length: int) -> None:
        assert all(length <= path.step.min() for path in routed.families.paths)
        self.routed = routed
        self.cells = Cells.of(routed.shop, length, routed.horizon)
        processing = routed.shop.data.processing
        whole, part = np.divmod(np.minimum(routed.loads, length * self.cells.counts), length)
        self.stays = {
            "processing": processing // length,
            "whole": whole,
            "part": part,
            "first": (routed.earliest_starts + processing) // length,
            "last": routed.latest_ends // length,
        }

    def at(self, multipliers: Multipliers, budget: Budget) -> int:
        """A bound on the sums over jobs and operations, and on the setup time beyond each job's cheapest entry."""
        families, cells = self.routed.families, self.cells
        edges = np.arange(cells.counts.max() + 1) * cells.length
        prices = multipliers.prices_between(np.tile(edges, (len(cells.counts), 1)), families.machine_of)
        prices *= np.arange(len(edges)) < cells.counts[families.machine_of, None]
        scale = self._scale(prices, multipliers.fees)
        whole = self._whole(scale * prices, multipliers._replace(fees=scale * multipliers.fees))
        total = -sum(whole.before[families.plain_rows, -1].tolist())
        for path in families.paths:
            budget.checkpoint()
            total += self._cost_of_path(path, whole, scale)
        total += self._cost_of_routes(self.routed.routes(scale, **self.stays), whole, budget)
        return -(-total // scale)

    def _scale(self, prices: Array, fees: Array) -> int:
        """No sum in the kernels may come near NEVER."""
        shop, cells = self.routed.shop, self.cells
        data, coefficients = shop.data, shop.objective.coefficients
        span = self.routed.horizon + cells.length
        of_jobs = (
            shop.least_job_costs(np.minimum(cells.latest.max(), data.horizon)[None], 0)
            + self.routed.late_costs[:, None]
        )
        of_machines = coefficients.machine_cost * float((data.plant.cost * data.processing.astype(float)).sum())
        of_paths = float(fees.sum()) * float(cells.counts.max() + 1) + coefficients.setup * float(2 * span)
        most = float(of_jobs.sum(dtype=float)) + of_machines + of_paths + 2 * float(prices.sum()) * cells.length
        scale = min(_MAX_SCALE, int(NEVER / (4 * most + 4 * max(coefficients))))
        if not scale:
            raise UnsupportedError("the costs are too large for the job decomposition")
        return scale

    def _whole(self, prices: Array, multipliers: Multipliers) -> WholeMultipliers:
        length = self.cells.length
        margin = int(self.stays["whole"].max()) + 2
        per_tick = np.pad(prices.astype(np.int64), ((0, 0), (margin, 0)))
        shifts = _SHIFTS * multipliers.blur
        since, until = multipliers.since[..., None], multipliers.until[..., None]
        first = np.maximum(0, np.where(since > 0, since + shifts, 0) // length).astype(np.int64)
        fees = as_records(
            amount=(multipliers.fees[..., None] / len(shifts)).astype(np.int64),
            first=first,
            last=np.maximum(first, ((until + shifts) // length).astype(np.int64)),
        )
        fees = fees.reshape(*fees.shape[:2], fees.shape[2] * len(shifts))
        return WholeMultipliers(margin, per_tick, (np.cumsum(per_tick, axis=1) - per_tick) * length, fees)

    def _cost_of_path(self, path: FamilyPath, multipliers: WholeMultipliers, scale: int) -> int:
        families, length = self.routed.families, self.cells.length
        count = self.cells.counts[path.machine]
        fees = multipliers.fees[:, families.path_of[path.machine]]
        family = families.row_of[:, path.machine, None] - path.rows.start
        opening, closing = np.zeros((2, len(path.first), count + 1), np.int64)
        np.add.at(opening, (family, np.minimum(fees["first"], count)), fees["amount"])
        np.add.at(closing, (family, np.minimum(fees["last"] + 1, count)), fees["amount"])
        changeover = np.where(path.step < count * length, path.changeover, 0).T
        arcs = as_records(
            step=path.steps_into // length,
            whole=changeover // length,
            part=changeover % length,
            cost=scale * self.routed.shop.objective.coefficients.setup * changeover,
        )
        holding = np.cumsum(opening - closing, axis=1)
        costs = np.zeros((len(path.first), count), np.int64)
        return follow_families(arcs, path.rows.start, length, multipliers, holding, opening, costs)

    def _cost_of_routes(self, routes: Routes, multipliers: WholeMultipliers, budget: Budget) -> int:
        cells, jobs = self.cells, len(routes.jobs)
        to_go = np.zeros((len(routes.first_machine) - 1, len(cells.moments) + 1), np.int64)
        rises = np.zeros(cells.counts.max(), np.int64)
        size = 1 + ROUND // (_NANOSECONDS_PER_NODE * int(cells.counts.sum()))
        total = 0
        for begin in range(0, jobs, size):
            budget.checkpoint()
            total += route_jobs(routes, cells, multipliers, to_go, rises, begin, min(jobs, begin + size))
        return total
