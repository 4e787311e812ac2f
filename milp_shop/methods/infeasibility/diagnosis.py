"""Finding out whether a plant has any schedule, before its method spends all the time looking for one."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

import numpy as np

from milp_shop.engine.budget import Budget
from milp_shop.engine.method import Request
from milp_shop.engine.opening import run_to_end
from milp_shop.heuristics.starts import post_fallback
from milp_shop.heuristics.supports import DECODER
from milp_shop.methods.infeasibility.conflict_search import Conflict, ConflictSearch
from milp_shop.methods.infeasibility.rules import LIMITS, Kind, closing_for_good, rules_of
from milp_shop.methods.infeasibility.steps import run_step, seconds_left
from milp_shop.methods.infeasibility.suspects import first_dated_groups, near_dated_groups, obvious_groups
from milp_shop.methods.infeasibility.tuning import ConflictTuning
from milp_shop.methods.infeasibility.wording import explain
from milp_shop.problem.data import ProblemData
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.stopwatch import STOPWATCH

_UNSETTLED = "No schedule that keeps every rule was found, and no conflict was proved; more time may settle it."
_HARMLESS = (Kind.PRECEDENCE, Kind.PINNED_MACHINE, *LIMITS)
"""With no other rules than these, the jobs can always run one after another."""


class Diagnosis:
    """`schedule` is any that turned up, and `found_by` its source."""

    def __init__(self, request: Request) -> None:
        self._request, self._state = request, request.state
        self._rules = rules_of(request.state.data) if request.state.data.is_plant else []
        self._conflict_search = ConflictSearch(request.shop, self._rules)
        self.schedule: Timetable | None = None
        self.found_by = "cp"

    @property
    def may_be_softened(self) -> bool:
        """Whether it has dates, and no conflict is known that holds without them."""
        conflict = self._conflict_search.conflict
        return any(rule.is_date for rule in (self._rules if conflict is None else conflict.rules))

    @property
    def is_in_doubt(self) -> bool:
        """Whether the shop may have no schedule, for all that is known."""
        if self.schedule is not None or isinstance(self._request.warm_start, Schedule):
            return False
        has_limits = any(rule.kind not in _HARMLESS for rule in self._rules)
        return has_limits or bool(closing_for_good(self._state.data.plant))

    @property
    def deadlines_in_conflict(self) -> tuple[str, ...]:
        """By their jobs' names."""
        conflict, jobs = self._conflict_search.conflict, self._request.shop.jobs
        return tuple(
            jobs[rule.jobs[0]].name for rule in (conflict.rules if conflict else ()) if rule.kind is Kind.DEADLINE
        )

    def look_ahead(self) -> None:
        """Look for a conflict or a schedule, from the cheapest way to the dearest. A conflict stops the solve."""
        data = self._state.data
        if self.is_in_doubt:
            self._test(islice(obvious_groups(self._request.heads_tails), ConflictTuning.max_obvious_groups))
        can_search = DECODER.covers(self._state.objective.features(data))
        if self.is_in_doubt and not self._state.stopped and can_search:
            self._search_for_any_schedule()
        if self.is_in_doubt and not self._state.stopped:
            self._test(first_dated_groups(data), with_solver=False)
        if self.is_in_doubt and not self._state.stopped:
            first = first_dated_groups(data)
            groups = chain(islice(first, 1), near_dated_groups(data), first, [range(data.n)])
            self._test(groups, placing_first=can_search)

    def explanation(self, share: float = 1.0) -> str | None:
        """Why there is no schedule. Shrinking a conflict may take this share of the time left."""
        state, conflict_search = self._state, self._conflict_search
        if not state.is_infeasible:
            return _UNSETTLED if self.is_in_doubt else None
        conflict_search.conflict = conflict_search.conflict or Conflict(range(state.data.n), self._rules)
        if not conflict_search.conflict.is_irreducible:
            run_step(self._request, share, conflict_search.shrink)
        return explain(self._request.shop, conflict_search.conflict)

    def _test(self, groups: Iterable[Sequence[int]], *, with_solver: bool = True, placing_first: bool = False) -> None:
        conflict_search, data = self._conflict_search, self._state.data

        def until_settled(budget: Budget) -> None:
            for jobs in groups:
                budget.checkpoint()
                if placing_first and len(jobs) < data.n and _is_met_in_date_order(data, jobs):
                    continue
                if conflict_search.suspect(jobs, budget, with_solver) or conflict_search.schedule is not None:
                    return

        run_step(self._request, ConflictTuning.proof_share, until_settled)
        self.schedule = conflict_search.schedule
        if conflict_search.conflict is not None:
            self._state.prove_infeasible("a conflict")

    def _search_for_any_schedule(self) -> None:
        state = self._state
        own = state.child(ConflictTuning.search_share * seconds_left(state))
        rounds = min(ConflictTuning.max_search_rounds, int(state.data.plant.visits.sum()))
        run_to_end(self._request.for_child(own, iterations=rounds, threads=1), _search_until_found)
        if own.best.plan is not None:
            self.schedule, self.found_by = own.timetable_of(own.best), own.best.source or "search"


def _is_met_in_date_order(data: ProblemData, jobs: Sequence[int]) -> bool:
    """Then these jobs are no conflict, which CP-SAT would take far longer to show."""
    from milp_shop.heuristics.plants.first_orders import place_in_order

    group = data.with_jobs(np.array(jobs))
    return place_in_order(group, Objective.of("makespan", group), np.argsort(group.plant.deadline)).is_feasible


def _search_until_found(request: Request) -> None:
    state = request.state
    post_fallback(state)
    if state.best.plan is not None:
        return
    with STOPWATCH.paused():
        from milp_shop.engine.portfolio import Context
        from milp_shop.heuristics import strategies

    def rounds() -> None:
        strategy, _ = strategies.choose(state.data, state.objective, 1)[0]
        for _ in islice(strategy(Context(state, np.random.default_rng(request.seed), timed=False)), request.iterations):
            if state.stopped or state.best.plan is not None:
                return

    request.run(rounds)
