"""The sheet of crews."""

from collections.abc import Sequence
from itertools import combinations

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import words
from milp_shop.instances.planner.rota import Rota
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.resources import Crew

Task = tuple[str, str]
"""Setups or runs, and the machine."""


def read_crews(book: Book, route: Route, rota: Rota) -> dict[str, Crew]:
    rows: dict[str, list[Row]] = {}
    for row in book.rows("crews"):
        rows.setdefault(Names(rows).find(row.name("crew")) or row.name("crew"), []).append(row)
    crews = {name: _crew(name, own, route, rota) for name, own in rows.items()}
    for (first, one), (second, other) in combinations(crews.items(), 2):
        shared = {*one.setups} & {*other.setups} or {*one.runs} & {*other.runs}
        if shared and one.calendar != other.calendar:
            raise rows[second][0].error(
                "crew",
                f"{first!r} and {second!r} do the same work on {route.real[min(shared)]!r}; if they are shifts of one "
                "crew, give all their rows one name, and keep each row's calendar and size",
            )
    return crews


def _crew(name: str, rows: Sequence[Row], route: Route, rota: Rota) -> Crew:
    """With several calendars it is a crew by shift. A row without one belongs to the calendar above."""
    stated = [rota.in_row(row) for row in rows]
    calendar = next(filter(None, stated), None)
    is_by_shift = len({*stated} - {None}) > 1
    sizes: dict[str | None, float] = {}
    tasks: dict[str | None, list[Task]] = {}
    first_rows: dict[str | None, Row] = {}
    for row, own in zip(rows, stated):
        calendar = own or calendar
        first_rows.setdefault(calendar, row)
        if (size := row.count("size")) is not None:
            if sizes.setdefault(calendar, size) != size:
                raise row.error(
                    "size",
                    f"the crew {name!r} has the size {sizes[calendar]!r} in an earlier row; if it differs by shift, "
                    "give each row its calendar",
                )
            with row.blamed("size"):
                Crew(1 if is_by_shift and not size else size)  # type: ignore[arg-type]
        tasks.setdefault(calendar, []).extend(_tasks(row, route))
    every = [task for own in tasks.values() for task in own]
    if not every:
        leave = rows[0].sheet.grid.ignore_rows(rows[0].r, rows[0].r)
        warn(f"{rows[0].where('crew')}: the crew {name!r} has no machine to work on; name one, or pass {leave}")
    setups, runs = (list(dict.fromkeys(m for work, m in every if work == key)) for key in ("setups", "runs"))
    if not is_by_shift:
        return Crew(int(sizes.get(calendar, 1)), setups, runs, calendar)
    for calendar, row in first_rows.items():
        if calendar not in sizes:
            raise row.error("size", f"the crew {name!r} has several calendars; give its size in {calendar!r}")
        if tasks[calendar] and sizes[calendar] and (lacking := [t for t in every if t not in tasks[calendar]]):
            warn(
                f"{row.where('calendar')}: a crew has the same work in all its shifts, so {name!r} does the "
                f"{lacking[0][0]} of {lacking[0][1]!r} in {calendar!r} too; list the same for each calendar, or make "
                "two crews"
            )
    if not any(sizes.values()):
        raise rows[0].error("size", f"the crew {name!r} has nobody in any shift")
    return Crew(setups=setups, runs=runs, shifts={str(shift): int(size) for shift, size in sizes.items() if size})


def _tasks(row: Row, route: Route) -> list[Task]:
    if not (row.has("machine") or row.has("stage")):
        return []
    if (work := row.choice("work", ("setups", "runs", "both")) or _work_by_name(row)) is None:
        raise row.error("work", "say in a column 'work' whether the crew does the setups, the runs or both")
    return [(key, name) for key in ("setups", "runs") if work in (key, "both") for name in route.machines_at(row)]


def _work_by_name(row: Row) -> str | None:
    """Setters do the setups."""
    if simplified(row.sheet.grid.title) not in words("cells", "setups"):
        return None
    row.sheet.notes.append(f"the crews on {row.sheet.grid.title!r} do the setups")
    return "setups"
