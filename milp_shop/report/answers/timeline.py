"""The picture of orders' ends: a bar for each on one axis of time. templates/timeline.html draws it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar, NamedTuple

from milp_shop.problem.dates import Clock
from milp_shop.problem.values import number_text

_MOST_TICKS = 9
_TICK_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880)
_WEEK = timedelta(weeks=1)


class Bar(NamedTuple):
    """It runs from `begin` to `end`, either way, and has a dot at `dot`. `note` stands beside it."""

    label: str
    begin: float
    end: float
    dot: float
    due: float | None
    colour: str
    note: str


@dataclass(frozen=True)
class Timeline:
    """`key` says what each colour means, and `caption` what the bar and the dot do."""

    title: str
    caption: str
    key: Mapping[str, str]
    bars: Sequence[Bar]
    template: ClassVar[str] = "timeline.html"

    @property
    def span(self) -> tuple[float, float]:
        """A due date far from all ends does not stretch it."""
        times = [time for bar in self.bars for time in (bar.begin, bar.end, bar.dot)]
        first, last = min(times), max(times)
        reach = (last - first) / 2 or 1
        times += [bar.due for bar in self.bars if bar.due is not None and first - reach <= bar.due <= last + reach]
        margin = (max(times) - min(times)) / 40 or 1
        return min(times) - margin, max(times) + margin

    def ticks(self, clock: Clock) -> list[tuple[float, str]]:
        """Round times within the span, with their labels."""
        return round_numbers(*self.span) if clock.start is None else _round_dates(*self.span, clock)


def round_numbers(low: float, high: float) -> list[tuple[float, str]]:
    least = (high - low) / _MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    values = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(value, number_text(round(value, 9))) for value in values]


def _round_dates(low: float, high: float, clock: Clock) -> list[tuple[float, str]]:
    assert clock.start is not None
    first, last = clock.moment(low), clock.moment(high)
    least = (last - first) / _MOST_TICKS
    steps = (timedelta(minutes=minutes) for minutes in _TICK_MINUTES)
    step = next((step for step in steps if step >= least), _WEEK * math.ceil(least / _WEEK))
    monday = first.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=first.weekday())
    counts = range(math.ceil((first - monday) / step), (last - monday) // step + 1)
    return [
        (clock.units(at - clock.start), f"{at:%a %H:%M}" if at.hour or at.minute else f"{at:%a} {at.day} {at:%b}")
        for at in (monday + step * count for count in counts)
    ]
