"""Names that a workbook's `number of machines` gives: `Lathe` becomes `Lathe 1` when it gets a twin."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count, takewhile

from milp_shop.instances.planner.machines import numbered
from milp_shop.problem.schedule import Schedule


def like_machines(name: str, machines: Collection[str]) -> list[str]:
    """Those that `name` stands for."""
    return list(takewhile(machines.__contains__, (numbered(name, number) for number in count(1))))


def new_names(before: Collection[str], after: Collection[str]) -> dict[str, str]:
    """Of the machines whose number has gone from one to several, or back."""
    gone, come = {*before} - {*after}, {*after} - {*before}
    names = {name: numbered(name, 1) for name in gone if numbered(name, 1) in come}
    return names | {numbered(name, 1): name for name in come if numbered(name, 1) in gone}


def with_names_of(machines: Collection[str], plan: Schedule) -> Schedule:
    replanning = plan.replanning
    names = new_names({op.machine for op in plan} | {*(replanning.down if replanning else ())}, machines)
    return _renamed(plan, names) if names else plan


def _renamed(plan: Schedule, names: Mapping[str, str]) -> Schedule:
    operations = [replace(op, machine=names.get(op.machine, op.machine)) for op in plan]
    replanning = plan.replanning
    if replanning:
        replanning = replace(replanning, down={names.get(name, name): own for name, own in replanning.down.items()})
    return replace(plan, operations=operations, replanning=replanning)
