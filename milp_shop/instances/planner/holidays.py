"""What a holiday closes: its calendar day, or the shifts that begin on it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

from milp_shop.instances.planner.book import Book
from milp_shop.instances.reader_warnings import warn
from milp_shop.problem.calendars import Calendar
from milp_shop.problem.dates import Clock
from milp_shop.problem.open_time import without

Stretch = tuple[float, float]
SETTING = "holiday closes"


def with_holidays(book: Book, calendars: dict[str, Calendar], used: Sequence[str]) -> dict[str, Calendar]:
    """`used` are the calendars that somebody works by."""
    clock = book.options.clock
    setting = book.settings.get(SETTING)
    closes = setting and setting.choice("value", ("day", "shifts"))
    if closes == "shifts":
        calendars = {name: _closed_by_shifts(calendar, clock) for name, calendar in calendars.items()}
        doubts = [doubt for name in used for doubt in _overtime_in_a_stop(calendars[name], clock)]
    else:
        doubts = [] if closes else [doubt for name in used for doubt in doubts_about(calendars[name], clock)]
    for doubt in dict.fromkeys(doubts):
        warn(doubt)
    return calendars


def doubts_about(calendar: Calendar, clock: Clock) -> list[str]:
    """Where closing the calendar day is likely not what is meant."""
    holidays = whole_days(calendar, clock)
    doubts = []
    confirm = f"and '{SETTING}, day' confirms it"
    shifts = (shift for shift in _shifts_around(holidays, calendar, clock) if shift[1] > 0)
    if cut := next((shift for shift in shifts if without([shift], holidays) not in ([], [shift])), None):
        doubts.append(
            f"a holiday runs from midnight to midnight, so it cuts the night shift of {_day(cut, clock)} in two; with "
            f"the setting '{SETTING}, shifts' it cancels the shifts that begin on it, {confirm}"
        )
    if lost := next((extra for extra in calendar.open if without([extra], holidays) != [extra]), None):
        doubts.append(
            f"a holiday cancels the overtime of {_day(lost, clock)}; with the setting '{SETTING}, shifts' that is "
            f"worked, {confirm}"
        )
    return doubts if lost else doubts + _overtime_in_a_stop(calendar, clock)


def _overtime_in_a_stop(calendar: Calendar, clock: Clock) -> list[str]:
    return [
        f"the overtime of {_day(extra, clock)} lies within a stop and is not worked; split the stop, or remove one"
        for extra in calendar.open
        if clock.start and not without([extra], calendar.closed)
    ]


def _day(stretch: Stretch, clock: Clock) -> str:
    return clock.moment(stretch[0]).date().isoformat()


def whole_days(calendar: Calendar, clock: Clock) -> list[Stretch]:
    """The stops that last for whole days."""
    if clock.start is None:
        return []
    return [stop for stop in calendar.closed if all(clock.moment(instant).time() == time() for instant in stop)]


def _shifts_around(holidays: Sequence[Stretch], calendar: Calendar, clock: Clock) -> list[Stretch]:
    """All that begin in the weeks of the holidays, or of the days beside them."""
    mondays: set[datetime] = set()
    for begin, end in holidays:
        eve = clock.moment(begin) - timedelta(days=1)
        first = eve - timedelta(days=eve.weekday())
        mondays.update(first + timedelta(weeks=week) for week in range((clock.moment(end) - first).days // 7 + 1))

    def instant(monday: datetime, minutes: int) -> float:
        return clock.units(monday + timedelta(minutes=minutes) - clock.moment(0))

    weekly = calendar.shifts()
    return [(instant(monday, begin), instant(monday, end)) for monday in sorted(mondays) for begin, end in weekly]


def _closed_by_shifts(calendar: Calendar, clock: Clock) -> Calendar:
    holidays = whole_days(calendar, clock)
    shifts = _shifts_around(holidays, calendar, clock)
    cancelled = {shift for shift in shifts if any(begin <= shift[0] < end for begin, end in holidays)}
    worked = [*(shift for shift in shifts if shift not in cancelled), *calendar.open]
    tails = without(sorted(cancelled), holidays)
    stops = [stop for stop in calendar.closed if stop not in holidays]
    return replace(calendar, closed=[*stops, *without([*holidays, *tails], worked)])
