"""The search as a primal heuristic for the solver of a user's model, and how the two share the time and the threads.

The search starts first and works while the model is put together. The solver gets its best schedule as a warm start,
and the search goes on beside it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from milp_shop.engine.method import Request
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.heuristics.supports import SIDE_CONSTRAINTS
from milp_shop.modelling.drivers.fix_and_optimize import fix_and_optimize
from milp_shop.modelling.drivers.parameters import FIX_AND_OPTIMIZE
from milp_shop.modelling.user.horizon.widening import Widening
from milp_shop.modelling.user.searching.background_search import BackgroundSearch
from milp_shop.modelling.user.searching.base_relaxation import first_schedule
from milp_shop.modelling.user.searching.incumbent_importer import IncumbentImporter
from milp_shop.modelling.user.searching.side_constraints import SideConstraints
from milp_shop.modelling.user.searching.tuning import Tuning
from milp_shop.modelling.user.solving.driving import Driver
from milp_shop.modelling.user.solving.incumbent import UserIncumbent
from milp_shop.modelling.user.solving.repair import repair
from milp_shop.modelling.user.solving.results import shop_bound
from milp_shop.modelling.user.solving.user_session import UserSession
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.limits import MAX_HORIZON
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array
from milp_shop.support.stopwatch import STOPWATCH

_INSTANT = 0.05  # Seconds added to each wait, so that halving the time left comes to an end


class _TimePlan(NamedTuple):
    search_seconds: float = 0.0
    head_start_ends: float = 0.0
    """When the solver may begin."""
    is_too_big: bool = False
    """No solver could get the model in time, and the search understands all of it."""


class PrimalHeuristic:
    """Within `searching`, either `go_alone`, or for each horizon: `enter_horizon`, `hand_over`, `start_for` and
    `leave_horizon`."""

    def __init__(self, request: Request, best: UserIncumbent, widening: Widening, driver: Driver | None) -> None:
        self.request = request
        self.state = request.state
        self.best = best
        self.widening = widening
        self.user_model, self.driver = best.user_model, driver
        if driver and not driver.improves and request.warm_start is True:
            self.request = replace(request, warm_start=False)
        self.understood: dict[str, str] = {}
        self._start: Timetable | None = None
        self._time_plan = _TimePlan()
        self._background: BackgroundSearch | None = None
        self._importer: IncumbentImporter | None = None
        self._imported_horizon = 0

    @contextmanager
    def searching(self) -> Iterator[None]:
        """The last of the search's schedules is kept, also after Ctrl-C."""
        try:
            self._begin()
            yield
        except KeyboardInterrupt:
            self.state.interrupt()
        finally:
            if self._background:
                self._background.end()
        if self._importer and self._imported_horizon == self.widening.horizon:
            self._importer.take()
        elif self._background:
            self._open_importer(self._background)

    def _begin(self) -> None:
        if self.request.warm_start is False:
            return
        if self.state.is_unaided or not SIDE_CONSTRAINTS.covers(self.state.objective.features(self.state.data)):
            self._start = first_schedule(self.request, is_tiny=True, wants_bounds=False)
            return
        is_tiny = self.state.data.n <= Tuning.max_tiny_jobs
        self._start = self._solve_base_relaxation(is_tiny)
        self.understood = self._constraints.kinds()
        if not (is_tiny or self.state.stopped or (self.driver and not self.driver.improves)):
            self._time_plan = self._plan_time()
            self._start_search()

    @cached_property
    def _constraints(self) -> SideConstraints:
        return SideConstraints(self.user_model, self.widening.horizon if self.widening.is_fixed else None)

    def _solve_base_relaxation(self, is_tiny: bool) -> Timetable | None:
        """Gives its schedule, and posts its bound where that holds for the user's model."""
        state, user_model = self.state, self.user_model
        # A delay can lower idle time, and a model without some of our rows is not the shop's.
        is_unbounded = user_model.least_added_cost == -math.inf
        wants_bounds = not (is_unbounded or user_model.changes.relaxes or state.objective.coefficients.idle)
        start = first_schedule(self.request, is_tiny=is_tiny, wants_bounds=wants_bounds)
        self.best.watcher.bound = shop_bound(user_model, state)
        return start

    def _plan_time(self) -> _TimePlan:
        state, data = self.state, self.state.data
        # A solver needs the model built again for the user's rows, and then read. A build cannot be stopped.
        is_slow = Tuning.builds_before_solving * self.user_model.assembly.build_seconds > state.remaining
        is_too_big = is_slow and self._constraints.is_complete and not self.driver
        goes_on = self.request.threads > 1 and not self.driver
        share = Tuning.head_start_share if goes_on or self.driver else Tuning.lone_head_start_share
        head_start = min(len(data.stages) * data.n**4 / Tuning.pace, share * state.remaining)
        return _TimePlan(
            search_seconds=state.remaining if goes_on or is_too_big else head_start,
            head_start_ends=STOPWATCH.now() + head_start,
            is_too_big=is_too_big,
        )

    def _start_search(self) -> None:
        request, widening, watcher = self.request, self.widening, self.best.watcher
        horizon = max(widening.enough.ticks, widening.horizon, self.state.objective.horizon(self.state.data))
        self._background = BackgroundSearch(
            request, self._constraints, int(min(horizon, MAX_HORIZON)), self._time_plan.search_seconds
        )
        self._background.begin(self._start)
        is_watched = watcher.gap or watcher.progress  # The search's schedules show only once the model is read.
        if request.threads == 1 and not (self._time_plan.is_too_big or is_watched):
            self._background.wait(self._time_plan.head_start_ends)
        self._background.working = request.threads - 1

    def must_go_alone(self) -> bool:
        """Whether no solver could get the model in time, while the model as it stands can hold the search's finds."""
        if self._background is None or not self._time_plan.is_too_big:
            return False
        find, d = self._background.search.best, self.user_model.assembly.data
        return find is not None and find.table.end.max() <= d.horizon and d.settings.cutoff is None

    def go_alone(self) -> None:
        assert self._background is not None
        background = self._background
        importer = self._open_importer(self._background)
        background.request = self._importing(importer)
        while (seconds := background.state.remaining) and not self.state.stopped:
            background.wait(STOPWATCH.now() + seconds / 2 + _INSTANT)
            background.state.deadline = self.state.deadline - importer.seconds

    def _open_importer(self, background: BackgroundSearch) -> IncumbentImporter:
        self._importer = IncumbentImporter(self._constraints, background.search, self.best)
        self._imported_horizon = self.widening.horizon
        self._importer.take()
        return self._importer

    def _importing(self, importer: IncumbentImporter) -> Request:
        def watch() -> None:
            importer.now_and_then()
            self.best.watcher()

        return replace(self.request, watch=watch)

    def enter_horizon(self) -> None:
        """Before the model is read. A schedule that the search has by now is safe, however long that takes."""
        if self._background is None:
            return
        find = self._background.search.best
        if find and not find.violation and find.table.end.max() > self.widening.horizon:
            with suppress(UnsupportedError):
                self.widening.make_room(int(find.table.end.max()))
        self._open_importer(self._background)

    def hand_over(self, linear: LinearModel) -> Request:
        """Let the search finish its head start. Returns the request for the solver."""
        background = self._background
        importer = self._importer
        request = self.request
        if background is None or importer is None:
            return request
        importer.whole = linear
        background.request = request = self._importing(importer)
        background.wait(self._time_plan.head_start_ends)
        importer.take()
        background.working = 0 if background.state.stopped else (request.threads + 1) // 2
        return replace(request, threads=max(1, request.threads - background.working))

    def start_for(self, session: UserSession) -> Array | None:
        """A complete warm start, if one can be had. Fix-and-optimize makes up for what the search cannot see."""
        if self._background is None or self._importer is None:
            if session.best_table() is None and self._start is not None:
                start = session.made_to_fit(session.values_of(self._start))
                if start is None or not self.driver:
                    return start
                session.offer(start)
            return session.warm_start()
        self._keep_time_for_retiming(session)
        find = self._background.search.best
        if session.best_table() is None and find is not None:
            with session.for_a_share(Tuning.repair_parts):
                repair(session, find.table, self._importer.values_in(session.linear, find))
            self._suggest_best()
        may_improve = (
            not self._constraints.is_complete or self._constraints.roles.unsettled or self.best.source != "search"
        )
        has_parts = self.state.data.n >= Tuning.min_improved_jobs
        if may_improve and has_parts and not self.driver and session.best_table() is not None:
            with session.for_a_share(Tuning.improving_parts):
                fix_and_optimize(session, **{name: p.default for name, p in FIX_AND_OPTIMIZE.items()})
            self._suggest_best()
        return session.warm_start()

    def leave_horizon(self, session: UserSession) -> None:
        if self._importer:
            self._importer.take()
        if self._needs_retiming(session) and not self.state.interrupted:
            self.best.retime(session.linear)

    def _suggest_best(self) -> None:
        if self._background and self.best.solution and self.best.source != "search":
            self.best.restore()
            read = self._constraints.variables
            values = {read[id(variable)]: variable.value or 0.0 for variable in self.user_model.changes.new_variables}
            self._background.search.suggest(self.best.solution.table, values)

    def _needs_retiming(self, session: UserSession) -> bool:
        """Under rows that the search meets by its timing alone, its operations are as early as they can be."""
        if self._background is None or len(session.linear.value) <= Tuning.max_nonzeros_always_retimed:
            return True
        is_on_ticks = session.grid is not None and session.grid.per_tick == 1
        has_repairs = (
            len(self._background.search.layout.constraints.repairs) or self.state.objective.coefficients.earliness
        )
        return bool(has_repairs or not (is_on_ticks and self._constraints.is_complete) or self.best.source != "search")

    def _keep_time_for_retiming(self, session: UserSession) -> None:
        if self._needs_retiming(session):
            wanted = Tuning.retiming_seconds_per_nonzero * len(session.linear.value)
            seconds = min(wanted, Tuning.max_retiming_share * (self.state.elapsed + self.state.remaining))
            session.controls = replace(session.controls, deadline=session.controls.deadline - seconds)
