"""Which calendar each machine and crew works by, and the calendars that nobody does."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from milp_shop.instances.planner import outside
from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.holidays import with_holidays
from milp_shop.instances.planner.hours import read_hours
from milp_shop.instances.planner.layout import NO_CALENDAR
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.planner.shifts import WEEK, with_breaks
from milp_shop.instances.reader_warnings import warn
from milp_shop.problem.calendars import Calendar
from milp_shop.support.display import listed


class Rota:
    """`calendars` gains one for each list such as "Early, Late"."""

    def __init__(self, book: Book, route: Route) -> None:
        self.book = book
        self.hours = hours = read_hours(book, route)
        self._route = route
        self._rows = MachineRows(book, route)
        self._away = outside.units_by_machine(book, route)
        self.calendars = dict(hours.calendars)
        self._breaks = hours.breaks
        self._names = Names(hours.calendars)
        self._used: set[str] = set()
        self._of_suppliers = {name: self._stated(name) for name in self._away}

    def _stated(self, machine: str) -> str | None:
        row = self._rows.shared(machine, "calendar")
        return self.in_row(row) if row else None

    def days_a_week(self, machine: str) -> int:
        """Of a machine with outside times."""
        own = self._of_suppliers[machine]
        return len(outside.working_weekdays(self.calendars[own] if own else None))

    def in_row(self, row: Row) -> str | None:
        is_named = row.cell("calendar") is not None and row.name("calendar") in self._names.known
        if not (is_named or row.has("calendar")):
            return None
        listable = Names([*self._names.known, *(pause.calendar for pause in self._breaks)])
        names = [name for name in row.known_list("calendar", listable, "calendar") if name in self._names.known]
        if not names:
            raise row.error("calendar", "these are breaks; name the shifts too")
        if not self._close_together(names):
            raise row.error(
                "calendar",
                f"{' and '.join(map(repr, names))} have different holidays; give their shifts one calendar of its own",
            )
        return self._joined(names)

    def _close_together(self, names: Sequence[str]) -> bool:
        return len({frozenset(self.calendars[name].closed) for name in names}) == 1

    def _joined(self, names: Sequence[str]) -> str:
        self._used.update(names)
        if len(names) == 1:
            return names[0]
        names = [name for name in self._names.known if name in names]
        parts = [self.calendars[name] for name in names]
        name = " + ".join(names)
        while name in self._names.known:
            name = f"({name})"
        weekly = [shift for part in parts for shift in part.weekly] if all(part.weekly for part in parts) else []
        overtime = dict.fromkeys(stretch for part in parts for stretch in part.open)
        self.calendars[name] = Calendar(weekly, parts[0].closed, list(overtime))
        return name

    def of_machines(self) -> dict[str, str | None]:
        """Of those in the plant, by their first visits. Call after the crews have taken theirs."""
        route, rows = self._route, self._rows.own
        machines = [
            name
            for name, stage in route.stage_of.items()
            if name not in self._away and (name in route.visits or stage in route.outside)
        ]
        stated = {name: self._stated(name) for name in machines if self._rows.shared(name, "calendar")}
        if not stated:
            return dict.fromkeys(machines, self._for_all()) if machines else {}
        if any(stated.values()) and (blank := [machine for machine in machines if machine not in stated]):
            sheet = self.book.sheets["machines"][0]
            where = rows[blank[0]].where("calendar") if blank[0] in rows else sheet.where("calendar")
            warn(
                f"{where}: unlike the other machines, {listed(list(map(repr, blank)))} can run round the clock; give "
                f"each a calendar, or {NO_CALENDAR} to confirm it"
            )
        return stated

    def of_suppliers(self, in_plant: Iterable[str | None]) -> tuple[dict[str, str | None], dict[str, Calendar]]:
        """The calendar of each machine with outside times, and those calendars among them that are new."""
        clock = self.book.options.clock
        plant = [self.calendars[name] for name in dict.fromkeys(in_plant) if name]
        chosen: dict[str, str | None] = {}
        added: dict[str, Calendar] = {}
        for machine, units in self._away.items():
            own = self._of_suppliers[machine]
            if outside.is_round_the_clock(units):
                chosen[machine] = None
            elif clock.start is None or (self._rows.shared(machine, "calendar") and not outside.counts_days(units)):
                chosen[machine] = own
            else:
                days = outside.working_days(self.calendars[own] if own else None, plant, self.hours.holidays, clock)
                chosen[machine] = name = outside.name_for(days, own, self.calendars)
                added[name] = days
                weekdays = days.weekly[0].split()[0]
                self.book.sheets["routings"][0].notes.append(
                    f"the outside time of {self._route.real[machine]!r} passes on {weekdays}, except on holidays"
                )
        return chosen, added

    def _for_all(self) -> str | None:
        """Where no machine names a calendar, the shifts are the plant's, unless they are alternatives."""
        in_plant = [name for name in self._names.known if name not in self._of_suppliers.values()]
        names = [name for name in in_plant if name not in self._used] or in_plant or list(self._names.known)
        overlap = any(_overlap(self.calendars[a], self.calendars[b]) for a, b in combinations(names, 2))
        if not names or overlap or not self._close_together(names):
            return None
        sheet = self.book.sheets["shifts"][0]
        if self._used.issuperset(names):
            warn(
                f"{sheet.where('calendar')}: only {'crews' if self.book.sheets['crews'] else 'suppliers'} have a "
                f"calendar, so the machines can run round the clock; give each a calendar, or {NO_CALENDAR} to confirm "
                "it, on a sheet named machines"
            )
            return None
        sheet.notes.append(f"no machine names a calendar, so all work {' and '.join(names)}")
        return self._joined(names)

    def finished_calendars(self, in_use: Iterable[str | None]) -> dict[str, Calendar]:
        """Breaks come last, as they would hide on which day a night shift begins."""
        used = [name for name in dict.fromkeys(in_use) if name]
        return with_breaks(with_holidays(self.book, self.calendars, used), self._breaks, used)

    def warn_of_unused(self, *, is_always_open: bool) -> None:
        unused = [name for name in self._names.known if name not in self._used]
        if not unused:
            return
        rows = [
            row
            for kind in ("shifts", "downtime", "overtime")
            for row in self.book.rows(kind)
            if any(
                row.has(column) and self._names.find(row.name(column)) in unused for column in ("calendar", "machine")
            )
        ]
        ignore = " ".join(row.sheet.grid.ignore_rows(row.r, row.r) for row in rows)
        effect = ", and the plant runs round the clock" if is_always_open else ""
        warn(
            f"no machine or crew works by {listed(list(map(repr, unused)))}{effect}; name each machine's in a column "
            f"'calendar' of the machines, or pass {ignore}"
        )


def _overlap(first: Calendar, second: Calendar) -> bool:
    """By more than an hour, which is a handover."""
    if not (first.weekly and second.weekly):
        return True
    return any(
        min(a.end, b.end + week) - max(a.begin, b.begin + week) > 60
        for a in first.shifts()
        for b in second.shifts()
        for week in (-WEEK, 0, WEEK)
    )
