"""What the phases of one thread's search of a plant share."""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import new_state
from milp_shop.problem.ticks import NEVER
from milp_shop.search.plants.factory import Factory, to_table
from milp_shop.search.plants.first_orders import after_predecessors, choices_of
from milp_shop.search.plants.placing_kernel import Choices, Placer, place
from milp_shop.search.portfolio import Context
from milp_shop.search.scales import typical_cost, typical_time
from milp_shop.timing.timetable import Timetable, job_order

_DELAYED_JOBS_POWER = 0.5
_PENALTY_GROWTH, _PENALTY_DECAY, _PENALTY_RANGE = 1.3, 0.97, 1e6
_OPERATIONS_PER_OFFER_ROUND = 300


class Workshop:
    """Deadlines, pins and the like may be broken on the way, at a `penalty` per tick that rises for as long as they
    are. Temperatures are multiples of `unit`."""

    def __init__(self, context: Context) -> None:
        self.context, self.board = context, context.board
        self.ticks, self.objective = ticks, objective = context.board.ticks, context.board.objective
        self.shop, self.placer = Factory.of(ticks, objective), Placer.of(ticks)
        self.chance, self.operations = new_state(context.rng), int(ticks.plant.visits.sum())
        self.typical_time = typical_time(ticks)
        self.unit = typical_cost(ticks, objective, jobs_delayed=max(1, ticks.n**_DELAYED_JOBS_POWER))
        self.least_penalty = self.penalty = self.unit / self.typical_time
        held_back = np.where(ticks.due == NEVER, 0, np.minimum(ticks.due, ticks.plant.deadline))
        self.until_due = held_back * bool(objective.rates.earliness)
        self.rounds_per_offer = 1 + self.operations // _OPERATIONS_PER_OFFER_ROUND
        """Writing out a large schedule takes as long as a round."""

    def place(self, choices: Choices, source: str = "dispatching rule") -> tuple[int, int]:
        """The violation and the cost. The times stay in the placer."""
        cost, violation = place(self.shop, self.placer, choices, 0, True)
        if not violation:
            self.offer(cost, self.placer.times, source)
        return violation, cost

    def placed(self) -> Timetable:
        return to_table(self.ticks, self.placer.times)

    def offer(self, cost: int, times: Array, source: str) -> None:
        if cost < self.board.best.cost:
            table = to_table(self.ticks, times)
            self.board.offer(cost, table.plan, source, table if self.objective.needs_plant(self.ticks) else None)

    def adjust_penalty(self, violation: int) -> None:
        wanted = self.penalty * (_PENALTY_GROWTH if violation else _PENALTY_DECAY)
        self.penalty = min(max(wanted, self.least_penalty), _PENALTY_RANGE * self.least_penalty)

    def in_order(self, jobs: Array) -> Choices:
        return choices_of(self.ticks, self.placer, after_predecessors(self.ticks, jobs), self.until_due)

    def in_turn(self, turns: Array) -> Choices:
        """Each leg in the order of these [job, stage] times, which must not fall along a job's route."""
        choices = self.in_order(np.argsort(turns.mean(axis=1), kind="stable"))
        if not any(self.ticks.plant.after):
            choices.order[:] = np.argsort(turns[:, self.placer.first_stage[:-1]].ravel(), kind="stable")
        return choices

    def order_of(self, table: Timetable) -> Array:
        """The jobs in the order in which they pass through a schedule."""
        if self.ticks.permutation:
            return np.array(job_order(self.ticks.n, table.plan)[0])
        visits = self.ticks.plant.visits
        return np.argsort((table.start * visits).sum(axis=1) / visits.sum(axis=1), kind="stable")
