"""One of our own formulations in a user's hands."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Real

from pyomo.core import Constraint

from milp_shop.engine.method import Request
from milp_shop.engine.opening import open_solve
from milp_shop.engine.options import DEFAULT_SECONDS
from milp_shop.engine.solvers.controls import Controls
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.engine.state import Progress
from milp_shop.formulations.data import Settings
from milp_shop.formulations.registry import find_formulation
from milp_shop.formulations.shared.symmetry import relabelled
from milp_shop.heuristics.starts import post_warm_start
from milp_shop.heuristics.table import SEARCH
from milp_shop.modelling import milp
from milp_shop.modelling.assembly import Assembly
from milp_shop.modelling.plant_rounds import grows_with_horizon
from milp_shop.modelling.shop_model import ShopModel
from milp_shop.modelling.user.built_base import Built
from milp_shop.modelling.user.horizon.widening import Widening
from milp_shop.modelling.user.model.changes import ChangeTracker
from milp_shop.modelling.user.model.exposed_model import ExposedModel
from milp_shop.modelling.user.model.user_model import UserModel
from milp_shop.modelling.user.solving.by_hand import load_schedule, solution_in_model
from milp_shop.modelling.user.solving.driving import Driver
from milp_shop.modelling.user.solving.lp_bound import Relaxed, relax_changed, relax_unchanged
from milp_shop.modelling.user.solving.results import user_model_result
from milp_shop.modelling.user.solving.time_grid import optimal_grid
from milp_shop.modelling.user.solving.value_steps import ValueSteps
from milp_shop.problem.data import NEVER
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.features import FULL_PLANT, Supports
from milp_shop.problem.instance import Instance
from milp_shop.problem.limits import MAX_HORIZON
from milp_shop.problem.timing.measures import to_schedule, to_timetable
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.problem.values import number_text, plain
from milp_shop.report.result import Result
from milp_shop.support.stopwatch import STOPWATCH

_SUPPORTS = Supports(FULL_PLANT)
"""Of all that surrounds a user's rows: above all, the horizon that suits them."""


