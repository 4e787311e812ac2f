"""A family of rows is one function with one formula.

It takes the data and the variable groups that it needs, and yields each row with its index. Its docstring opens with
the formula, which docs/formulations.md repeats. The rows go into the Pyomo component of the function's name.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar

from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import RelationalExpression

Expression: TypeAlias = NumericValue | int
Relation: TypeAlias = RelationalExpression | bool
"""A row without variables is simply true or false."""
Rows: TypeAlias = Iterator[tuple[Hashable, Relation]]

_Function = TypeVar("_Function", bound=Callable[..., Rows])


class Family(NamedTuple):
    """A family as a formulation lists it, with its arguments filled in."""

    component: str
    rows: Callable[[], Rows]


def part_of(component: str) -> Callable[[_Function], _Function]:
    """Put the family's rows into a component of another name, which it may share with other families."""

    def label(family: _Function) -> _Function:
        family.__dict__["component"] = component
        return family

    return label


def component_of(family: Callable[..., Rows]) -> str:
    return getattr(family, "component", family.__name__)
