"""The sheets of shifts, downtime and overtime."""

import re
from datetime import datetime, time, timedelta
from typing import NamedTuple

from milp_shop.instances.doubts import option, warn
from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import is_holiday_list, weeks, words
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.tables.cells import is_date, is_plain_number
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.calendars import DAYS, MINUTES_PER_DAY, Calendar
from milp_shop.problem.dates import Clock

_TIME_OF_DAY = re.compile(r"(\d\d?)(?:\s*[:.h]\s*(\d\d)?(?::00(?:\.0+)?)?)?\s*(?:([ap])\.?m\.?|h|uhr)?", re.IGNORECASE)
Stretches = dict[str, list[tuple[float, float]]]


class Hours(NamedTuple):
    calendars: dict[str, Calendar]
    down: Stretches
    holidays: list[tuple[float, float]]
    """Those of the whole plant. The calendars have them already."""


def read_hours(book: Book, route: Route) -> Hours:
    weekly: dict[str, list[str]] = {}
    for row in book.rows("shifts"):
        shifts = weekly.setdefault(_calendar(row, weekly), [])
        if any(map(row.has, ("days", "from", "to"))):  # A name alone is a calendar that is always open.
            if book.options.clock.start is None:
                raise row.error("days", "shifts need the plan's start; add it to the settings, or pass --start")
            shifts.append(f"{_days(row)} {_time_of_day(row, 'from')}-{_time_of_day(row, 'to')}")
    names, closed, opened, down = Names(weekly), Stretches(), Stretches(), Stretches()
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
    return Hours(calendars, down, holidays)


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


def _calendar(row: Row, known: dict[str, list[str]]) -> str:
    return Names(known).find(row.name("calendar")) or row.name("calendar")


def _stretch(row: Row, book: Book) -> tuple[float, float]:
    clock, begin = book.options.clock, row.instant("from")
    if begin is None:
        raise row.error("from", "the time in 'from' is missing")
    if row.has("to") and row.has("last day"):
        raise row.error("last day", "give either an end or a last day, not both")
    column = "last day" if row.has("last day") else "to"
    cell, is_dated = row.cell(column), is_date(row.cell("from"))
    if is_dated and row.has(column) and not is_date(cell) and not is_plain_number(cell):
        hour, minute = map(int, _time_of_day(row, column).split(":"))  # The same day, or the next morning
        moment = clock.moment(begin)
        minutes = (60 * (hour - moment.hour) + minute - moment.minute) % MINUTES_PER_DAY or MINUTES_PER_DAY
        return begin, begin + clock.units(timedelta(minutes=minutes))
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
    sheet, cell, clock = row.sheet, row.cell("to"), book.options.clock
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


def _time_of_day(row: Row, column: str) -> str:
    minutes = _minutes(row.cell(column))
    if minutes is None or not 0 <= minutes <= MINUTES_PER_DAY or abs(minutes - round(minutes)) > 0.01:
        raise row.error(column, f"cannot read {row.name(column)!r:.40} as a time of day; write it as 06:00")
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))


def _minutes(cell: object) -> float | None:
    if isinstance(cell, datetime) and cell.year < 1905:  # The day from which a spreadsheet counts
        cell = cell.time()
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    if isinstance(cell, str) and re.fullmatch(r"0[.,](\d|\d{3,}|25|75)", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, float) and 0 < cell < 1:  # A spreadsheet's time without its format
        return cell * MINUTES_PER_DAY
    match = _TIME_OF_DAY.fullmatch(str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell))
    if not match or isinstance(cell, bool) or (isinstance(cell, float) and match[2]) or int(match[2] or 0) > 59:
        return None
    hour = int(match[1]) % 12 + 12 * (match[3].lower() == "p") if match[3] else int(match[1])
    return 60 * hour + int(match[2] or 0)


def _days(row: Row) -> str:
    """In English, as a calendar takes them."""
    text = row.name("days")
    if simplified(text) in words("cells", "daily"):
        return "Mon-Sun"
    through = "|".join(rf"\s{word}\s" if word.isascii() else word for word in words("cells", "through"))
    marked = re.sub(
        rf"\s*(?:[-–—~]|\.\.|{through})\s*", "-", re.sub(r"(?i)-feira", "", text).replace("à", "a"), flags=re.I
    )
    ranges = [[simplified(day) for day in part.split("-")] for part in re.split(r"[\s,;/+&、，]+", marked) if part]
    readings = set()
    for week in weeks():
        days = [[_day(word, week) for word in part] for part in ranges]
        if days and all(None not in part and len(part) <= 2 for part in days):
            readings.add(",".join("-".join(map(str, part)) for part in days))
    if len(readings) != 1:
        raise row.error("days", f"cannot read the days {text[:40]!r}; write them as Mon-Fri or Mon,Wed,Sat")
    return readings.pop()


def _day(word: str, week: list[list[str]]) -> str | None:
    exact = [d for d, names in enumerate(week) if word in names]
    found = exact or [d for d, names in enumerate(week) if len(word) > 1 and names[0].startswith(word)]
    return DAYS[found[0]][:3].title() if len(found) == 1 else None
