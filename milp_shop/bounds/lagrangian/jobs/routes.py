"""The jobs as both kernels of the job decomposition read them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_shop.bounds.lagrangian.jobs.exact_kernel import Routes
from milp_shop.bounds.lagrangian.jobs.families import Families
from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Coefficients
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.records import records


@dataclass(frozen=True)
class RoutedShop:
    """A job may also be *late*: it ends after the horizon, and needs no more machines."""

    shop: RelaxedShop
    horizon: int
    job_ends: Array
    """[job]: only schedules count in which it has ended by then."""
    priced: range
    """The stages that may have multipliers. Before them a job takes its head, and after them its quickest way."""
    least_step: int | None = None
    """No step of a path over families is shorter, and no cell of a proof may be longer. None for no paths."""

    @cached_property
    def families(self) -> Families:
        return Families.of(self.shop, self.priced if self.least_step else range(0), self.least_step or 0)

    @cached_property
    def onward(self) -> Array:
        """As `Routes.onward`. A job passes over the stages before the priced ones, unless it ends there."""
        onward = self.shop.onward
        stage = np.arange(onward.shape[1])
        stops = self.shop.data.plant.visits & ((stage >= self.priced.start) | (onward == NONE))
        return np.where(stops, onward, stage)

    @cached_property
    def priced_machines(self) -> Array:
        """[machine]: whether its stage is priced."""
        return np.isin(self.shop.data.plant.stage_of, self.priced)

    @cached_property
    def spans(self) -> Array:
        """[machine]: its open time up to the horizon."""
        return np.array([hours.worked(self.horizon) for hours in self.shop.hours])

    @cached_property
    def late_costs(self) -> Array:
        return self.shop.least_job_costs(np.maximum(self.shop.heads_tails.end[:, -1:], self.horizon + 1), NEVER)[:, 0]

    @cached_property
    def earliest_starts(self) -> Array:
        """[job, machine], in its open time."""
        arrival = self.shop.heads_tails.arrival[:, self.shop.data.plant.stage_of]
        return np.array([hours.worked_by(times) for hours, times in zip(self.shop.hours, arrival.T)]).T

    @cached_property
    def latest_ends(self) -> Array:
        """[job, machine], in its open time; -1 where it cannot end there."""
        data = self.shop.data
        latest = np.minimum(self.shop.latest_ends(self.job_ends), self.horizon)[:, data.plant.stage_of]
        worked = np.array([hours.worked_by(times) for hours, times in zip(self.shop.hours, latest.T)]).T
        return np.where(data.eligible & (latest >= 0), worked, -1)

    @cached_property
    def loads(self) -> Array:
        """[job, machine]"""
        data = self.shop.data
        return (data.processing + self.shop.heads_tails.entry) * data.eligible

    def routes(self, scale: int, **in_cells: Array) -> Routes:
        """`in_cells` are the other fields of the stays, by [job, machine]."""
        shop, data = self.shop, self.shop.data
        coefficients = Coefficients(*(rate * scale for rate in shop.objective.coefficients))
        return Routes(
            coefficients=coefficients,
            first_machine=np.array([*(stage.start for stage in data.stages), data.machine_count]),
            jobs=as_records(
                due=data.due,
                weight=data.weight,
                earliest=shop.heads_tails.end[:, -1],
                late_cost=self.late_costs * scale,
            ),
            onward=self.onward,
            stays=as_records(
                cost=coefficients.machine_cost * data.plant.cost * data.processing,
                row=self.families.row_of,
                path=self.families.path_of,
                **in_cells,
            ),
        )


def as_records(**fields: Array) -> Array:
    """Of the shape that the fields broadcast to, and with 64 bits for each."""
    shape = np.broadcast_shapes(*(values.shape for values in fields.values()))
    table = records(shape, **{name: np.result_type(values, np.int64) for name, values in fields.items()})
    for name, values in fields.items():
        table[name] = values
    return table
