"""Steps that are done outside: their times, and the days on which those pass."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.holidays import Stretch, whole_days
from milp_shop.instances.planner.layout import words
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Row, Sheet
from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables.cells import is_amount, is_plain_number, number_readings
from milp_shop.instances.tables.units import unit_named
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.calendars import DAYS, MINUTES_PER_DAY, Calendar
from milp_shop.problem.dates import Clock
from milp_shop.problem.open_time import without
from milp_shop.problem.scaling import exact
from milp_shop.problem.values import number_text

COLUMN = "outside time"
_WORKING_DAYS, _CALENDAR_DAYS, _WEEKS = "working days", "calendar days", "weeks"
_MONDAY_TO_FRIDAY = range(5)
_MAX_USUAL_DAYS = 20
"""A larger plain number may be meant in the workbook's unit."""
_WITH_UNIT = re.compile(r"([0-9][0-9.,]{0,20})\s*([^\W\d][^\d(\[（]{0,30})")


class Away(NamedTuple):
    amount: Fraction
    unit: str

    def time(self, clock: Clock, days_a_week: int) -> Fraction:
        """A day is 24 hours of a calendar that is open all day on the days that count."""
        unit = "days" if self.unit in (_WORKING_DAYS, _CALENDAR_DAYS, _WEEKS) else self.unit
        return self.amount * (days_a_week if self.unit == _WEEKS else 1) * Clock(unit=unit).seconds / clock.seconds


def _unit(text: str) -> str | None:
    name = simplified(text).removeprefix("in ")
    own = next((unit for unit in (_WORKING_DAYS, _CALENDAR_DAYS, _WEEKS) if name in words("cells", unit)), None)
    unit = own or unit_named(name)
    return _WORKING_DAYS if unit == "days" else unit


def _remarks(sheet: Sheet) -> list[str]:
    """What stands in brackets in the header, or in a row of units."""
    return re.findall(r"[(\[（]([^()\[\]（）]+)[)\]）]", sheet.heading(sheet.places[COLUMN]))


def _unit_of_header(sheet: Sheet) -> str | None:
    parts = simplified(sheet.label(sheet.places[COLUMN])).split()
    endings = [" ".join(parts[k:]) for k in range(len(parts)) if parts[k:] != ["std"]]  # Or "standard"
    return next(filter(None, map(_unit, [*(text.split("/")[0] for text in _remarks(sheet)), *endings])), None)


def away(row: Row, book: Book) -> Away | None:
    """None for an empty cell and for 0, which lists give for the steps that are done in the plant."""
    if not row.has(COLUMN) or row.is_barred(COLUMN):
        return None
    cell, clock = row.cell(COLUMN), book.options.clock
    spelled = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    if is_plain_number(cell):
        found = Away(exact(row.count(COLUMN) or 0), _unit_of_header(row.sheet) or _WORKING_DAYS)
    elif spelled and (unit := _unit(spelled[2])) and len(amounts := {*number_readings(spelled[1]).values()}) == 1:
        found = Away(exact(amounts.pop()), unit)
    elif is_amount(cell):
        found = Away(exact(row.duration(COLUMN) or 0), clock.unit or "hours")
    else:
        raise row.error(
            COLUMN, f"cannot read the outside time {row.name(COLUMN)[:30]!r}; write one such as 3 days, 2 weeks or 36 h"
        )
    if found.amount and clock.unit is None:
        raise row.error(COLUMN, "say what the other times count: add the setting 'unit', or pass --unit")
    return found if found.amount else None


def refuse_working_days(row: Row, column: str) -> None:
    """Among the times in the plant. Plain days are a duration there."""
    spelled = _WITH_UNIT.fullmatch(cell) if isinstance(cell := row.cell(column), str) else None
    if spelled and not is_amount(cell) and _unit(spelled[2]) in (_WORKING_DAYS, _CALENDAR_DAYS, _WEEKS):
        raise row.error(
            column,
            f"the {column} is {cell!r}; for a step that is done elsewhere, move that to a column {COLUMN!r}, and else "
            "write the hours of work",
        )


def outside_stages(book: Book, route: Route) -> frozenset[str]:
    rows = [row for sheet in book.sheets["routings"] if COLUMN in sheet.places for row in sheet if away(row, book)]
    if rows:
        _question_units(rows, book)
    flagged = [row for row in book.rows("stages") if row.flag("outside step", False)]
    stages = {stage for row in rows for stage, _ in route.places(row)}
    return frozenset(stages | {stage for row in flagged for stage, _ in route.visits_of_one(row)})


def _question_units(rows: Sequence[Row], book: Book) -> None:
    sheet = rows[0].sheet
    plain = [row for row in rows if is_plain_number(row.cell(COLUMN))] if _unit_of_header(sheet) is None else []
    longest = max(plain, key=lambda row: row.count(COLUMN) or 0, default=None)
    if longest and ((days := longest.count(COLUMN) or 0) > _MAX_USUAL_DAYS or _remarks(sheet)):
        warn(
            f"{longest.where(COLUMN)}: the outside time is read as {number_text(days)} working days; state its unit in "
            "the header, as in 'outside time (working days)' or 'outside time (h)'"
        )
    clock = book.options.clock
    if clock.start is None and clock.unit != "days":
        by_day = (row for row in rows if (time := away(row, book)) and time.unit in (_WORKING_DAYS, _WEEKS))
        if row := next(by_day, None):
            warn(
                f"{row.where(COLUMN)}: the plan has no dates, so a working day is 24 hours and there are no weekends; "
                "add the setting 'start', or write the time in hours"
            )


def working_weekdays(calendar: Calendar | None) -> Sequence[int]:
    """Those on which its shifts begin."""
    if calendar is None:
        return _MONDAY_TO_FRIDAY
    return sorted({shift.begin // MINUTES_PER_DAY for shift in calendar.shifts()}) or range(len(DAYS))


def units_by_machine(book: Book, route: Route) -> dict[str, set[str]]:
    """The units in which each machine's outside times are given."""
    units: dict[str, set[str]] = {}
    for row in book.rows("routings") if route.outside else ():
        if time := away(row, book):
            for stage, machine in route.places(row):
                for name in [machine] if machine else route.machines[stage]:
                    units.setdefault(name, set()).add(time.unit)
                    if _CALENDAR_DAYS in units[name] and not units[name].isdisjoint((_WORKING_DAYS, _WEEKS)):
                        raise row.error(COLUMN, f"{name!r} has times in calendar days and in working days; use one")
    return units


def is_round_the_clock(units: set[str]) -> bool:
    return _CALENDAR_DAYS in units


def counts_days(units: set[str]) -> bool:
    return not units.isdisjoint((_WORKING_DAYS, _WEEKS))


def working_days(
    own: Calendar | None, plant: Sequence[Calendar], holidays: Sequence[Stretch], clock: Clock
) -> Calendar:
    """Open all day on the days of the supplier's `own` calendar. Without one, on Monday to Friday, except for the
    `holidays` of the whole plant and those that all of its calendars have."""
    first, *others = [own] if own else plant or [Calendar(closed=holidays)]
    closed = whole_days(first, clock)
    for other in others:
        closed = without(closed, without(closed, whole_days(other, clock)))
    days = ",".join(DAYS[day][:3].title() for day in working_weekdays(own))
    return Calendar([f"{days} 00:00-24:00"], closed)


def name_for(calendar: Calendar, own: str | None, taken: Mapping[str, Calendar]) -> str:
    name = f"{_WORKING_DAYS} of {own}" if own else _WORKING_DAYS
    while taken.get(name, calendar) != calendar:
        name = f"({name})"
    return name
