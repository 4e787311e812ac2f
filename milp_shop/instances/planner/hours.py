"""Calendars and stops, from the sheets of shifts, downtime and overtime."""

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import NamedTuple

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import NO_CALENDAR, WORK_TIMES, is_holiday_list, words
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.planner.shifts import ShiftRow, read_shifts
from milp_shop.instances.planner.times_of_day import length_between, question_twelve_hours, time_of_day
from milp_shop.instances.reader_warnings import option, warn
from milp_shop.instances.tables.cells import is_date, is_plain_number
from milp_shop.instances.tables.units import unit_named
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.calendars import MINUTES_PER_DAY, Calendar
from milp_shop.problem.dates import Clock

_NEARLY_ALL_DAY = 20 * 60
Stretches = dict[str, list[tuple[float, float]]]


class WorkingHours(NamedTuple):
    calendars: dict[str, Calendar]
    breaks: list[ShiftRow]
    down: Stretches
    holidays: list[tuple[float, float]]
    """Those of the whole plant. The calendars have them already."""


def read_hours(book: Book, route: Route) -> WorkingHours:
    weekly, breaks = read_shifts(book)
    names = Names(weekly)
    closed, opened, down = Stretches(), Stretches(), Stretches()
    holidays = []
    for row in book.rows("overtime"):
        for name in row.known_list("calendar", names, "calendar"):
            opened.setdefault(name, []).append(_stretch(row, book))
    for row in book.rows("downtime"):
        if row.has("machine") and row.has("calendar"):
            raise row.error("calendar", "give either a machine or a calendar, not both")
        stretch = _stretch(row, book)
        if _is_for_all(row, route, names):
            holidays.append(stretch)
        elif row.has("calendar"):
            for name in row.known_list("calendar", names, "calendar"):
                closed.setdefault(name, []).append(stretch)
        elif not route.machine_names.find(row.name("machine")) and (calendar := names.find(row.name("machine"))):
            closed.setdefault(calendar, []).append(stretch)
        else:
            for machine in route.machines_at(row):
                down.setdefault(machine, []).append(stretch)
    calendars = {n: Calendar(weekly[n], [*closed.get(n, ()), *holidays], opened.get(n, ())) for n in weekly}
    return WorkingHours(calendars, breaks, down, holidays)


def _is_for_all(row: Row, route: Route, calendars: Names) -> bool:
    """Whether a stop is the whole plant's: it says so, or names nobody."""
    sheet = row.sheet
    if owners := [row.name(column) for column in ("machine", "calendar") if row.has(column)]:
        return simplified(owners[0]) in words("cells", "all") and not (
            route.knows(owners[0]) or calendars.find(owners[0])
        )
    for c, cell in enumerate(sheet.grid.rows[row.r]):
        if isinstance(cell, str) and (route.knows(cell) or calendars.find(cell)):
            named = option("column", f"{sheet.label(c)}=machine")
            raise sheet.grid.error(row.r, c, f"the stop names no machine or calendar; if this is it, pass {named}")
    if not is_holiday_list(sheet.grid.title):
        warn(
            f"{row.where('from')}: the stop names no machine or calendar, so it closes the whole plant; name one, or "
            "confirm it with 'all' in a column 'machine'"
        )
    return True


def _stretch(row: Row, book: Book) -> tuple[float, float]:
    """An end at 23:59 is one at midnight."""
    clock = book.options.clock
    begin, end = _stretch_as_written(row, book)
    if clock.start and not is_plain_number(row.cell("to")) and is_last_minute(clock.moment(end)):
        row.sheet.notes.append("a stretch to 23:59 ends at midnight")
        midnight = datetime.combine(clock.moment(end).date() + timedelta(days=1), time())
        return begin, clock.units(midnight - clock.start)
    return begin, end


def is_last_minute(moment: datetime) -> bool:
    return moment.time() >= time(23, 59)


def _stretch_as_written(row: Row, book: Book) -> tuple[float, float]:
    clock = book.options.clock
    begin = row.instant("from")
    if begin is None:
        raise row.error("from", "the time in 'from' is missing")
    if row.has("to") and row.has("last day"):
        raise row.error("last day", "give either an end or a last day, not both")
    column = "last day" if row.has("last day") else "to"
    cell = row.cell(column)
    is_dated = is_date(row.cell("from"))
    if is_dated and row.has(column) and not is_date(cell) and not is_plain_number(cell):
        moment = clock.moment(begin)
        first, last = 60 * moment.hour + moment.minute, time_of_day(row, column)
        if column == "to":
            question_twelve_hours(row, first, last)
        return begin, begin + clock.units(timedelta(minutes=length_between(first, last)))
    end = row.instant(column)
    if is_dated and end in (None, begin) and _is_midnight(begin, clock):
        return begin, _next_day(begin, clock)
    is_bare = end is not None and is_date(cell) and _is_midnight(end, clock)
    if end is not None and is_bare and (column == "last day" or _is_last_day(row, book, begin, end)):
        end = _next_day(end, clock)
    if end is None or end <= begin:
        raise row.error(column, "the time in 'to' is missing" if end is None else "it must end after it begins")
    return begin, end


