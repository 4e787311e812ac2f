"""Puts a formulation's variables and rows together as one Pyomo model, and moves schedules in and out of it."""

from collections.abc import Callable, Container, Iterator
from fractions import Fraction

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from milp_shop.formulations.compose import compose
from milp_shop.formulations.data import Settings
from milp_shop.formulations.family import Expression, Rows
from milp_shop.formulations.formulation import Formulation
from milp_shop.formulations.group import Decision, Model, WarmStart, put
from milp_shop.formulations.plant.compose import PlantFormulation
from milp_shop.formulations.registry import find_formulation, require_support
from milp_shop.formulations.shared.symmetry import relabelled
from milp_shop.formulations.size import Size, require_room
from milp_shop.modelling.plant_solution import solved_timetable
from milp_shop.problem.estimates.plant_heads_tails import heads_and_tails
from milp_shop.problem.features import Feature
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.timetable import MachineSequences, Timetable, job_order, timetable
from milp_shop.problem.values import plain
from milp_shop.support.stopwatch import STOPWATCH


def require_fit(shop: Instance, name: str, objective: Objective, settings: Settings) -> None:
    """Refuse what can be refused without composing anything."""
    require_support(name, shop._data, objective)
    least_size = find_formulation(name).least_size
    if least_size and not settings.fixings:
        require_room(name, least_size(heads_and_tails(shop._data), objective, settings), is_whole=False)


def plan_formulation(
    model: Model | None, shop: Instance, name: str, objective: Objective, settings: Settings
) -> Formulation:
    """The formulation, with nothing built yet, if it fits the problem and the memory. To only ask, give no model."""
    require_fit(shop, name, objective, settings)
    form = compose(name, model, shop, objective, settings)
    require_room(name, form.size(), is_whole=True)
    return form


class Assembly:
    def __init__(
        self,
        shop: Instance,
        name: str,
        objective: Objective,
        settings: Settings,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self.shop = shop
        self.name = name
        self.spec = find_formulation(name)
        self.label = name
        """What results call it: its name, or that of a user's variant."""
        self.objective = objective
        self.model = pyo.ConcreteModel(str(name))
        self.family_names: list[str] = []
        """The components that hold our rows, as opposed to a user's."""
        self.own_variables: list[pyo.Var] = []
        self.build(settings, checkpoint)
        self.first_horizon = self.data.horizon
        self._add_objective()

    def build(self, settings: Settings, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Create the rows, or create them anew under other settings. Variables stay, as users' rows hold them."""
        began = STOPWATCH.now()
        form = plan_formulation(self.model, self.shop, self.name, self.objective, settings)
        model = self.model
        self.data, self.form = form.data, form
        with PauseGC():
            for name in self.family_names:
                model.del_component(name)
            self._declare()
            self.family_names = list(dict.fromkeys(family.component for family in form.families))
            for name in self.family_names:
                model.add_component(name, pyo.Constraint(pyo.Any))
            for family in form.families:
                add_rows(model.component(family.component), family.rows(), checkpoint)
        self.build_seconds = STOPWATCH.now() - began

    def _declare(self) -> None:
        known = set(self.model.component_map(pyo.Var))
        for group in self.form.groups:
            group.declare()
        self.own_variables += [new for name, new in self.model.component_map(pyo.Var).items() if name not in known]

    def _add_objective(self) -> None:
        model, objective = self.model, self.objective
        model.makespan = pyo.Expression(expr=model.c_max / self.data.data.scale)
        model.objective = pyo.Objective(expr=plain(objective.unit) * self.form.cost() - plain(objective.offset))

    def size(self) -> Size:
        return self.form.size()

    def start(self, j: str, k: str) -> Expression:
        """The operation's start in ticks, as an expression in `finish` and `assign`; in a plant it may be `begin`."""
        return self.form.operations.start(j, k)

    def link_rows(self, j: str, k: str) -> Rows:
        """Rows that make `finish[j, k]` the operation's true end, where the model does without them."""
        return self.form.ends.link_rows(j, k)

    def fill_unlinked_ends(self, but: Container[tuple[str, str]] = ()) -> None:
        """Give the `finish` variables that need `link_rows` the ends of their jobs' slots, `but` for these."""
        self.form.ends.fill_unlinked(but)

    @property
    def exact(self) -> bool:
        """False where the model cuts off feasible schedules, so that its bound and optimum mean nothing."""
        return self.form.exact

    def load(self, table: Timetable, *, relabel: bool = True) -> None:
        """Set every variable of ours that is not fixed to its value in a schedule. Identical machines are put in the
        order that the `symmetry` rows ask for, if `relabel`."""
        variables = [variable for component in self.own_variables for variable in component.values()]
        fixed = [(variable, variable.value) for variable in variables if variable.fixed]
        for variable in variables:
            put(variable, 0)
        schedule = WarmStart(self.data, relabelled(self.data, table) if relabel else table)
        for group in self.form.groups:
            group.set_values(schedule)
        for variable, value in fixed:
            put(variable, value)

    def plan(self) -> MachineSequences | None:
        """The machines' lists in the loaded solution; None if rounding has left it without a meaning."""
        d = self.data
        orders = {i: [d.job_index[j] for j in self.form.jobs_in_order(i)] for i in d.leads}
        plan = [orders[d.lead(i)] for i in d.machines]
        for stage, visits in zip(d.data.stages, d.data.plant.visits.T):
            if sorted(j for i in stage for j in plan[i]) != np.flatnonzero(visits).tolist():
                return None
        if d.data.permutation:
            _, orders_agree = job_order(d.n, d.data.plant.ordered_lists(plan))
            if not orders_agree:
                return None
        return plan

    @property
    def is_plant(self) -> bool:
        """Whether the problem is beyond the textbook shop, so that a solution's times count and not only its plan."""
        return isinstance(self.form, PlantFormulation)

    @property
    def needs_whole_ticks(self) -> bool:
        """Whether the model leaves out schedules whose times lie between ticks."""
        return self.spec.time_indexed or Feature.CALENDARS in self.data.data.plant.rules

    def timetable(self, *, on_ticks: bool = False, keep_setups: bool = False) -> Timetable | None:
        """The loaded solution at its own times. A plant's can be had `on_ticks`, if the model has only our rows;
        its preparations are as late as they can be, unless `keep_setups`."""
        d, plan = self.data, self.plan()
        if plan is None:
            return None
        if isinstance(self.form, PlantFormulation):
            return solved_timetable(d.data, plan, self.form.solved_times(), on_ticks, keep_setups)
        start = np.zeros((d.n, len(d.stages)), object)
        for i, jobs in zip(d.machines, plan):
            for position, index in enumerate(jobs):
                j = d.jobs[index]
                end = Fraction(self.form.ends.value(j, i, position)).limit_denominator(100_000)
                start[index, d.stage_index[d.stage_of[i]]] = end - d.p[j, i]
        return timetable(d.data, plan, start)

    def decisions(self) -> Iterator[Decision]:
        return self.form.decisions()


def add_rows(component: pyo.Constraint, rows: Rows, checkpoint: Callable[[], None]) -> None:
    for number, (index, relation) in enumerate(rows):
        if number % 100 == 0:
            checkpoint()
        if relation is not True:
            component[index] = pyo.Constraint.Infeasible if relation is False else relation
