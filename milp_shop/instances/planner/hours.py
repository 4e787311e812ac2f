"""The sheets of shifts, downtime and overtime."""

import re
from datetime import datetime, time, timedelta
from typing import NamedTuple

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import weeks, words
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.tables.cells import is_date, number_readings
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.calendars import DAYS, MINUTES_PER_DAY, Calendar

_TIME_OF_DAY = re.compile(r"(\d\d?)(?:\s*[:.h]\s*(\d\d)?(?::00(?:\.0+)?)?)?\s*(?:([ap])\.?m\.?|h|uhr)?", re.IGNORECASE)
Stretches = dict[str, list[tuple[float, float]]]


class Hours(NamedTuple):
    calendars: dict[str, Calendar]
    down: Stretches


def read_hours(book: Book, route: Route) -> Hours:
    weekly: dict[str, list[str]] = {}
    for row in book.rows("shifts"):
        shifts = weekly.setdefault(_calendar(row, weekly), [])
        if any(map(row.has, ("days", "from", "to"))):  # A name alone is a calendar that is always open.
            if book.options.clock.start is None:
                raise row.error("days", "shifts need the plan's start; add it to the settings, or pass --start")
            shifts.append(f"{_days(row)} {_time_of_day(row, 'from')}-{_time_of_day(row, 'to')}")
    names, closed, opened, down = Names(weekly), Stretches(), Stretches(), Stretches()
    for row in book.rows("overtime"):
        opened.setdefault(row.known("calendar", names, "calendar"), []).append(_stretch(row, book))
    for row in book.rows("downtime"):
        if row.has("machine") and row.has("calendar"):
            raise row.error("calendar", "give either a machine or a calendar, not both")
        if row.has("calendar") or "machine" not in row.sheet.places:
            closed.setdefault(row.known("calendar", names, "calendar"), []).append(_stretch(row, book))
        elif not route.machine_names.find(row.name("machine")) and (name := names.find(row.name("machine"))):
            closed.setdefault(name, []).append(_stretch(row, book))
        else:
            for machine in route.machines_at(row):
                down.setdefault(machine, []).append(_stretch(row, book))
    return Hours({n: Calendar(weekly[n], closed.get(n, ()), opened.get(n, ())) for n in weekly}, down)


def _calendar(row: Row, known: dict[str, list[str]]) -> str:
    return Names(known).find(row.name("calendar")) or row.name("calendar")


def _stretch(row: Row, book: Book) -> tuple[float, float]:
    clock, begin = book.options.clock, row.instant("from")
    if begin is None:
        raise row.error("from", "the time in 'from' is missing")
    is_dated = is_date(row.cell("from"))
    if is_dated and row.has("to") and not is_date(row.cell("to")) and not _is_number(row.cell("to")):
        hour, minute = map(int, _time_of_day(row, "to").split(":"))  # The same day, or the next morning
        moment = clock.moment(begin)
        minutes = (60 * (hour - moment.hour) + minute - moment.minute) % MINUTES_PER_DAY or MINUTES_PER_DAY
        return begin, begin + clock.units(timedelta(minutes=minutes))
    end = row.instant("to")
    if is_dated and end in (None, begin) and clock.moment(begin).time() == time():
        return begin, begin + clock.units(timedelta(days=1))
    if end is None or end <= begin:
        raise row.error("to", "the time in 'to' is missing" if end is None else "it must end after it begins")
    return begin, end


def _is_number(cell: object) -> bool:
    return bool(number_readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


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
