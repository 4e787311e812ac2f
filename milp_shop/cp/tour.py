"""Makespan on a no-wait line, as a travelling salesman's tour."""

from collections.abc import Callable
from itertools import permutations

from ortools.sat.python.cp_model import CpModel, LinearExpr

from milp_shop.arrays import Array
from milp_shop.cp.circuits import DUMMY, Arcs, add_circuit, arcs_along, order_along
from milp_shop.problem.ticks import Ticks
from milp_shop.timing.timetable import Plan, Timetable


class TourModel:
    """The makespan is the sum of `delay[j, l]` over neighbours. The last row and column of `delay` are the dummy's."""

    def __init__(
        self, ticks: Ticks, rate: int, delay: Array, hint: Timetable | None, checkpoint: Callable[[], None]
    ) -> None:
        self.ticks = ticks
        self.model = CpModel()
        self.arcs: Arcs = {}
        hinted = None if hint is None else arcs_along(hint.plan[0])
        for arc in permutations([DUMMY, *range(ticks.n)], 2):
            checkpoint()
            self.arcs[arc] = self.model.new_bool_var("")
            if hinted is not None:
                self.model.add_hint(self.arcs[arc], arc in hinted)
        add_circuit(self.model, self.arcs)
        lengths = [rate * int(delay[arc]) for arc in self.arcs]
        self.model.minimize(LinearExpr.weighted_sum(list(self.arcs.values()), lengths))

    def plan(self, values: Array) -> Plan:
        return [order_along(self.arcs, values)] * self.ticks.machine_count
