"""The best plan for each number of moves: a Pareto front of cost and moves."""

import math
import threading
from typing import NamedTuple

from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.problem.scaling import NEVER
from milp_shop.problem.timing.timetable import Timetable

_MAX_PLANS = 80


class Aim(NamedTuple):
    """The wanted plan has the least cost, with a `price` on each move, within the `limit` of moves. Of equals it has
    the fewest moves. The price may be infinite."""

    price: float
    limit: int = NEVER

    def rank(self, moves: int, cost: int) -> tuple[float, ...]:
        if math.isinf(self.price):
            return moves, cost
        return cost + self.price * moves if self.price else cost, moves


class Plan(NamedTuple):
    moves: int
    cost: int
    encoding: Encoding
    source: str
    table: Timetable | None = None
    """Its own times, if the decoder did not give them."""


class Front:
    """`plans` have ever more moves and ever less cost. Thread-safe."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim
        self.plans: list[Plan] = []
        self._lock = threading.Lock()

    def wants(self, moves: int, cost: int) -> bool:
        return not any(plan.moves <= moves and plan.cost <= cost for plan in self.plans)

    def offer(self, new: Plan) -> None:
        with self._lock:
            if not self.wants(new.moves, new.cost):
                return
            plans = [plan for plan in self.plans if plan.moves < new.moves]
            plans += [new, *(plan for plan in self.plans if plan.cost < new.cost)]
            if len(plans) > _MAX_PLANS:  # The one whose neighbours are nearest is missed least.
                wanted = _best(plans, self.aim)
                spare = [q for q in range(1, len(plans) - 1) if plans[q] is not wanted]
                del plans[min(spare, key=lambda q: plans[q + 1].moves / (1 + plans[q - 1].moves))]
            self.plans = plans

    def best(self, aim: Aim | None = None) -> Plan | None:
        return _best(self.plans, aim or self.aim)


def _best(plans: list[Plan], aim: Aim) -> Plan | None:
    allowed = (plan for plan in plans if plan.moves <= aim.limit)
    return min(allowed, key=lambda plan: aim.rank(plan.moves, plan.cost), default=None)
