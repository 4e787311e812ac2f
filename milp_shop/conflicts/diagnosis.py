"""Finding out whether a plant has any schedule, before its method spends all the time looking for one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from milp_shop.board import Board
from milp_shop.clock import CLOCK
from milp_shop.conflicts.aside import run_aside, run_task, seconds_left
from milp_shop.conflicts.narrowing import Conflict, Narrowing
from milp_shop.conflicts.rules import Kind, closing_for_good, rules_of
from milp_shop.conflicts.suspects import first_dated_groups, near_dated_groups, obvious_groups
from milp_shop.conflicts.wording import explain
from milp_shop.problem.schedule import Schedule
from milp_shop.running.method import Request
from milp_shop.running.starts import post_fallback
from milp_shop.timing.timetable import Timetable

_MOST_OBVIOUS_GROUPS = 10
_SEARCH_SHARE, _PROOF_SHARE = 0.15, 0.3
_MOST_SEARCH_ROUNDS = 300
_UNSETTLED = "No schedule that keeps every rule was found, and no conflict was proved; more time may settle it."
_HARMLESS = (Kind.PRECEDENCE, Kind.PINNED_MACHINE)
"""With no other rules than these, the jobs can always run one after another."""


class Diagnosis:
    """`schedule` is any that turned up, and `found_by` its source."""

    def __init__(self, request: Request) -> None:
        self._request, self._board = request, request.board
        self._rules = rules_of(request.board.ticks) if request.board.ticks.is_plant else []
        self._narrowing = Narrowing(request.shop, self._rules)
        self.schedule: Timetable | None = None
        self.found_by = "cp"

    @property
    def may_be_softened(self) -> bool:
        """Whether it has dates, and no conflict is known that holds without them."""
        conflict = self._narrowing.conflict
        return any(rule.is_date for rule in (self._rules if conflict is None else conflict.rules))

    @property
    def is_in_doubt(self) -> bool:
        """Whether the shop may have no schedule, for all that is known."""
        if self.schedule is not None or isinstance(self._request.warm_start, Schedule):
            return False
        has_limits = any(rule.kind not in _HARMLESS for rule in self._rules)
        return has_limits or bool(closing_for_good(self._board.ticks.plant))

    @property
    def deadlines_in_conflict(self) -> tuple[str, ...]:
        """By their jobs' names."""
        conflict, jobs = self._narrowing.conflict, self._request.shop.jobs
        return tuple(
            jobs[rule.jobs[0]].name for rule in (conflict.rules if conflict else ()) if rule.kind is Kind.DEADLINE
        )

    def look_ahead(self) -> None:
        """Look for a conflict or a schedule, from the cheapest way to the dearest. A conflict stops the board."""
        ticks = self._board.ticks
        if self.is_in_doubt:
            self._test(islice(obvious_groups(self._request.known), _MOST_OBVIOUS_GROUPS))
        if self.is_in_doubt and not self._board.stopped:
            self._search_for_any_schedule()
        if self.is_in_doubt and not self._board.stopped:
            self._test(first_dated_groups(ticks), with_solver=False)
        if self.is_in_doubt and not self._board.stopped:
            first = first_dated_groups(ticks)
            self._test(chain(islice(first, 1), near_dated_groups(ticks), first, [range(ticks.n)]))

    def explanation(self, share: float = 1.0) -> str | None:
        """Why the board has no schedule. Narrowing a conflict may take this share of the time left."""
        board, narrowing = self._board, self._narrowing
        if not board.is_infeasible:
            return _UNSETTLED if self.is_in_doubt else None
        narrowing.conflict = narrowing.conflict or Conflict(range(board.ticks.n), self._rules)
        if not narrowing.conflict.is_narrowed:
            run_task(self._request, share * seconds_left(board), narrowing.narrow)
        return explain(self._request.shop, narrowing.conflict)

    def _test(self, groups: Iterable[Sequence[int]], *, with_solver: bool = True) -> None:
        narrowing = self._narrowing

        def until_settled(clock: Board) -> None:
            for jobs in groups:
                if narrowing.suspect(jobs, clock, with_solver) or narrowing.schedule is not None:
                    return

        run_task(self._request, _PROOF_SHARE * seconds_left(self._board), until_settled)
        self.schedule = narrowing.schedule
        if narrowing.conflict is not None:
            self._board.prove_infeasible("a conflict")

    def _search_for_any_schedule(self) -> None:
        board = self._board
        own = Board(board.ticks, board.objective, _SEARCH_SHARE * seconds_left(board))
        rounds = min(_MOST_SEARCH_ROUNDS, int(board.ticks.plant.visits.sum()))
        run_aside(replace(self._request, iterations=rounds, threads=1), own, _search_until_found)
        if own.best.plan is not None:
            self.schedule, self.found_by = own.timetable_of(own.best), own.best.source or "search"


def _search_until_found(request: Request) -> None:
    board = request.board
    post_fallback(board)
    if board.best.plan is not None:
        return
    with CLOCK.paused():
        from milp_shop.search import strategies
        from milp_shop.search.portfolio import Context

    def rounds() -> None:
        strategy, _ = strategies.choose(board.ticks, board.objective, 1)[0]
        for _ in islice(strategy(Context(board, np.random.default_rng(request.seed), timed=False)), request.iterations):
            if board.stopped or board.best.plan is not None:
                return

    request.run(rounds)
