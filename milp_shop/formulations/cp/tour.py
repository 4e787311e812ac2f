"""Makespan on a no-wait line, as an asymmetric travelling salesman problem (Reddi and Ramamoorthy 1972)."""

from collections.abc import Callable
from itertools import permutations

from ortools.sat.python.cp_model import CpModel, LinearExpr

from milp_shop.formulations.cp.circuits import DUMMY, Arcs, add_circuit, arcs_along, order_along
from milp_shop.problem.data import ProblemData
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array


class TourModel:
    """The makespan is the sum of `delay[j, l]` over neighbours. The last row and column of `delay` are the dummy's."""

    def __init__(
        self, data: ProblemData, coefficient: int, delay: Array, hint: Timetable | None, checkpoint: Callable[[], None]
    ) -> None:
        self.data = data
        self.model = CpModel()
        self.arcs: Arcs = {}
        hinted = None if hint is None else arcs_along(hint.plan[0])
        for arc in permutations([DUMMY, *range(data.n)], 2):
            if DUMMY in arc:  # About once for each job
                checkpoint()
            self.arcs[arc] = self.model.new_bool_var("")
            if hinted is not None:
                self.model.add_hint(self.arcs[arc], arc in hinted)
        add_circuit(self.model, self.arcs)
        lengths = [coefficient * int(delay[arc]) for arc in self.arcs]
        self.model.minimize(LinearExpr.weighted_sum(list(self.arcs.values()), lengths))

    def plan(self, values: Array) -> MachineSequences:
        return [order_along(self.arcs, values)] * self.data.machine_count
