"""What the phases of one thread's search of a plant share."""

import numpy as np

from milp_shop.engine.portfolio import Context
from milp_shop.heuristics.plants.arrays import PlantArrays, to_table
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.decoding.state import JOINS, OPENS
from milp_shop.heuristics.plants.first_orders import by_mean_start, encoding_of, launched_in_order
from milp_shop.heuristics.plants.holding import until_due_dates
from milp_shop.heuristics.plants.penalties import Penalties
from milp_shop.heuristics.plants.traits import Traits
from milp_shop.heuristics.plants.tuning import Tuning
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.scales import typical_cost, typical_time
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import Timetable, job_order
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.rng import new_rng_state


class AnnealingContext:
    """Temperatures are multiples of `unit`."""

    def __init__(self, context: Context) -> None:
        self.context, self.state = context, context.state
        self.data, self.objective = data, objective = context.state.data, context.state.objective
        self.traits = Traits.of(data, objective)
        self.shop = PlantArrays.of(data, objective)
        self.decoder = Decoder.of(data)
        self.rng_state = new_rng_state(context.rng)
        self.operations = int(data.plant.visits.sum())
        self.typical_time = typical_time(data)
        cost = typical_cost(data, objective, jobs_delayed=max(1, data.n**Tuning.delayed_jobs_power))
        self.unit = cost or self.typical_time  # Even where nothing costs, rules must be kept.
        self.penalties = Penalties(self.shop, data, self.unit / self.typical_time, staged=self.traits.suits_stages)
        self.hugeness = float(np.interp(data.n, Tuning.huge_jobs, (0, 1)))
        self.until_due = until_due_dates(data, objective)
        self.best_cost = NEVER
        self.best_times: Array | None = None  # of this thread's last schedule that became the incumbent

    def decode(self, encoding: Encoding, source: str = "dispatching rule") -> tuple[int, int]:
        """The violation and the cost. The times stay in the decoder."""
        cost, violation = decode(self.shop, self.decoder, encoding, 0, True)
        if not violation:
            self.offer(cost, self.decoder.times, source)
        return violation, cost

    def placed(self) -> Timetable:
        return to_table(self.data, self.decoder.times)

    def offer(self, cost: int, times: Array, source: str) -> None:
        if cost < self.state.best.cost:
            self.best_cost, self.best_times = cost, times.copy()
            table = to_table(self.data, times)
            self.state.offer(cost, table.plan, source, table if self.objective.needs_plant(self.data) else None)

    def in_order(self, jobs: Array) -> Encoding:
        return launched_in_order(self.data, self.shop, self.decoder, jobs, self.until_due)

    def in_turn(self, turns: Array) -> Encoding:
        """Each block in the order of these [job, stage] times, which must not fall along a job's route."""
        encoding = encoding_of(self.data, self.decoder, np.argsort(turns.mean(axis=1), kind="stable"), self.until_due)
        if not any(self.data.plant.after):
            encoding.order[:] = np.argsort(turns[:, self.decoder.first_stage[:-1]].ravel(), kind="stable")
        return encoding

    def following(self, machines: Array, starts: Array) -> Encoding:
        """These [job, stage] machines, with the operations in the order of their starts."""
        encoding = self.in_turn(np.maximum.accumulate(starts, axis=1))
        encoding.machine[:] = np.where(self.data.plant.visits, machines, NONE)
        return encoding

    def in_rank(self, ranks: Array, machines: Array, joins: Array | int = NONE) -> Encoding:
        """These [job, stage] machines, with the operations in the order in which a kernel has placed them."""
        visits = self.data.plant.visits
        first_rank = np.where(visits, ranks, NEVER).min(axis=1, keepdims=True)
        ranks = np.maximum.accumulate(np.where(visits, ranks, first_rank), axis=1)
        order = np.argsort(ranks[:, self.decoder.first_stage[1:] - 1].ravel(), kind="stable")
        return Encoding(order, np.where(visits, machines, NONE), self.until_due.copy(), np.where(visits, joins, NONE))

    def incumbent(self, *, own_only: bool) -> Encoding | None:
        """By its ranks if this thread found it, which nearly always gives it again. Otherwise by its starts."""
        best = self.state.best
        if self.best_times is not None and self.best_cost == best.cost:
            times = self.best_times
            encoding, ends = self.in_rank(times["rank"], times["machine"], times["joins"]), times["end"]
        elif not own_only and (table := self.state.timetable_of(best)) is not None:
            encoding, ends = self._with_loads_of(table, self.following(table.machine, table.start)), table.end
        else:
            return None
        return encoding._replace(min_end=np.minimum(encoding.min_end, ends.max(axis=1)))

    def _with_loads_of(self, table: Timetable, encoding: Encoding) -> Encoding:
        """In each load, the job that is placed first opens it."""
        jobs, blocks = divmod(encoding.order, self.decoder.blocks)
        for k in np.unique(self.data.plant.stage_of[self.data.plant.capacity > 0]):
            placed = jobs[blocks == self.decoder.block_of[k]]
            loads = np.column_stack([table.machine[placed, k], table.start[placed, k]])
            encoding.joins[:, k] = JOINS
            encoding.joins[placed[np.unique(loads, return_index=True, axis=0)[1]], k] = OPENS
        return encoding

    def order_of(self, table: Timetable) -> Array:
        """The jobs in the order in which they pass through a schedule."""
        if self.data.permutation:
            return np.array(job_order(self.data.n, table.plan)[0])
        return by_mean_start(self.data, table)
