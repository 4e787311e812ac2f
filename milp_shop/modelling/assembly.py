"""Puts a formulation's variables and rows together as one Pyomo model, and moves schedules in and out of it."""

import os
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from milp_shop.formulations import job_rows, objective_rows
from milp_shop.formulations.coverage import refusal
from milp_shop.formulations.data import Data, Settings
from milp_shop.formulations.formulation import Decision, Family, Formulation, Rows, Size
from milp_shop.formulations.manne import Manne
from milp_shop.formulations.miller import Miller
from milp_shop.formulations.sousa_wolsey import SousaWolsey
from milp_shop.formulations.wagner import Wagner
from milp_shop.problem.errors import InputError, UnsupportedError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.values import plain
from milp_shop.timing.timetable import Plan, Timetable, job_order, timetable

CLASSES: dict[str, type[Formulation]] = {cls.name: cls for cls in (Manne, Miller, Wagner, SousaWolsey)}
_BYTES_EACH = Size(variables=600, rows=1500, nonzeros=150)
_MOST_BYTES = 8 * 2**30


def memory_limit() -> int:
    """Half the machine's memory, the solver needing the rest, and never more than Pyomo could build in minutes."""
    try:
        return min(_MOST_BYTES, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    except (AttributeError, ValueError, OSError):
        return _MOST_BYTES


def plan_formulation(model: Any, shop: Instance, name: str, objective: Objective, settings: Settings) -> Formulation:
    """The formulation, with nothing built yet, if it fits the problem and the memory."""
    if name not in CLASSES:
        raise InputError(f"unknown formulation {name!r}; {suggest(name, CLASSES)}")
    if reason := refusal(name, shop._ticks, objective):
        raise UnsupportedError(f"{name} cannot take this problem: {reason}")
    form = CLASSES[name](model, Data(shop, objective, settings))
    size = form.size()
    needed = sum(count * each for count, each in zip(size, _BYTES_EACH))
    if needed > memory_limit():
        raise UnsupportedError(
            f"the {name} model would have about {size.variables:,} variables, {size.rows:,} rows and {size.nonzeros:,} "
            f"non-zeros and need {needed / 2**30:,.0f} GB, more than the {memory_limit() / 2**30:.0f} GB allowed; "
            "use --method auto or search"
        )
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
        self.shop, self.name, self.objective = shop, name, objective
        self.model = pyo.ConcreteModel(str(name))
        self.family_names: list[str] = []
        self.build(settings, checkpoint)
        self._add_objective()

    def build(self, settings: Settings, checkpoint: Callable[[], None] = lambda: None) -> None:
        """Create the rows, or create them anew under other settings. Variables stay, as users' rows hold them."""
        form = plan_formulation(self.model, self.shop, self.name, self.objective, settings)
        model, d = self.model, form.d
        self.data, self.form = d, form
        with PauseGC():
            for name in self.family_names:
                model.del_component(name)
            self._declare()
            families: list[Family] = form.families() + objective_rows.families(d, form)
            families += [job_rows.machine_load] * bool(d.strong and d.rates.makespan) + [job_rows.symmetry] * bool(
                d.twins
            )
            self.family_names = [family.__name__ for family in families]
            for family in families:
                model.add_component(family.__name__, pyo.Constraint(pyo.Any))
                add_rows(model.component(family.__name__), family(model, d, form), checkpoint)

    def _declare(self) -> None:
        model, d, form = self.model, self.data, self.form
        form.variables("assign", product(d.jobs, d.machines))
        for (j, i), variable in model.assign.items():
            if isinstance(known := form.assigned(j, i), int):
                variable.bounds = known, known
        window = (
            (lambda j, k: (d.earliest_end[j, k], d.latest_end[j, k])) if d.strong else (lambda j, k: (0, d.horizon))
        )
        form.variables("finish", product(d.jobs, d.stages), window)
        form.declare()
        objective_rows.declare(model, d, form)
        self.own_variables = getattr(self, "own_variables", None) or list(model.component_objects(pyo.Var))

    def _add_objective(self) -> None:
        model = self.model
        model.makespan = pyo.Expression(expr=model.c_max / self.data.ticks.scale)
        cost = objective_rows.cost(model, self.data, self.form)
        model.objective = pyo.Objective(expr=plain(self.objective.unit) * cost - plain(self.objective.offset))

    def size(self) -> Size:
        return self.form.size()

    def start(self, j: str, k: str) -> Any:
        """The operation's start in ticks, as an expression in `finish` and `assign`."""
        return self.form.start(j, k)

    def link_rows(self, j: str, k: str) -> Rows:
        """Rows that make `finish[j, k]` the operation's true end, where the model does without them."""
        return self.form.link(j, k)

    def fill_unlinked_ends(self) -> None:
        """After a solve without `link_rows`, give those `finish` variables the ends of their jobs' slots. In a
        fractional solution a job's slots are weighted by its share in them."""
        d, model, form = self.data, self.model, self.form
        if not isinstance(form, Wagner):
            return
        for j, k in d.options.keys() - form.linked:
            slots = [(i, o) for i in d.options[j, k] for o in form.slots[i]]
            end = sum(model.in_slot[d.lead(i), j, o].value * model.slot_end[i, o].value for i, o in slots)
            model.finish[j, k].set_value(end, skip_validation=True)

    @property
    def exact(self) -> bool:
        """False where the model cuts off feasible schedules, so that its bound and optimum mean nothing."""
        d = self.data
        return d.strong or d.settings.shortest_gaps or not self.form.charges_distant_pairs or d.triangular

    def in_cost_units(self, value: float) -> float:
        return float((Fraction(value) + self.objective.offset) / self.objective.unit)

    def load(self, table: Timetable) -> None:
        """Set every variable of ours to its value in a schedule."""
        model, d = self.model, self.data
        plan = list(table.plan)
        for group in d.twins:  # Relabel identical machines as the symmetry rows want them.
            indices = [d.machine_index[i] for i in group]
            for index, jobs in zip(
                indices, sorted((plan[i] for i in indices), key=lambda jobs: min(jobs, default=d.n))
            ):
                plan[index] = jobs
        lists = {i: [d.jobs[j] for j in jobs] for i, jobs in zip(d.machines, plan)}
        for component in self.own_variables:
            for variable in component.values():
                if not variable.fixed:
                    variable.set_value(0, skip_validation=True)
        fixed = [(v, v.value) for component in self.own_variables for v in component.values() if v.fixed]
        for i, names in lists.items():
            for j in names:
                model.assign[j, i].set_value(1, skip_validation=True)
        for variable, end in zip(model.finish.values(), table.end.ravel().tolist()):
            variable.set_value(float(end), skip_validation=True)
        table = Timetable(plan, table.machine, table.preparation, table.start, table.end)
        self.form.set_values(table, lists)
        objective_rows.set_values(model, d, self.form, table)
        for variable, value in fixed:
            variable.set_value(value, skip_validation=True)

    def plan(self) -> Plan | None:
        """The machines' lists in the loaded solution; None if rounding has left it without a meaning."""
        d = self.data
        orders = {i: [d.job_index[j] for j in self.form.jobs_in_order(i)] for i in d.leads}
        plan = [orders[d.lead(i)] for i in d.machines]
        complete = all(sorted(j for i in stage for j in plan[i]) == list(range(d.n)) for stage in d.ticks.stages)
        return plan if complete and (not d.ticks.permutation or job_order(d.n, plan)[1]) else None

    def timetable(self) -> Timetable | None:
        """The loaded solution at its own times."""
        d, plan = self.data, self.plan()
        if plan is None:
            return None
        ends = self.form.ends({i: [d.jobs[j] for j in jobs] for i, jobs in zip(d.machines, plan)})
        exact_ends = np.array([[Fraction(end).limit_denominator(100_000) for end in row] for row in ends.tolist()])
        shape = timetable(d.ticks, plan, np.zeros(ends.shape, np.int64))
        return shape and timetable(d.ticks, plan, exact_ends - shape.end.astype(object))

    def decisions(self) -> Iterator[Decision]:
        for (j, i), variable in self.model.assign.items():
            yield Decision(variable, self.data.stage_of[i], (j,))
        yield from self.form.decisions()


def add_rows(component: Any, rows: Rows, checkpoint: Callable[[], None]) -> None:
    for number, (index, relation) in enumerate(rows):
        if number % 100 == 0:
            checkpoint()
        if relation is not True:
            component[index] = pyo.Constraint.Infeasible if relation is False else relation
