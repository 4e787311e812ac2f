"""The rows of the sheet of machines, by the machines that they are for."""

from collections.abc import Iterable

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row

_MAX_ALIKE = 200


def like_machines(book: Book, known: Iterable[str]) -> dict[str, list[str]]:
    """The names of the machines that each of the `known` ones stands for, where those are several."""
    names = Names(known)
    listed = Names(row.name("machine") for row in book.rows("machines"))
    numbers: dict[str, int] = {}
    alike = {}
    for row in book.rows("machines"):
        if (number := row.count("number of machines")) is None:
            continue
        name = row.known("machine", names, "machine")
        if not isinstance(number, int) or not 1 <= number <= _MAX_ALIKE:
            raise row.error(
                "number of machines", f"the number of machines is {number}; give a whole number from 1 to {_MAX_ALIKE}"
            )
        if numbers.setdefault(name, number) != number:
            raise row.error("number of machines", f"an earlier row has {numbers[name]} of {name!r}")
        if number > 1:
            alike[name] = [numbered(name, n + 1) for n in range(number)]
            if taken := next(filter(listed.find, alike[name]), None):
                raise row.error("machine", f"one of these would be called {taken!r}, which has a row too; rename it")
            row.sheet.notes.append(f"{name!r} stands for {alike[name][0]} to {alike[name][-1]}")
    return alike


def numbered(name: str, number: int) -> str:
    return f"{name}{'-' if name[-1:].isdigit() else ' '}{number}"


class MachineRows:
    """A machine that works in several stages may have a row for each. An empty cell there means "as above"."""

    def __init__(self, book: Book, route: Route) -> None:
        self._route = route
        self.own: dict[str, Row] = {}
        self._of_real: dict[str, list[Row]] = {}
        for row in book.rows("machines"):
            names = route.machines_in(row, "machine")
            if row.has("stage"):
                names = [name for visits in route.choices(row) for _, name in visits if name]
            if not self.own.keys().isdisjoint(names):
                raise row.error("machine", f"the machine {row.name('machine')!r} appears twice; keep one row")
            self.own |= dict.fromkeys(names, row)
            for real in {route.real[name] for name in names}:
                self._of_real.setdefault(real, []).append(row)

    def stating(self, name: str, column: str) -> Row | None:
        """The row that gives this visit's value, if any does."""
        own = self.own.get(name)
        rows = [row for row in self._of_real.get(self._route.real[name], ()) if own is None or row.r < own.r]
        return next((row for row in (own, *rows) if row and row.has(column)), None)

    def restates(self, name: str, column: str) -> bool:
        """Whether a later visit has its value from another row than the first visit."""
        row, first = self.stating(name, column), self.stating(self._route.real[name], column)
        return row is not None and (first is None or row.r != first.r)

    def shared(self, name: str, column: str) -> Row | None:
        """Likewise for what all visits to a machine have in common. A dash counts as a value."""
        rows = [row for row in self._of_real.get(self._route.real[name], ()) if row.cell(column) is not None]
        for row in rows[1:]:
            if Names.key(row.name(column)) != Names.key(rows[0].name(column)):
                raise row.error(
                    column, f"{row.name('machine')!r} has the {column} {rows[0].name(column)!r} in an earlier row"
                )
        return rows[0] if rows else None
