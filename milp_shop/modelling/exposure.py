"""The components that only a user's model has: `start`, `end`, and the rows that tie them to Wagner's slots."""

from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.expression import IndexedExpression

from milp_shop.modelling.assembly import Assembly
from milp_shop.problem.errors import suggest

Operation = tuple[str, str]
"""A job and a stage."""


class OperationTimes(IndexedExpression):
    """An ordinary expression over jobs and stages, whose error says which name is wrong."""

    def __getitem__(self, index: Any) -> Any:
        try:
            return super().__getitem__(index)
        except KeyError:
            if not (isinstance(index, tuple) and len(index) == 2):
                raise KeyError(f"{self.name} takes a job and a stage, not {index!r}") from None
            for name, what, names in zip(index, ("job", "stage"), zip(*self.keys())):
                if name not in names:
                    raise KeyError(f"{name!r} is not a {what}; {suggest(name, names)}") from None
            raise


def add_times(assembly: Assembly) -> None:
    """`start` and `end`, in the instance's unit."""
    model, d = assembly.model, assembly.data
    model.start, model.end = OperationTimes(list(d.options)), OperationTimes(list(d.options))
    for j, k in d.options:
        model.start[j, k] = assembly.start(j, k) / d.ticks.scale
        model.end[j, k] = model.finish[j, k] / d.ticks.scale


def add_links(assembly: Assembly) -> dict[Operation, list[Any]]:
    """Create or renew the component `links`, where the formulation needs it. Returns each operation's rows."""
    model, links = assembly.model, {}
    with PauseGC():
        relations = {operation: list(assembly.link_rows(*operation)) for operation in assembly.data.options}
        if not any(relations.values()):
            return {}
        model.del_component("links")
        model.links = pyo.Constraint(pyo.Any)
        for operation, rows in relations.items():
            links[operation] = [model.links.add(index, relation) for index, relation in rows]
    return links
