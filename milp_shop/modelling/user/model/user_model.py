"""A built model with the user's changes: as numbers to reason about, and as one linear model to solve."""

import math
from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from milp_shop.engine.solvers.linear import LinearModel, Row, active_objective, foreign_variable, row_terms
from milp_shop.formulations.data import Settings
from milp_shop.formulations.plant.data import PlantData
from milp_shop.modelling.user.model.changes import Changes, ChangeTracker, VariableState
from milp_shop.modelling.user.model.rows import Inequality, Ranges, UserRow, least_sum, terms_of, tightened, with_big_m
from milp_shop.modelling.user.model.variable_ranges import implied_ranges, sufficient_ranges
from milp_shop.problem.errors import InputError
from milp_shop.support.arrays import Array

_BY_TIME = (
    "starts_at",
    "prepares_at",
    "has_left",
    "has_set_out",
    "in_range",
    "in_span",
    "into_span",
    "follows_at",
    "rests",
    "queues",
)


class UserModel:
    """Read afresh for each call of `solve`, `relax` or `export`."""

    def __init__(
        self, tracker: ChangeTracker, changes: Changes | None = None, objective: ComponentData | None = None
    ) -> None:
        """To ask about a part of the model, give other `changes` or another `objective` than it has."""
        self.tracker = tracker
        self.assembly = tracker.assembly
        self.model = tracker.model
        self.changes = tracker.changes() if changes is None else changes
        self.objective = active_objective(self.model) if objective is None else objective
        self.costs, self.offset = terms_of(self.objective.expr, self.objective)
        self._own_names = {id(component): component.name for component in self.assembly.own_variables}
        self._links: list[ComponentData] = []
        self._new = set(map(id, self.changes.new_variables))
        self.rows = self.changes.rows + [self._edit_as_row(variable) for variable in self.changes.edited_variables]
        for source, terms in [(self.objective, self.costs), *((row.source, row.terms) for row in self.rows)]:
            if not all(id(variable) in self._new or self.own_name(variable) for variable, _ in terms):
                raise foreign_variable(source)

    def own_name(self, variable: VarData) -> str | None:
        """The name of the component, if the variable is one of ours."""
        return self._own_names.get(id(variable.parent_component()))

    def _edit_as_row(self, variable: VarData) -> UserRow:
        now = VariableState.of(variable)
        built = self.tracker.as_built[id(variable)]
        edited = now.differences(built)
        lower = now.lower if "lower" in edited else -math.inf
        upper = now.upper if "upper" in edited else math.inf
        if variable.fixed:
            lower, upper = max(lower, variable.value), min(upper, variable.value)
        return UserRow(variable, [(variable, 1.0)], lower, upper)

    @cached_property
    def sides(self) -> list[Inequality]:
        """All that the user asks for, the bounds of their variables aside."""
        return [side for row in self.rows for side in row.sides()]

    @cached_property
    def used_variables(self) -> list[VarData]:
        """Those in the user's rows and in the objective."""
        return list({id(v): v for terms in (self.costs, *(row.terms for row in self.rows)) for v, _ in terms}.values())

    @cached_property
    def is_tied_to_its_horizon(self) -> bool:
        """A sum over the time-indexed variables that exist today would miss those that a wider horizon adds.

        In a plant that goes for a single such variable too, as the dates that it stands for are not worked out.
        """
        rows = self.rows if self.assembly.is_plant else self.changes.rows
        sums = (self.costs, *(row.terms for row in rows))
        return any(self.own_name(variable) in _BY_TIME for terms in sums for variable, _ in terms)

    @cached_property
    def ends(self) -> list[list[VarData]]:
        """[job][stage]"""
        d = self.assembly.data
        return [[self.model.finish[j, k] for k in d.stages] for j in d.jobs]

    @cached_property
    def times_in_order(self) -> list[list[VarData]]:
        """Chains of times that never fall. Each job has one of its ends, with its starts where those are variables, and
        then the makespan. A start that may overlap the job's last operation is in a short chain of its own."""
        d, finish = self.assembly.data, self.model.finish
        starts = self.model.begin if "begin" in self._own_names.values() else {}
        overlapped = {(j, d.onward[j, k]): k for j, k in d.in_parts} if isinstance(d, PlantData) else {}
        routes: list[list[VarData]] = [[] for _ in d.jobs]
        for j, route in zip(d.jobs, routes):
            for k in d.stages:
                if (j, k) in starts and (j, k) not in overlapped:
                    route.append(starts[j, k])
                route.append(finish[j, k])
            route.append(self.model.c_max)
        return routes + [
            [starts[j, before], starts[j, k], finish[j, k]] for (j, k), before in sorted(overlapped.items())
        ]

    @cached_property
    def ranges_without_horizon(self) -> Ranges:
        """What holds in every solution, however late it ends."""
        ranges = self._ranges_of_new_variables()
        for variable in chain(self.used_variables, *self.times_in_order):
            if self.own_name(variable):
                is_choice = self.tracker.as_built[id(variable)].domain.isdiscrete()
                ranges[id(variable)] = (0, 1 if is_choice else math.inf)
        in_order = [
            Inequality([(later, 1), (earlier, -1)], 0)
            for route in self.times_in_order
            for earlier, later in pairwise(route)
        ]
        return implied_ranges(self.unconditional_sides() + in_order, ranges)

    @cached_property
    def least_added_cost(self) -> float:
        """The least by which the model's objective exceeds the one that it was built with."""
        if not self.changes.objective:
            return 0
        own, own_offset = terms_of(self.tracker.own_objective, self.objective)
        added = {id(variable): (variable, cost) for variable, cost in self.costs}
        if self.changes.relaxes or any(id(variable) not in added for variable, cost in own if cost):
            return -math.inf
        for variable, cost in own:
            if cost:
                added[id(variable)] = variable, added[id(variable)][1] - cost
        return self.offset - own_offset + least_sum(list(added.values()), self.ranges_without_horizon)

    def unconditional_sides(self) -> list[Inequality]:
        return [side for row in self.rows if not row.conditions for side in row.sides()]

    def _ranges_of_new_variables(self) -> Ranges:
        return {id(variable): _range(variable, VariableState.of(variable)) for variable in self.changes.new_variables}

    def set_horizon(self, horizon: int | None) -> None:
        """Rebuild our rows without what holds only for the unchanged problem: symmetry breaking, and time windows
        taken from a schedule. None keeps the horizon as it is."""
        current = self.assembly.data.settings
        settings = replace(current, break_symmetry=False)
        if horizon is not None:
            settings = Settings(current.textbook, horizon=horizon, break_symmetry=False)
        same_windows = current.cutoff is None and horizon == self.assembly.data.horizon
        if self.assembly.data.identical_machines or not (horizon is None or same_windows):
            self.tracker.rebuild(settings, self.changes)

    @cached_property
    def _cuts(self) -> list[ComponentData]:
        return [row for family in self.tracker.cuts() for row in family.values()]

    @cached_property
    def used_ends(self) -> Set[tuple[str, str]]:
        """The operations whose `finish` is in a row of the user's, or in a cut."""
        in_cuts = [variable for row in self._cuts for variable, _ in row_terms(row)[0]]
        variables = (self.used_variables if self.changes.restricts else []) + in_cuts
        return dict.fromkeys(variable.index() for variable in variables if self.own_name(variable) == "finish").keys()

    def tie_ends(self) -> None:
        """Make sure of the rows that give a meaning to each `finish` that the user uses."""
        self._links = self.tracker.links.tie(self.used_ends)

    def load(self, linear: LinearModel, values: Array) -> None:
        """Put a solution into the model, with the ends that `linear` has left untied."""
        linear.load(values)
        self.assembly.fill_unlinked_ends(but=self.used_ends)

    def save_values(self) -> dict[int, float | None]:
        return {id(variable): variable.value for variable in self.tracker.own_variables() + self.changes.new_variables}

    def restore_values(self, saved: dict[int, float | None]) -> None:
        """A tick that a wider horizon has added since was not in use."""
        for variable in self.tracker.own_variables() + self.changes.new_variables:
            variable.set_value(saved.get(id(variable), 0), skip_validation=True)

    def linear(
        self, checkpoint: Callable[[], None] = lambda: None, *, as_written: bool = False, with_our_rows: bool = True
    ) -> LinearModel:
        """The model within its present horizon; `tie_ends` comes first. Unless `as_written`, the user's big-Ms are cut
        to size and their variables get bounds, neither of which moves the optimum."""
        own = self.tracker.own_variables()
        ours = [
            row
            for name in self.assembly.family_names
            if with_our_rows
            for index, row in (self.model.component(name) or {}).items()
            if row.active and (name, index) not in self.changes.rewritten_rows
        ]
        if with_our_rows:
            ours += self._links + self._cuts
        variables = own + self.changes.new_variables
        linear = LinearModel.of_parts(variables, ours, self.objective, checkpoint)
        if not self.changes.restricts:
            return linear
        stated = {id(v): _range(v, self.tracker.as_built[id(v)]) for v in own} | self._ranges_of_new_variables()
        costs = {id(variable): cost for variable, cost in self.costs}
        ranges = implied_ranges(self.unconditional_sides(), stated)
        ranges = sufficient_ranges(self.changes.new_variables, self.sides, costs, ranges)
        if as_written:
            conditional = {id(variable) for row in self.rows if row.conditions for variable, _ in row.terms}
            ranges = stated | {key: ranges[key] for key in conditional}
        lower, upper = np.array([ranges[id(variable)] for variable in variables], float).T
        rows = [row for user_row in self.changes.rows for row in _plain_rows(user_row, ranges, as_written)]
        return replace(linear, lower=lower.copy(), upper=upper.copy()).with_rows(rows)


def _range(variable: VarData, limits: VariableState) -> tuple[float, float]:
    """Empty if the variable is fixed at a value that it cannot take."""
    now = VariableState.of(variable)
    lower, upper = max(now.lower, limits.lower), min(now.upper, limits.upper)
    if variable.fixed:
        lower, upper = max(lower, variable.value), min(upper, variable.value)
    if not variable.is_continuous():
        return float(np.ceil(lower - 1e-9)), float(np.floor(upper + 1e-9))
    return lower, upper


def _plain_rows(row: UserRow, ranges: Ranges, as_written: bool) -> Iterator[Row]:
    if not row.conditions and (as_written or row.lower == row.upper):
        yield Row(row.source, row.terms, row.lower, row.upper)
        return
    for side in row.sides():
        if row.conditions:
            for variable, coefficient in side.terms:
                if math.isinf(least_sum([(variable, coefficient)], ranges)):
                    raise InputError(f"{row.source.name} is in a Disjunct, so {variable.name} needs bounds")
            side = with_big_m(side, row.conditions, ranges)
        yield Row(row.source, *(side if as_written else tightened(side, ranges)))
