"""The cells of an answer's tables. Each is worded for people, and stays a number or a date in a workbook."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Literal

from milp_shop.instances.tables.xlsx_rows import Formatted
from milp_shop.problem.dates import Clock, day_ending_at
from milp_shop.problem.values import number_text

_NEAR_DAYS = 3  # Further away, a weekday could be last week's or next week's.
_DAYS_WITH_A_FORMAT = 180  # Excel takes about 200 number formats.
_HOUR = 3600
_DAY = 24 * _HOUR


@dataclass(frozen=True)
class When:
    """On a page for one `day`, a time of that day needs no date, and one near it only its weekday."""

    time: float
    day: date | None = None

    def parts(self, own_day: date) -> Literal["time", "weekday", "date"]:
        if self.day is None:
            return "date"
        days = abs((own_day - self.day).days)
        return "time" if days == 0 else "weekday" if days <= _NEAR_DAYS else "date"


@dataclass(frozen=True)
class Due(When):
    """A due date or a deadline. Midnight is worded as the end of the day before."""


@dataclass(frozen=True)
class Lasting:
    """Time on the clock, in days and hours. An amount of `work` stays in hours, as a day of it would be ambiguous."""

    time: float
    signed: bool = False
    work: bool = False


@dataclass(frozen=True)
class Share:
    fraction: float


Cell = str | float | When | Lasting | Share | None


def cell_text(cell: Cell, clock: Clock) -> str:
    match cell:
        case None:
            return ""
        case str():
            return cell
        case When(time):
            if clock.start is None:
                return cell_text(time, clock)
            moment = clock.moment(time)
            text, day = f"{moment.hour:02}:{moment.minute:02}", moment.date()
            if isinstance(cell, Due) and (ended := day_ending_at(moment)):
                text, day = "24:00", ended
            parts = cell.parts(day)
            return text if parts == "time" else f"{_day_text(day, parts)} {text}"
        case Lasting(time, signed, work):
            sign = "-" if time < 0 else "+" if signed and time else ""
            if clock.unit is None:
                return sign + cell_text(abs(time), clock)
            return sign + _days_and_hours(abs(time) * clock.seconds, in_days=not work)
        case Share(fraction):  # Only what is certain reads as certain.
            return "<1%" if 0 < fraction < 0.01 else ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"
    return number_text(round(cell, 2))


def cell_value(cell: Cell, clock: Clock) -> object:
    """For a workbook, where durations count hours."""
    match cell:
        case Due(time) if clock.start and 0 <= time * clock.seconds / _DAY <= _DAYS_WITH_A_FORMAT:
            moment = clock.moment(time)
            day = day_ending_at(moment)
            # No date format shows 24:00, so the day gets its own. The seconds give the zeros, and keep the cell a date.
            return Formatted(moment, f'"{day} 24:"ss') if day else moment
        case When(time):
            return clock.shown(time)
        case Lasting(time):
            return time if clock.unit is None else Formatted(time * clock.seconds / _HOUR, '0.0 "h"')
        case Share(fraction):
            return Formatted(fraction, "0%")
    return cell


@lru_cache(maxsize=1024)
def _day_text(day: date, parts: str) -> str:
    return f"{day:%a}" if parts == "weekday" else f"{day:%a} {day.day} {day:%b}"


def _days_and_hours(seconds: float, *, in_days: bool) -> str:
    """The two largest units."""
    if 0 < seconds < 60:
        return f"{seconds:.2g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = {"h": hours, "min": minutes}
    if in_days and hours >= 24:
        parts = dict(zip(("d", "h"), divmod(round(seconds / _HOUR), _DAY // _HOUR)))
    return " ".join(f"{count} {symbol}" for symbol, count in parts.items() if count) or "0"
