"""The picture of what changes buy: a bar for each, over a band for the noise. templates/gains.html draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from milp_shop.report.answers.timeline import round_numbers


class Gain(NamedTuple):
    label: str
    gain: float
    noise: float
    note: str


@dataclass(frozen=True)
class Gains:
    title: str
    objective: str
    bars: Sequence[Gain]
    template: ClassVar[str] = "gains.html"

    @property
    def span(self) -> tuple[float, float]:
        ends = [end for bar in self.bars for end in (bar.gain, bar.noise, -bar.noise)]
        margin = (max(ends) - min(ends)) / 20 or 1
        return min(ends) - margin, max(ends) + margin

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return round_numbers(*self.span)
