"""Searching a residual instance: `solve` for the bound and for what any number of moves can gain, and then the search
that counts its moves. All their schedules meet in that one's front."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from milp_shop.engine.budget import Budget
from milp_shop.engine.opening import checking_seconds, open_solve
from milp_shop.engine.portfolio import ROUND
from milp_shop.engine.state import Progress
from milp_shop.heuristics.reordering.front import Plan
from milp_shop.heuristics.reordering.search import Effort
from milp_shop.methods.solve import solve
from milp_shop.methods.table import find_method
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.measures import to_schedule, to_timetable
from milp_shop.problem.timing.plant_times import with_five_times
from milp_shop.problem.values import plain
from milp_shop.report.result import Result
from milp_shop.support.children import available_cores
from milp_shop.workflows.replanning.old_order import OLD_ORDER, OldOrder, at_old_times
from milp_shop.workflows.replanning.residual import ResidualInstance
from milp_shop.workflows.replanning.stability import Stability

_COUNTING_SHARE = 0.7
"""Of the time, for the search that counts its moves."""
_TIE_BREAKING_SHARE = 0.1
"""The same where moves are free, and it only puts back what was moved for nothing."""
_BRIEF_SECONDS = 0.5
"""The most for that, and for placing new work where nothing else may move."""
_SLOW_CHECKING_SECONDS = 0.1
"""A shop that takes longer to check keeps its old order, unless there is time to search as well."""


class ResidualSearch:
    """`options` are those of `solve`, without the time limit. From the first, `reordering` has the old order."""

    def __init__(
        self,
        residual: ResidualInstance,
        expression: str,
        stability: Stability,
        options: dict[str, Any],
        tries_old_times: bool,
    ) -> None:
        self.residual, self.stability = residual, stability
        self.objective = Objective.of(expression, residual.shop._data)
        self.options = dict(options)
        self._progress = self.options.pop("progress", None)
        self._gap = self.options.pop("gap", 0.0)
        self._offset = Fraction()
        self._is_cancelled = False
        self.old_order = OldOrder(residual, stability.by_hand)
        self.reordering = self.old_order.search(self.objective, stability.aim(self.objective))
        if tries_old_times and (unchanged := at_old_times(residual)):
            self._offer(unchanged, OLD_ORDER)

    def schedule_of(self, plan: Plan) -> Schedule:
        return to_schedule(self.residual.shop, self.reordering.table_of(plan))

    def run(self, seconds: float, offset: Fraction) -> Result:
        """Of the result, only the bound, the status and the history count. `offset` is what the past adds."""
        self._offset = offset
        budget, search = Budget(seconds), self.reordering
        has_start = search.front.best() is not None
        if has_start and checking_seconds(self.residual.shop) > max(_SLOW_CHECKING_SECONDS, seconds / 2):
            return self._unsolved()  # A solve checks twice.
        if not any(self.stability.by_hand.queues.values()) and not self.stability.by_hand.texts:
            return self._solve(seconds)
        if not has_start and self.stability.max_moves is not None and not self.stability.by_hand.texts:
            self._shift_by_model(seconds / 2)
        only_shifts = not search.aim.limit
        if only_shifts or self.stability.by_hand.texts:
            outcome = self._with_load_bound()
        else:
            outcome = self._solve(budget.remaining - self._counting_seconds(budget.remaining))
        if outcome.status == "infeasible" or outcome.interrupted or self._is_cancelled:
            return outcome
        if only_shifts and not len(search.old.new) and (search.front.best() or search.flows_forward):
            return outcome
        is_brief = self.stability.is_free or (only_shifts and search.front.best() is not None)
        counting = Budget(min(_BRIEF_SECONDS, budget.remaining) if is_brief else budget.remaining)
        self._count_moves(counting, outcome, with_curve=not only_shifts)
        return replace(outcome, interrupted=counting.interrupted)

    def effort(self) -> Effort:
        options = self.options
        return Effort(options.get("threads") or available_cores(), options.get("seed", 0), options.get("iterations"))

    def _counting_seconds(self, seconds: float) -> float:
        useful = self.reordering.useful_rounds * ROUND / 1e9
        if self.stability.is_free:
            return min(useful, _TIE_BREAKING_SHARE * seconds, _BRIEF_SECONDS)
        return min(useful, _COUNTING_SHARE * seconds)

    def _solve(self, seconds: float) -> Result:
        plans = self.reordering.front.plans
        start = self.schedule_of(plans[-1]) if plans else True
        shop, text = self.residual.shop, self.objective.text
        outcome = solve(shop, text, time_limit=seconds, warm_start=start, progress=self._watch, **self.options)
        if outcome.schedule is not None:
            self._offer(outcome.schedule, outcome.found_by or OLD_ORDER)
        return outcome

    def _count_moves(self, budget: Budget, outcome: Result, *, with_curve: bool) -> None:
        front = self.reordering.front
        bound = outcome.lower_bound or 0

        def watch() -> None:
            best = front.best()
            value = None if best is None else plain(self.objective.value(best.cost))
            is_close = self._watch(Progress(outcome.runtime + budget.elapsed, value, bound))
            is_unbeatable = best is not None and not best.moves and value == bound
            if self._is_cancelled or is_unbeatable or (is_close and best is not None and best.table is None):
                budget.halt()

        watch()
        self.reordering.run(budget, self.effort(), with_curve=with_curve, watch=watch)

    def _watch(self, progress: Progress) -> bool:
        progress = shifted(progress, self._offset)
        self._is_cancelled |= self._progress is not None and self._progress(progress) is True
        return self._is_cancelled or (bool(self._gap) and progress.gap is not None and progress.gap <= self._gap)

    def _shift_by_model(self, seconds: float) -> None:
        """The decoder cannot repeat every order: it lets no job overtake another in a limited buffer, for one."""
        if self.reordering.flows_forward:
            return
        conditions = self.residual.conditions
        queues = self.stability.by_hand.queues
        first = {name: [*dict.fromkeys([*conditions.first[name], *jobs])] for name, jobs in queues.items()}
        frozen = ResidualInstance(self.residual.past, conditions._replace(first=first))

        def is_enough(progress: Progress) -> bool:
            return progress.objective is not None and progress.time > _BRIEF_SECONDS

        with suppress(UnsupportedError):
            options = {"time_limit": seconds, "threads": self.effort().threads, "progress": is_enough}
            found = solve(frozen.shop, self.objective.text, method="cp", warm_start=False, **options)
            self._is_cancelled |= found.interrupted
            if found.schedule is not None:
                self._offer(found.schedule, OLD_ORDER)

    def _offer(self, schedule: Schedule, source: str) -> None:
        shop = self.residual.shop
        self.reordering.offer_table(with_five_times(shop._data, to_timetable(shop, schedule)), source)

    def _with_load_bound(self) -> Result:
        state, _ = open_solve(self.residual.shop, self.objective.text, 0)
        if state.is_infeasible:
            return self._unsolved()
        return replace(self._unsolved(), lower_bound=state.snapshot().lower_bound, bound_by=state.bound_source)

    def _unsolved(self) -> Result:
        return Result(
            instance=self.residual.shop,
            method=find_method(self.options.get("method", "auto")).name,
            expression=self.objective.text,
            status="unknown",
            objective=None,
            lower_bound=None,
            runtime=0,
            schedule=None,
        )


def shifted(progress: Progress, offset: Fraction | int) -> Progress:
    value = None if progress.objective is None else plain(progress.objective + float(offset))
    return Progress(progress.time, value, plain(progress.lower_bound + float(offset)))