def _is_midnight(instant: float, clock: Clock) -> bool:
    return clock.moment(instant).time() == time()


def _next_day(instant: float, clock: Clock) -> float:
    assert clock.start is not None
    return clock.units(clock.moment(instant) + timedelta(days=1) - clock.start)


def _is_last_day(row: Row, book: Book, begin: float, end: float) -> bool:
    """Whether an end without a time of day takes in its day. It does if no time of day stands near it."""
    sheet = row.sheet
    cell = row.cell("to")
    clock = book.options.clock
    if isinstance(cell, str) and re.search(r"0[:h]00|(?i:12(:00)* ?am)", cell):
        return False
    # A spreadsheet's cell does not show whether 00:00 was typed, which is likely only among other times of day.
    ends = (other[sheet.places["to"]] for other in sheet.grid.rows)
    is_among_times = any(isinstance(other, datetime) and other.time() != time() for other in ends)
    if _is_midnight(begin, clock) and (isinstance(cell, str) or not is_among_times):
        sheet.notes.append("a stretch from one date to another includes both days")
        return True
    if not sheet.is_confirmed("to", book.options.columns):
        day = clock.moment(end).date()
        warn(
            f"{row.where('to')}: this ends as {day} begins, so its last day is {day - timedelta(days=1)}; "
            f"{sheet.as_role('to', 'last day')} includes {day}, and {sheet.as_role('to', 'to')} confirms it as it is"
        )
    return False


def question_days(book: Book, route: Route, calendars: Mapping[str, Calendar]) -> None:
    """A day of work is 24 open hours, which is several days to a machine that closes at night."""
    closing = {machine for machine, calendar in calendars.items() if _closes_daily(calendar)}
    for kind in ("routings", "changeovers") if closing else ():
        for row in book.rows(kind):
            column = next((column for column in WORK_TIMES if _is_in_days(row, column, book)), None)
            if column is None or not row.duration(column):
                continue
            is_placed = row.has("machine") or row.has("stage")
            if slow := [name for name in (route.machines_at(row) if is_placed else calendars) if name in closing]:
                warn(
                    f"{row.where(column)}: times in days count 24 working hours each, so on the shifts of {slow[0]!r} "
                    "they take several times as many days; for a step that is done elsewhere, move the time to a "
                    "column 'outside time', which counts working days. Else write the hours of work, or, for a step "
                    f"that runs day and night, give its machine the calendar {NO_CALENDAR}"
                )
                return


def question_long_steps(book: Book, route: Route, calendars: Mapping[str, Calendar]) -> None:
    """A supplier's days, on a machine that never closes, would have the orders queue for months."""
    if book.options.clock.unit in (None, "days") or len(list(book.rows("orders"))) < 2:
        return
    machines, day = MachineRows(book, route), Clock(unit="days").seconds / book.options.clock.seconds
    for row in book.rows("routings"):
        if not _is_in_days(row, "time per order", book) or (row.duration("time per order") or 0) < day:
            continue
        for name in route.machines_at(row):
            takes_several = route.stage_of[name] in route.outside or machines.stating(name, "load capacity")
            if not (takes_several or name in calendars or machines.shared(name, "calendar")):
                warn(
                    f"{row.where('time per order')}: {route.real[name]!r} takes one order at a time, each for days; "
                    "for a step that is done elsewhere, for any number at once, move the time to a column 'outside "
                    f"time'. Else write it in hours, or give the machine the calendar {NO_CALENDAR}"
                )
                return


def _closes_daily(calendar: Calendar) -> bool:
    shifts = calendar.shifts()
    days = {shift.begin // MINUTES_PER_DAY for shift in shifts}
    return sum(end - begin for begin, end in shifts) < len(days) * _NEARLY_ALL_DAY


def _is_in_days(row: Row, column: str, book: Book) -> bool:
    if not row.has(column) or row.is_barred(column):
        return False
    if is_plain_number(cell := row.cell(column)):
        return (row.sheet.unit(row.sheet.places[column]) or book.options.clock.unit) == "days"
    return isinstance(cell, str) and "days" in map(unit_named, re.findall(r"[^\W\d]+", cell))
