"""The strategy for plants: anneal the order in which work is placed, then the details, in runs of growing length.

Deadlines, pins and the like may be broken on the way, at a price that rises for as long as they are.
"""

from collections.abc import Generator

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import new_state
from milp_shop.compiled.records import record
from milp_shop.problem.plant import PlantRule
from milp_shop.problem.ticks import NEVER
from milp_shop.search.plants import list_kernel, lists, order_kernel
from milp_shop.search.plants.factory import Factory, new_times, to_table
from milp_shop.search.plants.first_orders import after_predecessors, choices_of, first_orders
from milp_shop.search.plants.placing_kernel import Choices, Placer, place
from milp_shop.search.portfolio import ROUND, Context, Rounds
from milp_shop.search.scales import typical_cost, typical_time
from milp_shop.timing.timetable import Timetable, job_order

_LONGEST_RUN = 3000  # times the first
_ORDER_SHARE, _ORDER_SHARE_BEFORE_LISTS = 0.4, 0.1
# The first and the last temperature
_ORDER_COOLING = 0.15, 0.03
_FIXED_COOLING = 0.1, 0.01
_LIST_COOLING = 0.1, 0.01
_DELAYED_JOBS_POWER = 0.5
_PULL = 0.3
_PENALTY_GROWTH, _PENALTY_DECAY, _PENALTY_RANGE = 1.3, 0.97, 1e6


def anneal_plant(context: Context) -> Rounds:
    run = _Annealer(context)
    yield from run.anneal()


class _Annealer:
    def __init__(self, context: Context) -> None:
        self.context, self.board = context, context.board
        self.ticks, self.objective = ticks, objective = context.board.ticks, context.board.objective
        self.shop, self.placer = Factory.of(ticks, objective), Placer.of(ticks)
        self.chance, self.operations = new_state(context.rng), int(ticks.plant.visits.sum())
        self.unit = typical_cost(ticks, objective, jobs_delayed=max(1, ticks.n**_DELAYED_JOBS_POWER))
        self.least_penalty = self.penalty = self.unit / typical_time(ticks)
        held_back = np.where(ticks.due == NEVER, 0, np.minimum(ticks.due, ticks.plant.deadline))
        self.until_due = held_back * bool(objective.rates.earliness)

    def anneal(self) -> Rounds:
        with_lists = lists.Lists.fits(self.ticks, self.objective)
        share = _ORDER_SHARE_BEFORE_LISTS if with_lists else _ORDER_SHARE
        start = yield from self._best_rule()
        nanoseconds_of_first_run = 300 * self.operations**2
        for number, rounds in enumerate(self.context.restarts(1 + nanoseconds_of_first_run // ROUND, _LONGEST_RUN)):
            best = self.board.timetable_of(self.board.best)
            if best is not None and (number or self.board.best.cost < self._score(start)[1]):
                start = self._order_like(best)
            choices = yield from self._anneal_order(start, 1 + int(rounds * share), share, fixing=False)
            detail_rounds = 1 + int(rounds * (1 - share))
            if with_lists:
                yield from self._anneal_lists(choices, detail_rounds)
            else:
                choices.machine[:] = self.placer.times["machine"]
                yield from self._anneal_order(choices, detail_rounds, 1.0, fixing=True)
            yield

    def _score(self, choices: Choices) -> tuple[int, int]:
        cost, violation = place(self.shop, self.placer, choices, 0, True)
        if cost < self.board.best.cost and not violation:
            self._offer(cost, self.placer.times, "dispatching rule")
        return violation, cost

    def _offer(self, cost: int, times: Array, source: str) -> None:
        table = to_table(self.ticks, times)
        self.board.offer(cost, table.plan, source, table)

    def _best_rule(self) -> Generator[None, None, Choices]:
        scored: list[tuple[tuple[int, int], int, Choices]] = []
        for order in first_orders(self.ticks, self.objective):
            choices = choices_of(self.ticks, self.placer, after_predecessors(self.ticks, order), self.until_due)
            scored.append((self._score(choices), len(scored), choices))
            if self.operations > 1000:
                yield
        return min(scored)[-1]

    def _order_like(self, table: Timetable) -> Choices:
        """The jobs in the order in which they pass through another schedule."""
        if self.ticks.permutation:
            order = np.array(job_order(self.ticks.n, table.plan)[0])
        else:
            visits = self.ticks.plant.visits
            order = np.argsort((table.start * visits).sum(axis=1) / visits.sum(axis=1), kind="stable")
        return choices_of(self.ticks, self.placer, after_predecessors(self.ticks, order), self.until_due)

    def _adjust_penalty(self, violation: int) -> None:
        wanted = self.penalty * (_PENALTY_GROWTH if violation else _PENALTY_DECAY)
        self.penalty = min(max(wanted, self.least_penalty), _PENALTY_RANGE * self.least_penalty)

    def _anneal_order(
        self, start: Choices, rounds: int, share: float, *, fixing: bool
    ) -> Generator[None, None, Choices]:
        ticks, placer = self.ticks, self.placer
        current, trial = (Choices(*(array.copy() for array in start)) for _ in range(2))
        score = record(cost=np.int64, violation=np.int64, best_cost=np.int64)
        score.violation, score.cost = self._score(current)
        walk = order_kernel.Walk(current, trial, np.zeros((ticks.n, placer.legs), np.int64), new_times(ticks), score)
        tried = 1 if fixing else ticks.machine_count / len(ticks.stages)
        passes = ticks.machine_count if placer.back_to_back else 1
        moves = 1 + int(ROUND / (self.operations * passes * tried * (40 if len(placer.room) else 15) + 200))
        hot, cold = _FIXED_COOLING if fixing else _ORDER_COOLING
        for temperature in self.context.cooling(rounds, hot * self.unit, cold * self.unit, share):
            score.best_cost = to_beat = self.board.best.cost
            order_kernel.anneal(self.shop, placer, walk, moves, temperature, self.penalty, fixing, self.chance)
            if score.best_cost < to_beat:
                self._offer(score.best_cost, walk.best_times, "placement annealing")
            self._adjust_penalty(score.violation)
            yield
        return current

    def _anneal_lists(self, start: Choices, rounds: int) -> Rounds:
        ticks, rates = self.ticks, self.objective.rates
        state, times = lists.Lists.of(ticks), new_times(ticks)
        plan = to_table(ticks, self.placer.times).plan
        lists.load(self.shop, state, np.array([(i, j) for i, jobs in enumerate(plan) for j in jobs]), start.least_end)
        has_dates = bool(rates.earliness) or PlantRule.PINNED_STARTS in ticks.plant.rules
        moves = 1 + ROUND // (3 * self.operations + 400)
        per_tick = rates.makespan + rates.max_tardiness / 2 + rates.tardy * ticks.weight.mean() / typical_time(ticks)
        pull = _PULL * float(per_tick) / ticks.machine_count
        hot, cold = _LIST_COOLING
        for temperature in self.context.cooling(rounds, hot * self.unit, cold * self.unit):
            state.score.best_cost = to_beat = self.board.best.cost
            list_kernel.anneal(self.shop, state, has_dates, moves, temperature, self.penalty, pull, self.chance)
            if state.score.best_cost < to_beat:
                lists.write_best(self.shop, state, times)
                self._offer(state.score.best_cost, times, "machine-list annealing")
            self._adjust_penalty(state.score.violation)
            yield
