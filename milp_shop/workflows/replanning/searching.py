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
from milp_shop.heuristics.reordering.front import Front, Plan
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
from milp_shop.workflows.replanning.old_order import OLD_ORDER, OldOrder, at_own_times, with_new_ends
from milp_shop.workflows.replanning.past import planned_work
from milp_shop.workflows.replanning.queues import followed_by
from milp_shop.workflows.replanning.residual import ResidualInstance
from milp_shop.workflows.replanning.stability import Stability

_COUNTING_SHARE = 0.7
"""Of the time, for the search that counts its moves."""
_FREE_SHARE = 0.5
"""The same where moves are free. After a stop, mending the old plan still often beats planning anew."""
_BRIEF_SECONDS = 0.5
"""For placing new work where nothing else may move."""
_PROVING_SECONDS = 2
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
        if tries_old_times and (unchanged := at_own_times(residual, residual.past.planned)):
            self._offer(unchanged, OLD_ORDER)
        self._first_plans = self.reordering.front.plans
        self.outcome = self.unsolved()
        """Only its bound, its status and its history count."""

    def start_from(self, schedule: Schedule, source: str) -> None:
        """Another plan of the whole, perhaps for another shop."""
        past = self.residual.past
        planned = planned_work(past.rules, schedule)
        outline = self.old_order.outline(self.objective, planned, past.open_of(planned.values()))
        self.reordering.start_from(outline, source)
        if not self.reordering.flows_forward and (same := at_own_times(self.residual, with_new_ends(past, planned))):
            self._offer(same, source)

    def schedule_of(self, plan: Plan) -> Schedule:
        return to_schedule(self.residual.shop, self.reordering.table_of(plan))

    def start_again(self) -> Front:
        """With nothing but the plans that it began with. Returns the front so far."""
        found, self.reordering.front = self.reordering.front, Front(self.reordering.aim)
        self.reordering.front.plans = self._first_plans
        return found

    def run(self, seconds: float, offset: Fraction = Fraction()) -> None:
        """`offset` is what the past adds to the values that `progress` and `gap` see."""
        self._offset = offset
        budget = Budget(seconds)
        outcome = self._searched(seconds)
        has_failed = not self.reordering.front.plans and outcome.status == "unknown" and not outcome.interrupted
        if has_failed and not self.reordering.aim.limit and not self._is_cancelled:  # Would any moves help?
            outcome = self._proof_of_infeasibility(min(_PROVING_SECONDS, budget.remaining)) or outcome
        is_weaker = outcome.status != "infeasible" and (outcome.lower_bound or 0) < (self.outcome.lower_bound or 0)
        self.outcome = replace(self.outcome, interrupted=outcome.interrupted) if is_weaker else outcome

    def _searched(self, seconds: float) -> Result:
        budget, search = Budget(seconds), self.reordering
        has_start = search.front.best() is not None
        is_too_large = checking_seconds(self.residual.shop) > max(_SLOW_CHECKING_SECONDS, seconds / 2)
        if has_start and (is_too_large or not seconds):  # A solve checks twice.
            return self.unsolved()
        if not any(self.stability.by_hand.queues.values()) and not self.stability.by_hand.texts:
            return self._solve(seconds)
        if not has_start and self.stability.max_moves is not None and not self.stability.by_hand.texts:
            self._shift_by_model(seconds / 2)
        only_shifts = not search.aim.limit
        left = budget.remaining
        solving = left - self._counting_seconds(left)
        if only_shifts or self.stability.by_hand.texts or solving <= 0:
            outcome = self._with_load_bound()
        else:
            outcome = self._solve(solving)
        if outcome.status == "infeasible" or outcome.interrupted or self._is_cancelled:
            return outcome
        if only_shifts and not len(search.old.new) and (search.front.best() or search.flows_forward):
            return outcome
        is_brief = only_shifts and search.front.best() is not None
        counting = Budget(min(_BRIEF_SECONDS, budget.remaining) if is_brief else budget.remaining)
        self._count_moves(counting, outcome, with_curve=self.stability.is_thorough and not only_shifts)
        return replace(outcome, interrupted=counting.interrupted)

    def effort(self) -> Effort:
        options = self.options
        return Effort(options.get("threads") or available_cores(), options.get("seed", 0), options.get("iterations"))

    def _counting_seconds(self, seconds: float) -> float:
        share = _FREE_SHARE if self.stability.is_free else _COUNTING_SHARE
        return min(self.reordering.useful_rounds * ROUND / 1e9, seconds * (share if self.stability.is_thorough else 1))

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
        progress = with_offset(progress, self._offset)
        self._is_cancelled |= self._progress is not None and self._progress(progress) is True
        return self._is_cancelled or (bool(self._gap) and progress.gap is not None and progress.gap <= self._gap)

    def _shift_by_model(self, seconds: float) -> None:
        """The decoder cannot repeat every order: it lets no job overtake another in a limited buffer, for one."""
        if self.reordering.flows_forward:
            return
        conditions = self.residual.conditions
        first = followed_by(conditions.first, self.stability.by_hand.queues)
        frozen = ResidualInstance(self.residual.past, conditions._replace(first=first))

        def is_enough(progress: Progress) -> bool:
            return progress.objective is not None and progress.time > _BRIEF_SECONDS

        with suppress(UnsupportedError):
            options: dict[str, Any] = {"time_limit": seconds, "threads": self.effort().threads, "progress": is_enough}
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
            return replace(self.unsolved(), status="infeasible")
        return replace(self.unsolved(), lower_bound=state.snapshot().lower_bound, bound_by=state.bound_source)

    def _proof_of_infeasibility(self, seconds: float) -> Result | None:
        """Or an interrupted result. It gives up at the first schedule, which has too many moves to be of use."""

        def has_schedule(progress: Progress) -> bool:
            return progress.objective is not None

        shop, text = self.residual.shop, self.objective.text
        outcome = solve(shop, text, time_limit=seconds, progress=has_schedule, **self.options)
        return outcome if outcome.schedule is None and (outcome.status == "infeasible" or outcome.interrupted) else None

    def unsolved(self) -> Result:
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


def with_offset(progress: Progress, offset: Fraction | int) -> Progress:
    value = None if progress.objective is None else plain(progress.objective + float(offset))
    return Progress(progress.time, value, plain(progress.lower_bound + float(offset)))
