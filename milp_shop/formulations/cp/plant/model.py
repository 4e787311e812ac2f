"""The plant model put together, and its solutions as timetables."""

from collections.abc import Callable

import numpy as np

from milp_shop.formulations.cp.circuits import order_along
from milp_shop.formulations.cp.plant.costs import Term, cost_terms, miss_terms, total
from milp_shop.formulations.cp.plant.crews import add_crews
from milp_shop.formulations.cp.plant.dates import Dates
from milp_shop.formulations.cp.plant.machines import add_machines
from milp_shop.formulations.cp.plant.routes import add_routes
from milp_shop.formulations.cp.plant.scope import Scope
from milp_shop.formulations.cp.plant.shifts import add_shifts
from milp_shop.formulations.cp.plant.variables import Times, Variables
from milp_shop.formulations.cp.plant.work import add_work
from milp_shop.problem.data import ProblemData
from milp_shop.problem.objective import Coefficients
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.plant_times import carry_through_skips
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array


class PlantModel:
    """All the schedules in a scope. `cost` and `miss` are for `minimize` and `keep_within_hint`; they count the
    objective of these `coefficients`, and the time by which these `dates` are missed."""

    def __init__(
        self,
        data: ProblemData,
        scope: Scope,
        coefficients: Coefficients,
        checkpoint: Callable[[], None],
        dates: Dates | None = None,
    ) -> None:
        self._v = v = Variables(data, scope, checkpoint)
        self.model = v.model
        add_machines(v, with_circuits=bool(coefficients.idle))
        add_work(v)
        add_routes(v)
        add_crews(v)
        add_shifts(v)
        self.cost = cost_terms(v, coefficients)
        self.miss = [] if dates is None else miss_terms(v, dates)
        v.write_hint()

    def minimize(self, terms: list[Term]) -> None:
        self.model.minimize(total(terms))

    def keep_within_hint(self, terms: list[Term]) -> None:
        """Allow no schedule that is worse in these terms than the hint."""
        self.model.add(total(terms) <= sum(term.coefficient * self._v.hinted(term.variable) for term in terms))

    def minimize_then_pack(self, terms: list[Term]) -> None:
        """Of equally good schedules prefer one whose operations end early, which leaves room for later changes."""
        ends = [Term(1, op.end) for op in self._v.operations.values()]
        self.keep_within_hint(terms)
        self.minimize([Term(len(ends) * term.coefficient, term.variable) for term in terms] + ends)

    def timetable(self, values: Array) -> Timetable:
        v = self._v
        base = self._v.scope.base
        shape = self._v.plant.visits.shape
        if base is None:
            machine, preparation = np.full(shape, NONE), np.zeros(shape, np.int64)
            times = {name: np.zeros(shape, np.int64) for name in Times._fields}
        else:
            machine, preparation = base.machine.copy(), base.preparation.copy()
            times = {name: getattr(base, name).copy() for name in Times._fields}
        for visit, op in v.operations.items():
            j = next((l for (_, l), rides in op.rides_with.items() if values[rides.index]), op.job)
            ways = v.operations[j, op.stage].prepared
            machine[visit], preparation[visit] = next(way for way, on in ways.items() if values[on.index])
            for name, array in times.items():
                array[visit] = values[getattr(op, name).index]
        plan = [
            [*sequence.head, *self._order(i, values), *sequence.tail] for i, sequence in enumerate(v.scope.sequences)
        ]
        return carry_through_skips(v.data, Timetable(plan, machine, preparation, **times))

    def _order(self, i: int, values: Array) -> list[int]:
        v = self._v
        sequence = self._v.scope.sequences[i]
        if i in v.arcs:
            return order_along(v.arcs[i], values)
        if not v.scope.free:
            return list(sequence.kept)

        def place(j: int) -> tuple[int, ...]:
            """Operations of no length can share their times, as those of a load do. Then a rank tells their order."""
            op = v.on_machine[i][j]
            rank = values[v.rank[j].index] if j in v.rank else 0
            until = op.end if v.plant.capacity[i] else op.leaves
            return j == sequence.closing, values[op.setup_start.index], values[until.index], rank

        return sorted((j for j, op in v.on_machine[i].items() if values[op.on[i].index]), key=place)
