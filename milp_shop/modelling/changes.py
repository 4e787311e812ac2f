"""What a user has changed in a built model, and what that means for solving it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.core as pyo

from milp_shop.formulations.data import Settings
from milp_shop.modelling.assembly import Assembly
from milp_shop.modelling.exposure import add_links, add_times
from milp_shop.problem.ticks import as_fraction
from milp_shop.solvers.linear import active_objective, linear_terms

_Key = tuple[str, Any]


def _state(variable: Any) -> tuple[Any, ...]:
    return variable.lb, variable.ub, variable.domain, variable.fixed


def _differences(now: tuple[Any, ...], then: tuple[Any, ...]) -> list[str]:
    return [name for name, a, b in zip(("lower", "upper", "domain", "fixed"), now, then) if a is not b and a != b]


@dataclass
class Changes:
    rows: list[Any] = field(default_factory=list)
    variables: dict[int, tuple[Any, tuple[Any, ...]]] = field(default_factory=dict)
    """Our variables whose bounds, domain or fixing differ, each with its state as built."""
    new_variables: list[Any] = field(default_factory=list)
    edited_rows: dict[_Key, Any] = field(default_factory=dict)
    """Our rows that were rewritten, or switched off (None)."""
    families_off: list[str] = field(default_factory=list)
    objective: bool = False

    def __bool__(self) -> bool:
        return self.restricts or self.relaxes

    @property
    def restricts(self) -> bool:
        """Whether the optimum may have moved to a schedule that the unchanged problem can do without."""
        rewritten = any(row is not None for row in self.edited_rows.values())
        return bool(self.rows or self.variables or self.new_variables or self.objective or rewritten)

    @property
    def relaxes(self) -> bool:
        return bool(self.edited_rows or self.families_off)


class Watched:
    """An assembly whose model is in the user's hands."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.model = assembly, assembly.model
        add_times(assembly)
        self._objective = self.model.objective, self.model.objective.expr
        self._remember()

    def _remember(self) -> None:
        self._links = add_links(self.assembly)
        self._variables = {id(v): _state(v) for component in self.assembly.own_variables for v in component.values()}
        self._rows = {
            name: {index: row.expr for index, row in self.model.component(name).items()}
            for name in self.assembly.family_names
        }

    def changes(self) -> Changes:
        found, objective = Changes(), active_objective(self.model)
        found.objective = objective is not self._objective[0] or objective.expr is not self._objective[1]
        for variable in self.model.component_data_objects(pyo.Var):
            built = self._variables.get(id(variable))
            if built is None:
                found.new_variables.append(variable)
            elif _differences(_state(variable), built):
                found.variables[id(variable)] = variable, built
        ours = {id(self.model.component(name)) for name in self.assembly.family_names}
        if self._links:
            ours.add(id(self.model.links))
        for component in self.model.component_objects(pyo.Constraint, active=True):
            if id(component) not in ours:
                found.rows += [row for row in component.values() if row.active]
        for name, built_rows in self._rows.items():
            family = self.model.component(name)
            if family is None or not family.active:
                found.families_off.append(name)
                continue
            for index in built_rows.keys() | family.keys():
                expression = family[index].expr if index in family and family[index].active else None
                if expression is not built_rows.get(index):
                    found.edited_rows[name, index] = expression
        return found

    def make_safe(self, changes: Changes) -> None:
        """Rebuild our rows without what holds only for the unchanged problem: symmetry breaking, a horizon taken from
        a schedule, and a horizon that the user's rows can push a job past."""
        current = self.assembly.data.settings
        wanted = Settings(
            current.textbook, horizon=self.assembly.data.ticks.horizon + self._delays(changes), break_symmetry=False
        )
        fitting = (
            current.cutoff is None and (current.horizon or 0) >= (wanted.horizon or 0) and not self.assembly.data.twins
        )
        if fitting:
            return
        edits = [
            (variable, {name: getattr(variable, name) for name in _differences(_state(variable), built)}, built)
            for variable, built in changes.variables.values()
        ]
        self.assembly.build(replace(wanted, horizon=max(wanted.horizon or 0, current.horizon or 0)))
        for variable, _, built in edits:
            variable.domain, variable.fixed = built[2:]
            if variable.parent_component() is self.model.assign or variable.is_binary():
                variable.bounds = built[:2]
        self._remember()
        for variable, edited, _ in edits:
            for name, value in edited.items():
                setattr(variable, name, value)
        for name in set(changes.families_off) & set(self.assembly.family_names):
            self.model.component(name).deactivate()
        for (name, index), expression in changes.edited_rows.items():
            family = self.model.component(name)
            if expression is not None and family is not None:
                family[index] = expression
            elif family is not None and index in family:
                family[index].deactivate()

    def _inequalities(self, changes: Changes) -> list[tuple[list[tuple[Any, float]], float]]:
        """Everything the user has added, as terms and the constant that their sum must reach."""
        found = []
        rewritten = [
            self.model.component(name)[index] for (name, index), row in changes.edited_rows.items() if row is not None
        ]
        for row in changes.rows + rewritten:
            lower, body, upper = row.to_bounded_expression(True)
            variables, coefficients, constant = linear_terms(body, row)
            for sign, side in ((1, lower), (-1, upper)):
                if side is not None:
                    found.append(([(v, sign * c) for v, c in zip(variables, coefficients)], sign * (side - constant)))
        for variable in [*changes.new_variables, *(variable for variable, _ in changes.variables.values())]:
            lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
            found += [([(variable, sign)], sign * side) for sign, side in ((1, lower), (-1, upper)) if side is not None]
        return found

    def _delays(self, changes: Changes) -> int:
        """How much later, in ticks, the user's rows can make an earliest-start schedule end. Each can lie on the
        critical path once, except that of the rows about a single time only the largest can."""
        lags, latest_release = 0.0, 0.0
        for terms, needed in self._inequalities(changes):
            times = [
                (v, c) for v, c in terms if v.is_continuous() or (id(v) not in self._variables and not v.is_binary())
            ]
            if not times:
                continue
            timed = {id(v) for v, _ in times}
            needed -= sum(min(0, c) for v, c in terms if id(v) not in timed)
            step = min(abs(c) / (1 if id(v) in self._variables else self.assembly.data.ticks.scale) for v, c in times)
            if len(times) == 1:
                latest_release = max(latest_release, needed / step)
            else:
                lags += max(0, needed / step)
        return math.ceil(lags + latest_release)

    def grid(self, changes: Changes) -> int | None:
        """The subdivision of a tick on which some optimum is sure to lie, or None if no such one is known.

        With the integers fixed, rows of at most two equally weighted continuous variables have their vertices on
        the grid of their constants, or on half of it where the two have the same sign.
        """
        grid, halve = 1, False
        for terms, needed in self._inequalities(changes):
            times = [c for v, c in terms if v.is_continuous()]
            if len(times) > 2 or (times and not math.isclose(abs(times[0]), abs(times[-1]))):
                return None
            halve |= len(times) == 2 and times[0] * times[1] > 0
            for constant in [needed, *(c for v, c in terms if not v.is_continuous())] if times else ():
                fraction = as_fraction(constant / times[0])
                if fraction is None or (grid := math.lcm(grid, fraction.denominator)) > 10**4:
                    return None
        return grid * (2 if halve else 1)
