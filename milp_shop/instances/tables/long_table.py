"""A table with a row per operation: job, stage, machine and time."""

import re
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from milp_shop.instances.tables.cells import Numbers, Options, as_name, is_blank
from milp_shop.instances.tables.outline import Outline
from milp_shop.instances.tables.roles import describe_roles, keep_one_each, named_roles
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage


def is_long(outline: Outline, options: Options) -> bool:
    try:
        roles, given = named_roles(outline, options)
    except InputError:
        return False  # The options may name the rows of a transposed table.
    places = [
        c for c, role in roles.items() if role in ("machine", "stage") and (c not in given or "time" in roles.values())
    ]
    return bool(places) and bool({"job", "time"} & set(roles.values()))


def _long_roles(outline: Outline, options: Options) -> dict[int, str]:
    named, given = named_roles(outline, options)
    roles = {c: "ignore" if role is None or role == "total" else role for c, role in named.items()}
    keep_one_each(outline, roles, given)
    found = list(roles.values())
    for role in ("time", "machine", "stage", "setup"):
        if found.count(role) > 1:
            raise InputError(f"several columns look like the {role}; pass --column NAME=ignore for all but one")
    if not ("job" in found and "time" in found and ("machine" in found or "stage" in found)):
        raise InputError(
            "a table with a row per operation needs job, time, and machine or stage; name them with --column NAME=time"
        )
    return roles


def read_long(outline: Outline, options: Options, name: str) -> Instance:
    grid, roles = outline.grid, _long_roles(outline, options)
    column = {role: c for c, role in roles.items() if role != "ignore"}
    numeric = [column[role] for role in ("time", "setup", "release", "due", "weight") if role in column]
    numbers = Numbers(grid, options, ((r, c) for r in outline.rows for c in numeric))
    spellings: dict[tuple[int, str], str] = {}

    def place(r: int, role: str, otherwise: str) -> str:
        """In any letter case, under its first spelling."""
        c = column.get(role, column.get(otherwise, 0))
        return spellings.setdefault((c, as_name(grid.rows[r][c]).casefold()), as_name(grid.rows[r][c]))

    jobs: dict[str, dict[str, Any]] = {}
    # Each job's stages and each stage's machines. The inner dicts are sets that keep their order.
    routes: dict[str, dict[str, None]] = {}
    stages: dict[str, dict[str, None]] = {}
    for r in outline.rows:
        row = grid.rows[r]
        for role in ("job", "stage", "machine"):
            if role in column and row[column[role]] is None:
                raise grid.error(r, column[role], f"the {role} is missing; fill it in on every row")
        job, stage, machine = as_name(row[column["job"]]), place(r, "stage", "machine"), place(r, "machine", "stage")
        fields = jobs.setdefault(job, {"processing": {}, "setup": {}})
        stages.setdefault(stage, {})[machine] = None
        routes.setdefault(job, {})[stage] = None
        if (stage, machine) in fields["processing"]:
            raise grid.error(r, column["time"], f"job {job!r} has a second time on {machine!r}; delete one row")
        if "stage" in column and "machine" in column and is_blank(row[column["time"]]):
            continue
        fields["processing"][stage, machine] = numbers.read(
            r, column["time"], f"the time of job {job!r} on {machine!r}"
        )
        for role, c in column.items():
            if role == "setup" and not is_blank(row[c]):
                fields["setup"][stage, machine] = numbers.read(r, c, f"the setup of job {job!r} on {machine!r}")
            elif role in ("release", "due", "weight", "family") and not is_blank(row[c]):
                value = as_name(row[c]) if role == "family" else numbers.read(r, c, f"the {role} of job {job!r}", role)
                if fields.setdefault(role, value) != value:
                    raise grid.error(r, c, f"job {job!r} has another {role} on an earlier row; make them agree")
    all_machines = [machine for machines in stages.values() for machine in machines]
    reused = len(set(all_machines)) < len(all_machines)

    def full(stage: str, machine: str) -> str:
        return f"{stage}/{machine}" if reused else machine

    for fields in jobs.values():
        for key in ("processing", "setup"):
            fields[key] = {full(*place): time for place, time in fields[key].items()}
    order = _stage_order(list(stages), [list(route) for route in routes.values()], "stage" in column)
    notes = ["layout long: a row per operation", describe_roles(outline, roles), f"route: {' > '.join(order)}"]
    route = [Stage(stage, [full(stage, machine) for machine in stages[stage]]) for stage in order]
    return Instance(
        route,
        [Job(job, **fields) for job, fields in jobs.items()],
        name=name,
        notes=[*notes, *outline.notes, *numbers.notes],
    )


def _stage_order(stages: list[str], routes: list[list[str]], named: bool) -> list[str]:
    """Numbered stages go by their numbers, however the rows are sorted. Others go as the jobs list them."""
    numbered = [re.fullmatch(r"(?P<word>\D*)[0-9]{1,9}", stage) for stage in stages]
    if named and all(numbered) and len({match["word"] for match in numbered if match}) == 1:
        return sorted(stages, key=lambda stage: int(re.sub(r"[^0-9]", "", stage)))
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(stages, ()))
    for route in routes:
        for before, stage in pairwise(route):
            sorter.add(stage, before)
    try:
        return list(sorter.static_order())
    except CycleError as cycle:
        _, circle = cycle.args
        clash = " and ".join(map(repr, circle[:2]))
        raise InputError(
            f"jobs list {clash} in different orders; a flow shop has one route, so sort the rows or add a "
            "numbered stage column"
        ) from None
