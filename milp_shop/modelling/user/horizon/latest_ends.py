"""How late a solution can end, given what it may cost. This needs no particular form of the user's rows.

An LP answers. It holds the user's rows and what is true of every schedule however late, and leaves out all that needs
a big-M: the machines' capacity, and disjunctions.
"""

import math
from itertools import pairwise

import pyomo.core as pyo
from pyomo.core.base.var import VarData

from milp_shop.engine.solvers.controls import Controls
from milp_shop.engine.solvers.highs import solve_with_highs
from milp_shop.engine.solvers.linear import LinearModel, Row, Terms
from milp_shop.modelling.user.model.rows import terms_of
from milp_shop.modelling.user.model.user_model import UserModel
from milp_shop.problem.data import NEVER

_FAR = 1e9
_WIDEST_ROW = 1e7  # A larger ratio of coefficients is beyond an LP solver, and leaving a row out is always safe.
_SHARED = ("finish", "assign", "c_max")
_LIMITED_BY_THE_END = ("finish", "begin", "setup_begin", "leave")  # Their windows follow from that of their job's end.


class Reach:
    def __init__(self, user_model: UserModel) -> None:
        self.user_model, self.d = user_model, user_model.assembly.data
        self.extra = extra = pyo.ConcreteModel()
        extra.probe = pyo.Var(bounds=(None, _FAR))
        extra.tardiness = pyo.Var(self.d.jobs, bounds=(0, None))
        extra.max_tardiness = pyo.Var(bounds=(0, None))
        extra.objective = pyo.Objective(expr=-extra.probe)
        self.costs, self.offset = self._objective_below()
        self.lp = self._relaxation()

    def horizon_for(self, value: float, controls: Controls) -> float:
        """A horizon that holds every solution of at most this value: the present one if that does, and infinity if
        none is known."""
        lp, assembly = self.lp, self.user_model.assembly
        if value < math.inf:
            lp = lp.with_rows([Row(self.extra.objective, self.costs, -math.inf, value - self.offset)])
        needed = assembly.data.horizon
        everything = self._latest(lp, self.user_model.model.c_max, controls)
        for time, limit in self._limited_times():
            below_makespan = self.user_model.own_name(time) in ("finish", "c_max")
            latest = everything if below_makespan and everything <= limit else self._latest(lp, time, controls)
            if latest == math.inf:
                return math.inf
            if latest > limit + 1e-6:
                needed = max(needed, assembly.data.horizon + math.ceil(latest - limit))
        return needed

    def is_empty(self, controls: Controls) -> bool:
        """Whether there is no solution at all, even with machines to spare."""
        return self._latest(self.lp, self.user_model.model.c_max, controls) == -math.inf

    def _limited_times(self) -> list[tuple[VarData, float]]:
        """Each job's last end, and any other variable of ours that the user may push up, with its present limit."""
        user_model, d = self.user_model, self.user_model.assembly.data
        limits = [(route[-1], float(d.latest_end[j, d.stages[-1]])) for j, route in zip(d.jobs, user_model.ends)]
        pushed = [v for side in user_model.sides for v, c in side.terms if c > 0]
        pushed += [v for v, cost in user_model.costs if cost < 0]
        for variable in {id(v): v for v in pushed}.values():
            built = user_model.tracker.as_built.get(id(variable))
            if built and not built.domain.isdiscrete() and user_model.own_name(variable) not in _LIMITED_BY_THE_END:
                limits.append((variable, built.upper))
        return limits

    def _latest(self, lp: LinearModel, time: VarData, controls: Controls) -> float:
        probing = lp.with_rows([Row(self.extra.objective, [(time, 1), (self.extra.probe, -1)], 0)])
        outcome = solve_with_highs(probing, controls)
        if outcome.infeasible:
            return -math.inf
        if not outcome.optimal or -outcome.bound > _FAR / 2:
            return math.inf
        return -outcome.bound

    def _objective_below(self) -> tuple[Terms, float]:
        """A lower bound on the objective. Where it holds a multiple of ours, which may be written in variables of the
        formulation that the LP knows nothing about, that is replaced by the same measures of the jobs' ends."""
        user_model = self.user_model
        d = self.d
        extra = self.extra
        ours, our_offset = terms_of(user_model.tracker.own_objective, user_model.objective)
        costs = {id(variable): [variable, cost] for variable, cost in user_model.costs}
        shares = [costs.get(id(v), [v, 0])[1] / c for v, c in ours if user_model.own_name(v) not in _SHARED]
        if not shares or shares[0] <= 0 or not all(math.isclose(share, shares[0]) for share in shares):
            return user_model.costs, user_model.offset
        share = shares[0]
        objective = user_model.assembly.objective
        coefficients = objective.coefficients
        per_unit = share * float(objective.unit)
        measures = [(user_model.model.c_max, coefficients.makespan), (extra.max_tardiness, coefficients.max_tardiness)]
        for j, route, weight in zip(d.jobs, user_model.ends, d.data.weight.tolist()):
            measures += [
                (route[-1], coefficients.completion * weight),
                (extra.tardiness[j], coefficients.tardiness * weight),
            ]
        for terms, factor in ((ours, -share), (measures, per_unit)):
            for variable, cost in terms:
                costs.setdefault(id(variable), [variable, 0])[1] += factor * cost
        offset = user_model.offset - share * (our_offset + float(objective.offset))
        return [(variable, cost) for variable, cost in costs.values() if abs(cost) > 1e-12], offset

    def _relaxation(self) -> LinearModel:
        user_model, extra = self.user_model, self.extra
        model, ranges = user_model.model, user_model.ranges_without_horizon
        listed = [*user_model.used_variables, *model.finish.values(), *model.assign.values(), model.c_max]
        listed += [time for route in user_model.times_in_order for time in route]
        listed += [*(variable for variable, _ in self.costs), *extra.component_data_objects(pyo.Var)]
        variables = list({id(variable): variable for variable in listed}.values())
        lp = LinearModel.of_parts(variables, [], extra.objective).relaxed()
        for column, variable in enumerate(variables):
            if id(variable) in ranges:
                lp.lower[column], lp.upper[column] = ranges[id(variable)]
        rows = [Row(row.source, row.terms, row.lower, row.upper) for row in user_model.rows if not row.conditions]
        return lp.with_rows([row for row in rows if _is_tame(row.terms)] + self._rows_of_every_schedule())

    def _rows_of_every_schedule(self) -> list[Row]:
        d = self.d
        model = self.user_model.model
        extra = self.extra
        rows: list[tuple[Terms, float]] = []
        overlapping = d.data.plant.parts.max(axis=1) > 1
        for j, route, due, overlaps in zip(d.jobs, self.user_model.ends, d.data.due.tolist(), overlapping):
            rows.append(([(route[0], 1)], d.earliest_end[j, d.stages[0]]))
            for k, (earlier, later) in zip(d.stages[1:], pairwise(route)):
                start, constant = terms_of(self.user_model.assembly.start(j, k), later)
                rows.append(([(later, 1), (earlier, -1)], 0) if overlaps else ([*start, (earlier, -1)], -constant))
            rows.append(([(model.c_max, 1), (route[-1], -1)], 0))
            if due < _FAR:
                rows += [([(late, 1), (route[-1], -1)], -due) for late in (extra.tardiness[j], extra.max_tardiness)]
        for (j, _), machines in d.options.items():
            if len(machines) > 1:
                rows.append(([(model.assign[j, i], 1) for i in machines], 1))
        if self.user_model.assembly.is_plant:
            rows += self._rows_of_every_plant_schedule()
        return [Row(extra.objective, terms, least) for terms, least in rows]

    def _rows_of_every_plant_schedule(self) -> list[tuple[Terms, float]]:
        d, finish = self.d, self.user_model.model.finish
        rows: list[tuple[Terms, float]] = []
        for j, deadline in zip(d.jobs, d.data.plant.deadline.tolist()):
            if deadline != NEVER:
                rows.append(([(finish[j, d.stages[-1]], -1)], -deadline))
        for (j, k), options in d.options.items():
            length, constant = terms_of(finish[j, k] - self.user_model.assembly.start(j, k), finish[j, k])
            if length:
                rows.append((length, min(d.p[j, i] for i in options) - constant))
        return rows


def _is_tame(terms: Terms) -> bool:
    sizes = [abs(coefficient) for _, coefficient in terms]
    return max(sizes, default=0) <= _WIDEST_ROW * min(sizes, default=1)
