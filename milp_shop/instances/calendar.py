"""The link between a shop's time units and the clock."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from milp_shop.problem.errors import InputError, suggest

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
_SHORT = {"s": "seconds", "sec": "seconds", "m": "minutes", "min": "minutes", "h": "hours", "hr": "hours", "d": "days"}


@dataclass(frozen=True)
class Calendar:
    """Time 0 is `start`. The clock runs without breaks, shifts or time zones."""

    start: datetime | None = None
    unit: str | None = None

    @classmethod
    def of(cls, start: date | str | None, unit: str | None) -> Calendar:
        if unit is not None:
            word = unit.strip().lower()
            word = _SHORT.get(word) or _SHORT.get(word[:-1]) or word.removesuffix("s") + "s"
            if word not in _SECONDS:
                raise InputError(f"unknown time unit {unit!r}; {suggest(unit, _SECONDS)}")
            unit = word
        if start is None:
            return cls(None, unit)
        if unit is None:
            raise InputError("--start needs --unit (seconds, minutes, hours or days), to say what the times count")
        try:
            return cls(datetime.fromisoformat(str(start).strip()).replace(tzinfo=None), unit)
        except ValueError:
            raise InputError(f"cannot read the start {start!r}; write it as 2027-03-01 or '2027-03-01 06:00'") from None

    @property
    def seconds(self) -> int:
        return _SECONDS[self.unit or "hours"]

    def units(self, duration: timedelta) -> float:
        return round(duration.total_seconds(), 2) / self.seconds

    def moment(self, time: float) -> datetime:
        assert self.start is not None
        try:
            return self.start + timedelta(seconds=round(time * self.seconds))
        except OverflowError:
            raise InputError(f"time {time} {self.unit} lies beyond the calendar; check --unit") from None

    def shown(self, time: float | None) -> float | datetime | None:
        """A point in time as a plan shows it."""
        return time if self.start is None or time is None else self.moment(time)
