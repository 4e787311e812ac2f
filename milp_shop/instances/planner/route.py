"""The stages in their order, and their machines."""

import re
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.problem.errors import InputError
from milp_shop.problem.job import Stage


class Route:
    """`machines` has each stage's, in route order."""

    def __init__(self, machines: dict[str, list[str]]) -> None:
        self.machines = machines
        self.stage_of = {machine: stage for stage, names in machines.items() for machine in names}
        self.stage_names, self.machine_names = Names(machines), Names(self.stage_of)
        self._either = Names([*self.stage_of, *machines])

    def place(self, row: Row) -> tuple[str, str | None]:
        """The stage that a row names, and the machine if it names one. A lone column may hold either."""
        column = "machine" if row.cell("machine") is not None and row.has("machine") else "stage"
        if column == "stage" and row.cell("stage") is None and "stage" not in row.sheet.places:
            column = "machine"
        if column == "stage" and (stage := self.stage_names.find(row.name("stage"))):
            return stage, None
        name = row.known(
            column, self._either, column if {"stage", "machine"} <= row.sheet.places.keys() else "machine or stage"
        )
        stage, machine = (self.stage_of[name], name) if name in self.stage_of else (name, None)
        if column == "machine" and row.has("stage") and row.known("stage", self.stage_names, "stage") != stage:
            raise row.error("machine", f"{name!r} belongs to stage {stage!r}, not to {row.name('stage')!r}")
        return stage, machine

    def places(self, row: Row) -> list[tuple[str, str | None]]:
        """Like `place`, where the cell may list several, as in "Brake A, Brake B"."""
        column = "machine" if row.has("machine") else "stage"
        if not row.has(column) or self._either.find(row.name(column)) or not re.search("[,;+&\n]", row.name(column)):
            return [self.place(row)]
        names = row.known_list(column, self._either, "machine or stage")
        is_machine = {
            name: name in self.stage_of and (column == "machine" or name not in self.machines) for name in names
        }
        found: list[tuple[str, str | None]] = [
            (self.stage_of[name], name) if is_machine[name] else (name, None) for name in names
        ]
        if column == "machine" and row.has("stage"):
            stated = row.known("stage", self.stage_names, "stage")
            if others := [machine or stage for stage, machine in found if stage != stated]:
                raise row.error("machine", f"{others[0]!r} does not belong to stage {stated!r}")
        return found

    def machines_at(self, row: Row) -> list[str]:
        return [
            name for stage, machine in self.places(row) for name in ([machine] if machine else self.machines[stage])
        ]

    def knows(self, text: str) -> bool:
        return self._either.find(text) is not None


def route_of_routings(book: Book) -> Route:
    """From the sheets of stages and machines. What they do not say, the routings do."""
    listed: dict[str, Row] = {}
    for row in book.rows("stages"):
        listed[row.new_name("stage", listed)] = row
    machines: dict[str, list[str]] = {name: [] for name in listed}
    placed: set[str] = set()

    def add(row: Row, machine: str | None) -> None:
        text = row.name("stage") if row.has("stage") or machine is None else machine
        stage = row.known("stage", Names(listed), "stage", text) if listed else Names(machines).find(text) or text
        machines.setdefault(stage, [])
        if machine is not None:
            machines[stage].append(machine)
            placed.add(machine)

    grouping = [row for row in book.rows("machines") if "stage" in row.sheet.places]
    for row in grouping:
        add(row, row.new_name("machine", placed))
    for row in () if grouping else book.rows("routings"):
        for machine in _machines_named(row, book):
            if machine is None or not Names(placed).find(machine):
                add(row, machine)
    for stage, names in machines.items():
        if not names and grouping:
            raise listed[stage].error("stage", f"the stage {stage!r} has no machine; add one to the machines")
        names += [] if names else [stage]
    route = Route(machines)
    return Route({stage: machines[stage] for stage in _stage_order(book, route, list(listed))})


def _machines_named(row: Row, book: Book) -> Sequence[str | None]:
    """Beside a stage, a routing's cell may list machines, unless the machines' sheet has the whole as one name."""
    if not row.has("machine"):
        return [None]
    text = row.name("machine")
    if (
        not row.has("stage")
        or ", " not in text
        or any(other.name("machine") == text for other in book.rows("machines"))
    ):
        return [text]
    return [part.strip() for part in text.split(",") if part.strip()]


def _stage_order(book: Book, route: Route, listed: list[str]) -> list[str]:
    """A sheet of stages gives the order, and the routings must agree if they number their steps."""
    steps: dict[str, list[tuple[float, str]]] = {}
    is_numbered = all("step" in sheet.places for sheet in book.sheets["routings"])
    if listed and not is_numbered:
        return listed
    for row in book.rows("routings"):
        visits = steps.setdefault(row.name("product").casefold(), [])
        visits += [(row.count("step") or 0, stage) for stage, _ in route.places(row)]
    orders = [[stage for _, stage in sorted(visits, key=lambda visit: visit[0])] for visits in steps.values()]
    sorter = TopologicalSorter[str](dict.fromkeys(route.machines, ()))
    for order in (listed, *orders):
        for ahead, stage in pairwise(dict.fromkeys(order)):
            sorter.add(stage, ahead)
    try:
        return list(sorter.static_order())
    except CycleError as cycle:
        advice = "that is a job shop" if is_numbered else "if all follow one route, list it on a sheet named stages"
        circle = " before ".join(map(repr, cycle.args[1]))
        raise InputError(f"the products pass the stages in different orders ({circle}); {advice}") from None


def route_of_table(book: Book, stages: Sequence[Stage]) -> Route:
    """A job table's own, unless the machines' sheet groups its columns into stages. A stage that is one column may go
    by that column's name."""
    table = Route({stage.name: list(stage.machines) for stage in stages})
    stage_of = dict(table.stage_of)
    for row in book.rows("machines"):
        if row.has("stage"):
            machine, stage = row.known("machine", table.machine_names, "machine"), row.name("stage")
            stage_of[machine] = table.stage_names.find(stage) or Names(stage_of.values()).find(stage) or stage
    machines: dict[str, list[str]] = {}
    for machine, stage in stage_of.items():
        machines.setdefault(stage, []).append(machine)
    route = Route(machines)
    listed = [route.place(row)[0] for row in book.rows("stages")]
    if listed != [stage for stage in machines if stage in listed]:
        raise InputError("the sheet of stages repeats a stage, or has them in another order than the job table")
    return route
