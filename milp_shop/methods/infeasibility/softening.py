"""Deadlines and pinned starts as soft constraints: the plan whose *miss*, the sum of its violations, is least."""

from dataclasses import replace

import numpy as np

from milp_shop.engine.budget import Budget
from milp_shop.engine.method import Request
from milp_shop.engine.opening import post_load_bound, run_to_end
from milp_shop.formulations.cp.plant.dates import Dates, with_dates
from milp_shop.formulations.cp.plant.scope import whole_shop
from milp_shop.heuristics.lns.solving import NeighbourhoodSearch
from milp_shop.heuristics.supports import DECODER, LNS
from milp_shop.heuristics.table import SEARCH
from milp_shop.methods.infeasibility.softened_result import with_dates_of
from milp_shop.methods.infeasibility.steps import run_step, seconds_left
from milp_shop.methods.infeasibility.tuning import SofteningTuning
from milp_shop.problem.checker import check
from milp_shop.problem.estimates.plant_heads_tails import PlantHeadsAndTails
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.measures import to_schedule
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.stopwatch import STOPWATCH


class Softening:
    """`table` is the best plan so far, and `is_least` whether no plan can miss the dates by less."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._state = request.state
        self._data = request.state.data
        self._dates = Dates.of(self._data)
        self.table: Timetable | None = None
        self.is_least = False

    @property
    def miss(self) -> int:
        assert self.table is not None
        return int(self._dates.misses(self.table).sum())

    def run(self) -> None:
        is_small = self._data.plant.visits.sum() <= SofteningTuning.max_operations_solved_whole
        features = self._state.objective.features(self._data)
        if DECODER.covers(features):
            if (self._dates.pinned_start != NONE).any():
                run_step(self._request, SofteningTuning.search_share, self._place_near_pins)
            self._search(SofteningTuning.rounds_before_cp if is_small else self._request.iterations)
            if not is_small:
                if LNS.covers(features):
                    run_step(self._request, SofteningTuning.miss_share, self._improve_by_lns)
                return
        run_step(self._request, SofteningTuning.miss_share, self._least_miss)
        if self.table is not None and self.miss:
            run_step(self._request, SofteningTuning.cost_share, self._least_cost)

    def _place_near_pins(self, budget: Budget) -> None:
        """The dispatching rules keep a pin where they can, and else start as soon after it as they can."""
        with STOPWATCH.paused():
            from milp_shop.heuristics.plants.first_orders import first_orders, place_in_order

        shop, objective = self._request.shop, self._state.objective
        for order in first_orders(self._data, objective, lambda: budget.stopped):
            table = place_in_order(self._data, objective, order).table
            is_nearer = self.table is None or self._dates.misses(table).sum() < self.miss
            is_done = table.end.max() <= objective.horizon(self._data)
            if is_nearer and is_done and _breaks_only_dates(shop, table):
                self.table = table
            budget.checkpoint()

    def _search(self, rounds: int | None) -> None:
        """To the search, the deadlines are due dates of equal weight. Pinned operations stay where they are."""
        data = self._data
        pins = None
        if self.table is not None:
            pins = np.where(self._dates.pinned_start == NONE, NONE, self.table.start)
        data = replace(with_dates(data, pinned_start=pins), due=self._dates.deadline, weight=np.ones_like(data.weight))
        lateness = Objective.of("total_tardiness", data)
        seconds = SofteningTuning.search_share * seconds_left(self._state)
        own = self._state.child(seconds, data=data, objective=lateness, outlasts=True)
        request = self._request.for_child(own, iterations=rounds)
        post_load_bound(own, request.heads_tails)
        if self.table is not None:
            own.offer_timetable(self.table, "dispatching rule")
        if not own.stopped:
            run_to_end(request, SEARCH.run)
        self.table = own.timetable_of(own.best)

    def _improve_by_lns(self, budget: Budget) -> None:
        lns = NeighbourhoodSearch(self._state, budget, np.random.default_rng(self._request.seed), soften=True)
        fruitless = 0
        while self.table is not None and (miss := self.miss) and fruitless < SofteningTuning.max_fruitless_steps:
            self.table = lns.improve(self.table)
            fruitless = 0 if self.miss < miss else fruitless + 1

    def _least_miss(self, budget: Budget) -> None:
        self.is_least = self._solve_whole(budget, for_cost=False)

    def _least_cost(self, budget: Budget) -> None:
        self._solve_whole(budget, for_cost=True)

    def _solve_whole(self, budget: Budget, *, for_cost: bool) -> bool:
        """Returns whether the optimum is proved. The shop's own horizon holds: it lies beyond the last pin, and from
        there on, moving work forward misses no date by more."""
        with STOPWATCH.paused():
            from milp_shop.engine.solvers.controls import Controls
            from milp_shop.engine.solvers.cpsat import run_cpsat
            from milp_shop.formulations.cp.plant.model import PlantModel

        data = with_dates(self._data)
        objective = self._state.objective
        latest_ends = np.full(data.n, objective.horizon(self._data))
        if self.table is not None:
            latest_ends = np.minimum(latest_ends, self._dates.deadline + self.miss)
        scope = whole_shop(PlantHeadsAndTails(data), latest_ends, self.table)
        built = PlantModel(data, scope, objective.coefficients, budget.checkpoint, self._dates)
        if self.table is not None:
            built.keep_within_hint(built.miss)
        if for_cost:
            built.keep_within_hint(built.cost)
        built.minimize(built.cost if for_cost else built.miss)
        threads, seed = self._request.threads, self._request.seed
        outcome = run_cpsat(
            built.model,
            Controls(
                deadline=budget.deadline, threads=threads, seed=seed, stopped=lambda: budget.stopped, weak_lp=True
            ),
        )
        if outcome.values is not None:
            self.table = built.timetable(outcome.values)
        if not for_cost and (outcome.infeasible or outcome.bound > 0.5):
            self._state.prove_infeasible("cp")
        return outcome.optimal


def _breaks_only_dates(shop: Instance, table: Timetable) -> bool:
    schedule = to_schedule(shop, table)
    return not check(with_dates_of(shop, schedule), schedule)
