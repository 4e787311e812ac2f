"""What a plant says about its machines and its crews."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from milp_shop.problem.calendars import Intervals, valid_intervals
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.values import (
    FrozenDict,
    valid_count,
    valid_name,
    valid_names,
    valid_number,
    valid_pairs,
    valid_positive,
)


@dataclass(frozen=True)
class Machine:
    """What a plant knows of one machine. A shop lists these by name in its `machines`.

    Args:
        calendar: The name of the `Calendar` by which it is open; None for always.
        down: Pairs of times or dates between which it is stopped.
        state: The family that it is set up for at the start.
        cost: Its cost per unit of processing time, for the measure `machine_cost`.
        capacity: Makes it an oven, in which jobs of one family run together while their sizes fit.
        same_as: Makes it a second visit to that machine of an earlier stage.

    Raises:
        InputError: A value is negative or of the wrong kind.

    Example:
        >>> shop = ms.Instance.from_matrix([[5]]).replace(machines={"M1": ms.Machine(down=[(2, 4)])})
        >>> ms.evaluate(shop).objective
        7
    """

    calendar: str | None = None
    down: Intervals = ()
    state: str | None = None
    cost: float = 0
    capacity: float | None = None
    same_as: str | None = None

    def __post_init__(self) -> None:
        for key in ("calendar", "state", "same_as"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, valid_name(getattr(self, key), f"its {key}"))
        object.__setattr__(self, "down", valid_intervals(self.down, "down"))
        object.__setattr__(self, "cost", valid_number(self.cost, "its cost"))
        if self.capacity is not None:
            object.__setattr__(self, "capacity", valid_positive(self.capacity, "its capacity"))


@dataclass(frozen=True)
class Crew:
    """People whom several machines share. A shop lists these by name in its `crews`.

    Args:
        size: How many they are. A task takes one of them from its start to its end.
        setups: The machines on which each preparation is such a task.
        runs: The machines on which each processing is one.
        calendar: The name of a `Calendar`. A task advances only while that is open too.
        shifts: In place of `size` and `calendar`, maps calendars to the members that they bring while open. A task then
            takes a member only while it advances.

    Raises:
        InputError: A size is below 1, or `shifts` is given beside `size` or `calendar`.

    Example:
        >>> shop = ms.Instance.from_matrix([[3], [3]], machines_per_stage=[2])
        >>> operator = ms.Crew(size=1, runs=list(shop.machines))
        >>> ms.evaluate(shop).objective, ms.evaluate(shop.replace(crews={"operator": operator})).objective
        (3, 6)
    """

    size: int = 1
    setups: Sequence[str] = ()
    runs: Sequence[str] = ()
    calendar: str | None = None
    shifts: Mapping[str, int] = field(default_factory=dict, hash=False)
    _relief: Intervals = field(default=(), repr=False)
    """Only replanning sets this: in each of these periods, a crew by shift has one more member."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", valid_count(self.size, "its size", least=1))
        object.__setattr__(self, "setups", valid_names(self.setups, "setups"))
        object.__setattr__(self, "runs", valid_names(self.runs, "runs"))
        if self.calendar is not None:
            object.__setattr__(self, "calendar", valid_name(self.calendar, "its calendar"))
        if not isinstance(self.shifts, Mapping):
            raise InputError(f"its shifts must map calendars to numbers of members, not {self.shifts!r:.40}")
        shifts = FrozenDict(
            (valid_name(name, "a shift's calendar"), valid_count(members, f"its shift {name!r}", least=1))
            for name, members in self.shifts.items()
        )
        object.__setattr__(self, "shifts", shifts)
        if shifts and (self.size != 1 or self.calendar is not None):
            raise InputError("its shifts take the place of size and calendar; remove those")


_PLAIN = Machine()


class Machines(tuple[str, ...]):
    """All machine names, stage by stage. Indexed by a name, it gives that machine's `Machine`."""

    settings: Mapping[str, Machine]
    """Of the machines that have any."""

    def __new__(cls, names: Iterable[str] = (), settings: Mapping[str, Machine] | None = None) -> Machines:
        machines = super().__new__(cls, names)
        machines.settings = FrozenDict((name, given) for name, given in (settings or {}).items() if given != _PLAIN)
        return machines

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.settings and key not in self:
            raise KeyError(f"{key!r} is not a machine; {suggest(key, self)}")
        return self.settings.get(key, _PLAIN)

    def first_visit(self, name: str) -> str:
        """The name that the machine has in the first stage that uses it."""
        while name in self.settings and (earlier := self.settings[name].same_as):
            name = earlier
        return name

    def capacity(self, name: str) -> float | None:
        """Its own, or else that of its first visit. None unless it is an oven."""
        capacity: float | None = self[name].capacity or self[self.first_visit(name)].capacity
        return capacity

    def __reduce__(self) -> tuple[Any, ...]:
        return Machines, (tuple(self), self.settings)


def valid_family_changeovers(tables: object) -> FrozenDict:
    """{machine or stage: {before: {after: time}}}, where None forbids the succession."""
    if not isinstance(tables, Mapping):
        raise InputError("family_changeovers must map machines or stages to tables {before: {after: time}}")
    return FrozenDict(
        (valid_name(owner, "a table of family_changeovers"), valid_pairs(table, f"family changeovers of {owner!r}"))
        for owner, table in tables.items()
    )
