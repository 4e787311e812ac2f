"""Times as messages and reports give them: as dates and with units, where the shop has a clock."""

from contextlib import suppress
from datetime import timedelta

from milp_shop.problem.dates import Clock, day_ending_at
from milp_shop.problem.errors import InputError

_SYMBOLS = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d"}


def instant_text(time: float, clock: Clock | None) -> str:
    if clock is None or clock.start is None:
        return _number(time)
    try:
        moment = clock.start + timedelta(seconds=round(time * clock.seconds, 3))
    except (OverflowError, ValueError):  # A faulty schedule can hold any number.
        return _number(time)
    precision = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    return f"{moment:%a} {moment.isoformat(' ', precision)}"


def due_text(time: float, clock: Clock | None) -> str:
    with suppress(InputError):  # It may lie beyond the calendar.
        if clock and clock.start and (day := day_ending_at(clock.moment(time))):
            return f"{day:%a %Y-%m-%d} 24:00"
    return instant_text(time, clock)


def duration_text(time: float, clock: Clock | None) -> str:
    if clock is None or clock.unit is None:
        return _number(time)
    if clock.unit != "minutes" or time < 60:
        return f"{_number(time)} {_SYMBOLS[clock.unit]}"
    hours, minutes = divmod(round(time, 6), 60)
    return f"{hours:.0f} h {_number(round(minutes, 6))} min" if minutes else f"{hours:.0f} h"


def _number(time: float) -> str:
    return str(time) if isinstance(time, int) else f"{time:.12g}"
