"""Measures under a planner's names."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from milp_shop.problem.instance import Instance
from milp_shop.report.answers.answer import Listing
from milp_shop.report.answers.cells import Cell, Lasting, When
from milp_shop.report.weighting import weighted_measures

_SHOWN: dict[str, tuple[str, Callable[[float], Cell]]] = {
    "orders": ("orders", float),
    "late_orders": ("late orders", float),
    "unweighted_tardiness": ("lateness in all", Lasting),
    "max_tardiness": ("the latest is late by", Lasting),
    "total_tardiness": ("lateness in all, weighted", Lasting),
    "makespan": ("last order ends", When),
    "mean_flow_time": ("mean time from release to end", Lasting),
    "setup_time": ("setups and changeovers", partial(Lasting, work=True)),
    "machine_cost": ("machine cost", float),
}
_OF_DUE_DATES = ("late_orders", "unweighted_tardiness", "max_tardiness", "total_tardiness")
_ONLY_IF_ANY = ("setup_time", "machine_cost")


def measures_listing(shop: Instance, columns: Mapping[str, Mapping[str, float]], objective: str | None) -> Listing:
    """A row for each measure that says something about this shop. The key `objective` has that expression's value."""
    shown = {name: _SHOWN[name] for name in _telling(shop, list(columns.values()))}
    if "mean_flow_time" in shown and weighted_measures(shop):
        shown["mean_flow_time"] = f"{_SHOWN['mean_flow_time'][0]}, weighted", Lasting
    if objective and any("objective" in values for values in columns.values()):
        shown["objective"] = f"objective: {objective}", float
    rows = [
        [label, *(cell_of(values[name]) if name in values else None for values in columns.values())]
        for name, (label, cell_of) in shown.items()
    ]
    return Listing("Measures", ["measure", *columns], rows, brief=len(rows))


def _telling(shop: Instance, columns: Sequence[Mapping[str, float]]) -> list[str]:
    silent = {name for name in _ONLY_IF_ANY if not any(values.get(name) for values in columns)}
    if all(job.due is None for job in shop.jobs):
        silent.update(_OF_DUE_DATES)
    if all(values.get("total_tardiness") == values.get("unweighted_tardiness") for values in columns):
        silent.add("total_tardiness")
    if len({values.get("orders") for values in columns}) == 1:
        silent.add("orders")
    return [name for name in _SHOWN if name not in silent and any(name in values for values in columns)]