class BuiltAssembly(Built):
    def __init__(
        self,
        shop: Instance,
        name: str,
        objective: str,
        textbook: bool,
        checkpoint: Callable[[], None],
        horizon: float | None,
    ) -> None:
        state, heads_tails = open_solve(shop, objective, DEFAULT_SECONDS)
        _SUPPORTS.require(state.objective.features(state.data), "build_model")
        self.given_horizon = None if horizon is None else _in_ticks(horizon, state.data.scale)
        needs_schedule = find_formulation(name).time_indexed and not textbook
        if state.objective.needs_plant(state.data):
            needs_schedule = grows_with_horizon(name, state.data)
        if needs_schedule and horizon is None:
            request = Request(shop, state, heads_tails)
            milp.refuse_if_too_big(request, name)
            post_warm_start(request, SEARCH)
        began = STOPWATCH.now()
        settings = milp.settings_for(state, name, textbook)
        if horizon is not None:
            settings = Settings(textbook, horizon=self.given_horizon)
        self.assembly = Assembly(shop, name, state.objective, settings, checkpoint)
        self.tracker = ChangeTracker(self.assembly)
        self.name = name
        self.shop = shop
        self.objective = state.objective
        self.pyomo = self.assembly.model
        self.exact = self.assembly.exact
        self.build_seconds = STOPWATCH.now() - began
        self.is_too_short = self.given_horizon is not None and self.given_horizon < state.objective.horizon(state.data)
        """It is then solved like a model that the user has restricted."""
        if self.is_too_short:
            self.expose()

    @property
    def horizon(self) -> float:
        return plain(self.assembly.data.horizon / self.shop._data.scale)

    def expose(self) -> None:
        self.tracker.expose()

    def shop_model(self) -> ShopModel:
        self.expose()
        user_model = UserModel(self.tracker)
        user_model.tie_ends()
        model = ExposedModel(user_model, user_model.linear(as_written=True))
        model.build_seconds = self.build_seconds
        return model

    def become(self, name: str) -> None:
        self.assembly.label = name
        super().become(name)

    def is_as_formulated(self, model: ShopModel) -> bool:
        if self.is_too_short:
            return False
        return not self.tracker.changes() if self.formulated is None else super().is_as_formulated(model)

    def _model_if_formulated(self) -> ShopModel | None:
        """That of a variant or of a model with cuts, if nothing else has been done to it."""
        if self.formulated is None:
            return None
        model = self.shop_model()
        return model if self.is_as_formulated(model) else None

    def _is_restricted(self, user_model: UserModel) -> bool:
        """Whether the horizon that is enough for the shop may not be so for the model."""
        return self.is_too_short or (user_model.changes.restricts and not self._model_if_formulated())

    def relaxed(self, controls: Controls) -> Relaxed:
        user_model = UserModel(self.tracker)
        if self._is_restricted(user_model):
            return relax_changed(user_model, controls, self.given_horizon)
        return relax_unchanged(user_model, controls)

    def prepare_for_cuts(self, controls: Controls) -> Callable[[float], None]:
        """They are found within the horizon that the LP without them needs."""
        self.expose()
        user_model = UserModel(self.tracker)
        is_restricted = self._is_restricted(user_model)
        if is_restricted:
            relax_changed(user_model, controls, self.given_horizon)

        def warn_beyond_horizon(bound: float) -> None:
            widening = Widening(user_model, self.given_horizon)
            left_out = self.assembly.data.least_cost_left_out
            if is_restricted:
                holds = widening.needed_for(bound, Controls()) <= widening.horizon
            else:
                holds = left_out == NEVER or bound <= self.objective.value(left_out)
            if not holds:
                warnings.warn(widening.caveat("these are the bounds"), ShopWarning, stacklevel=3)

        return warn_beyond_horizon

    def adopt_cuts(self, family: Constraint) -> None:
        self.tracker.adopt_cuts(family)

    def solve(
        self, request: Request, gap: float, progress: Callable[[Progress], object] | None, driver: Driver | None
    ) -> Result:
        from milp_shop.modelling.user.solve import UserModelSolve  # It imports numba, which building can do without.

        if driver:
            self.expose()
        elif model := self._model_if_formulated():
            return self._shown(self.solve_as_formulated(request, model), model)
        user_model = UserModel(self.tracker)
        if user_model.changes or self.formulated is not None or self.is_too_short or driver:
            return UserModelSolve(user_model, request, self.given_horizon, gap, progress, driver).result()
        # A private twin is tightened from the warm start, so that this model stays valid for rows added later.
        return self._shown(self.solve_as_formulated(request, None), None)

    def _shown(self, result: Result, model: ShopModel | None) -> Result:
        """Put its schedule into the variables."""
        if result.schedule is None:
            return result
        table = to_timetable(self.shop, result.schedule)
        self.assembly.load(table)
        if model and (values := model.values_of(table, Controls().within(DEFAULT_SECONDS))) is not None:
            model.linear.load(values)
        if self.assembly.data.identical_machines:  # The model has put identical machines in its own order.
            return replace(result, schedule=to_schedule(self.shop, relabelled(self.assembly.data, table)))
        return result

    def load(self, table: Timetable, time_limit: float) -> None:
        self.expose()
        load_schedule(UserModel(self.tracker), table, self.given_horizon, time_limit)

    def result(self) -> Result:
        user_model = UserModel(self.tracker)
        state, _ = open_solve(self.shop, self.objective.text, math.inf)
        steps = ValueSteps.of(user_model, optimal_grid(user_model))
        solution = solution_in_model(user_model)
        return user_model_result(user_model, state, steps, "the model's values", solution, -math.inf)

    def to_export(self) -> LinearModel:
        user_model = UserModel(self.tracker)
        if self._is_restricted(user_model):
            widening = Widening(user_model, self.given_horizon)
            widening.cover_all()
            if widening.needed_for(math.inf, Controls()) > widening.horizon:
                warnings.warn(widening.caveat("the file holds the schedules"), ShopWarning, stacklevel=3)
        elif not self.assembly.data.holds_an_optimum:
            warnings.warn(
                f"the file holds the schedules that end by {number_text(self.horizon)}, but a better one that ends "
                "later was not ruled out; give build_model a longer horizon to include such schedules",
                ShopWarning,
                stacklevel=3,
            )
        user_model.tie_ends()
        return user_model.linear(as_written=True)


def _in_ticks(horizon: float, scale: int) -> int:
    if isinstance(horizon, bool) or not (isinstance(horizon, Real) and 0 < horizon * scale <= MAX_HORIZON):
        raise InputError(f"the horizon must be a positive, finite time in the instance's unit, not {horizon!r}")
    return math.ceil(horizon * scale - 1e-9)
