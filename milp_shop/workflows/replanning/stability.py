"""Schedule stability: how many operations a replanning may reorder, and what each must gain."""

import math
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

from milp_shop.engine.options import check_limits
from milp_shop.heuristics.reordering.front import Aim
from milp_shop.heuristics.reordering.search import typical_move_cost
from milp_shop.problem.data import NEVER
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.support.display import counted
from milp_shop.workflows.replanning.hand_moves import HandMoves


class Stability(NamedTuple):
    max_moves: int | None
    move_cost: float
    """In the objective's unit. Infinite for as few moves as there can be."""
    by_hand: HandMoves
    is_thorough: bool = True
    """Whether time goes to the bound, and to what more moves would buy. Otherwise `solve` gets only what the search
    from the old plan has no use for."""

    @classmethod
    def of(
        cls, shop: Instance, objective: str, max_moves: int | None, move_cost: float | None, by_hand: HandMoves
    ) -> "Stability":
        check_limits(None, max_moves=max_moves)
        if move_cost is not None and not (isinstance(move_cost, Real) and 0 <= move_cost < math.inf):
            raise InputError(f"the move cost must be a number of 0 or more, not {move_cost!r:.40}")
        if max_moves is not None and max_moves < by_hand.count:
            reordered = counted(by_hand.count, "operation")
            raise InputError(f"{by_hand} reorders {reordered}, but at most {max_moves} may be; allow more moves")
        if move_cost is None and max_moves is not None:
            move_cost = 0
        elif move_cost is None:
            move_cost = math.inf if by_hand.texts else default_move_cost(shop, objective)
        return cls(None if max_moves is None else int(max_moves), move_cost, by_hand)

    @property
    def is_free(self) -> bool:
        """Whether moves only break ties."""
        return self.max_moves is None and not self.move_cost and not self.by_hand.texts

    def aim(self, objective: Objective) -> Aim:
        """For the search, which counts from the plan as it was changed by hand."""
        limit = NEVER if self.max_moves is None else min(NEVER, self.max_moves - self.by_hand.count)
        return Aim(float(self.move_cost / objective.unit), limit)

    def allows(self, moves: int) -> bool:
        return self.max_moves is None or moves <= self.max_moves

    def rank(self, value: Fraction, moves: int) -> tuple[Fraction | int, ...]:
        """The lower, the better."""
        return (moves, value) if math.isinf(self.move_cost) else (value + Fraction(self.move_cost) * moves, moves)


def default_move_cost(shop: Instance, expression: str) -> float:
    """Rounded to two digits, so that it can be stated and given again."""
    objective = Objective.of(expression, shop._data)
    cost = float(f"{typical_move_cost(shop._data, objective) * objective.unit:.2g}")
    return int(cost) if cost.is_integer() else cost
