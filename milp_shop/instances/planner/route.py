"""The stages in their order, their machines, and which of them a row names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from milp_shop.instances.planner.sheet import Names, Row

Place = tuple[str, str | None]
"""A stage, and perhaps one of its machines."""


def visit_name(name: str, visit: int) -> str:
    return f"{name} (visit {visit})"


@dataclass
class Route:
    """A machine that is in several stages has another name in each of the later ones, as an instance needs.

    `machines` has those names for each stage, `real` the machine behind each, and `visits` all names of a real one.
    """

    members: Mapping[str, Sequence[str]]
    """Each stage's machines as the planner calls them, in route order."""
    merged: Mapping[str, str] = field(default_factory=dict)
    """The stage of each operation that is part of one."""
    alike: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The machines for which one name stands."""
    visit_names: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """By stage and machine, where the workbook gives one."""
    repeats: Mapping[str, str] = field(default_factory=dict)
    """The stages that are a return to an earlier one, with that one."""
    returns: Mapping[tuple[int, str], str] = field(default_factory=dict)
    """By a routing's row and the stage that it names, the repeat that it means."""
    outside: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        self.machines: dict[str, list[str]] = {stage: [] for stage in self.members}
        self.visits: dict[str, list[str]] = {}
        for stage, members in self.members.items():
            for real in dict.fromkeys(real for member in members for real in self.alike.get(member, [member])):
                earlier = self.visits.setdefault(real, [])
                later = self.visit_names.get((stage, real)) or visit_name(real, len(earlier) + 1)
                earlier.append(later if earlier else real)
                self.machines[stage].append(earlier[-1])
        self.real = {name: real for real, names in self.visits.items() for name in names}
        self.stage_of = {machine: stage for stage, names in self.machines.items() for machine in names}

        # What each name stands for: a stage's visits, or those of each of some machines.
        self._stages = {stage: [stage] for stage in self.machines}
        for repeat, stage in self.repeats.items():
            self._stages[stage].append(repeat)
            self._stages[visit_name(stage, 1)] = [stage]
        self._machines = {name: [self.visits.get(name, [name])] for name in self.stage_of}
        self._machines |= {visit_name(real, 1): [[real]] for real, names in self.visits.items() if len(names) > 1}
        self._machines |= {name: [self.visits[real] for real in reals] for name, reals in self.alike.items()}
        self._parts = Names(self.merged)
        self.stage_names, self.machine_names = Names(self._stages), Names(self._machines)
        self._either = Names([*self._machines, *self._stages])

    def choices(self, row: Row) -> list[list[Place]]:
        """For each stage or machine that a row names, the visits that it may mean. A lone column may hold either, and
        a cell may list several, as in "Brake A, Brake B"."""
        column = "machine" if row.has("machine") else "stage"
        if column == "stage" and row.cell("stage") is None and "stage" not in row.sheet.places:
            column = "machine"
        if row.has(column) and not self.knows(row.name(column)) and re.search("[,;+&\n]", row.name(column)):
            names = row.known_list(column, self._either, "machine or stage")
        elif column == "stage" and (stage := self.stage_names.find(row.name("stage"))):
            names = [stage]
        else:
            what = column if {"stage", "machine"} <= row.sheet.places.keys() else "machine or stage"
            names = [row.known(column, self._either, what)]
        found: list[list[Place]] = []
        for name in names:
            if name in self._machines and (column == "machine" or name not in self._stages):
                found += [[(self.stage_of[visit], visit) for visit in visits] for visits in self._machines[name]]
            else:
                found.append([(stage, None) for stage in self._stages[name]])
        if column == "machine" and row.has("stage"):
            return [self._in_stated_stage(row, visits) for visits in found]
        return found

    def _in_stated_stage(self, row: Row, visits: list[Place]) -> list[Place]:
        part = self._parts.find(row.name("stage"))
        stated = self._stages[self.merged[part] if part else row.known("stage", self.stage_names, "stage")]
        if within := [(stage, machine) for stage, machine in visits if stage in stated]:
            return within
        stage, machine = visits[0]
        raise row.error(
            "machine",
            f"{machine or stage!r} belongs to stage {stage!r}, not to {row.name('stage')!r}; if it works in both, give "
            "it a row for each on the sheet of machines",
        )

    def places(self, row: Row) -> list[Place]:
        """A routing means the visit of its step. Any other row means the first, from which later ones inherit."""
        if row.sheet.kind != "routings":
            return [visits[0] for visits in self.choices(row)]
        found = []
        for visits in self.choices(row):
            first, machine = visits[0]
            if others := [stage for stage, _ in visits if self.repeats.get(stage, stage) != first != stage]:
                raise row.error("machine", f"{machine!r} works in {first!r} and {others[0]!r}; name this row's stage")
            meant = self.returns.get((row.r, first), first)
            found.append(next((place for place in visits if place[0] == meant), visits[0]))
        return found

    def visits_of_one(self, row: Row) -> list[Place]:
        """For a row that is about one stage or machine. Like machines that are a whole stage stand for that."""
        first, *others = choices = self.choices(row)
        if not others:
            return first
        named = [visits[0][1] or visits[0][0] for visits in choices]
        if named != self.machines[first[0][0]]:
            raise row.error("machine", f"name just one of {', '.join(named)}")
        return [(stage, None) for stage, _ in first]

    def machines_at(self, row: Row) -> list[str]:
        return [
            name
            for visits in self.choices(row)
            for name in ([visits[0][1]] if visits[0][1] else (m for stage, _ in visits for m in self.machines[stage]))
        ]

    def machines_in(self, row: Row, column: str) -> list[str]:
        """Every visit to the machine, or like machines, that a cell names."""
        return [name for visits in self._machines[row.known(column, self.machine_names, "machine")] for name in visits]

    def knows(self, text: str) -> bool:
        return self._either.find(text) is not None
