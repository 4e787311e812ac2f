"""Objectives: sums of measures, parsed from text, and their exact integer form for one shop."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.ticks import NEVER, Ticks


class Totals(NamedTuple):
    """The seven integer quantities, in ticks and whole weights, that every measure is made from."""

    makespan: int = 0
    completion: int = 0  # sum of weight * C
    tardiness: int = 0
    max_tardiness: int = 0
    tardy: int = 0
    setup: int = 0
    idle: int = 0


MEASURES = {
    "makespan": "max C",
    "span": "max C - min release",
    "total_flow_time": "sum of weight * (C - release)",
    "mean_flow_time": "total_flow_time / sum of weights",
    "total_tardiness": "sum of weight * max(0, C - due)",
    "max_tardiness": "max of max(0, C - due)",
    "tardy_jobs": "sum of the weights of the jobs with C > due",
    "setup_time": "all setups and changeovers",
    "idle_time": "time between a machine's first start and last end spent neither processing nor preparing",
}

_NUMBER = r"(?:\d{1,15}\.?\d{0,20}|\.\d{1,20})(?:e[-+]?\d{1,2})?"
_TERM = re.compile(rf"\s*(?:({_NUMBER})\s*\*?\s*)?([a-z_]+)\s*(?:\*\s*({_NUMBER})\s*)?(\+|$)")


def parse_objective(text: str) -> dict[str, Fraction]:
    """The coefficient of each measure in an expression such as `makespan + 0.1*idle_time`."""
    if not isinstance(text, str):
        raise InputError(f"the objective must be text such as 'makespan', not {text!r:.40}")
    terms: dict[str, Fraction] = {}
    position, more = 0, "+"
    while more:
        match = _TERM.match(text.lower(), position)
        if not match:
            raise InputError(
                f"cannot read the objective {text!r:.80}; write measures with non-negative coefficients, "
                "joined by +, such as 'makespan + 0.1*idle_time'"
            )
        before, measure, after, more = match.groups()
        if measure not in MEASURES:
            raise InputError(f"unknown measure {measure!r} in the objective; {suggest(measure, MEASURES)}")
        terms[measure] = terms.get(measure, Fraction()) + Fraction(before or 1) * Fraction(after or 1)
        position = match.end()
    terms = {measure: coefficient for measure, coefficient in terms.items() if coefficient}
    if not terms:
        raise InputError("the objective needs at least one positive coefficient")
    return terms


def measure_forms(ticks: Ticks) -> dict[str, tuple[str, int, int]]:
    """Each measure as (total, offset, divisor): its value is (total - offset) / divisor."""
    unit, weight_unit = ticks.scale, ticks.weight_scale
    released = sum(weight * release for weight, release in zip(ticks.weight.tolist(), ticks.release.tolist()))
    return {
        "makespan": ("makespan", 0, unit),
        "span": ("makespan", int(ticks.release.min()), unit),
        "total_flow_time": ("completion", released, unit * weight_unit),
        "mean_flow_time": ("completion", released, unit * sum(ticks.weight.tolist())),
        "total_tardiness": ("tardiness", 0, unit * weight_unit),
        "max_tardiness": ("max_tardiness", 0, unit),
        "tardy_jobs": ("tardy", 0, weight_unit),
        "setup_time": ("setup", 0, unit),
        "idle_time": ("idle", 0, unit),
    }


@dataclass(frozen=True)
class Objective:
    """An objective on one shop. Its value is `unit * cost - offset`, where the cost is `rates . totals`.

    Costs are whole numbers, so a bound can be rounded up and "optimal" is an exact comparison.
    """

    text: str
    rates: Totals
    unit: Fraction
    offset: Fraction

    @classmethod
    def of(cls, text: str, ticks: Ticks) -> Objective:
        terms = parse_objective(text)
        if "idle_time" in terms and not ticks.is_line:
            raise InputError("idle_time can be an objective only on a line: one machine per stage and one job order")
        rates = dict.fromkeys(Totals._fields, Fraction())
        offset = Fraction()
        forms = measure_forms(ticks)
        for measure, coefficient in terms.items():
            total, shift, divisor = forms[measure]
            rates[total] += coefficient / divisor
            offset += coefficient * shift / divisor
        denominator = math.lcm(*(rate.denominator for rate in rates.values()))
        unit = Fraction(math.gcd(*(int(rate * denominator) for rate in rates.values())), denominator)
        objective = cls(text.strip(), Totals(*(int(rate / unit) for rate in rates.values())), unit, offset)
        if objective.cost(_ceilings(ticks)) >= NEVER:
            raise InputError(
                f"the objective {text!r} is too large or too precise to compute exactly on this shop; "
                "round its coefficients, the weights or the times"
            )
        return objective

    def cost(self, totals: Sequence[int]) -> int:
        return sum(rate * total for rate, total in zip(self.rates, totals))

    def value(self, cost: int | Fraction) -> Fraction:
        return self.unit * cost - self.offset

    def within(self, *totals: str) -> bool:
        """Whether the cost depends on nothing but these totals."""
        return all(name in totals for name, rate in zip(Totals._fields, self.rates) if rate)

    @property
    def is_makespan(self) -> bool:
        return self.within("makespan")

    @property
    def uses_due_dates(self) -> bool:
        return bool(self.rates.tardiness or self.rates.max_tardiness or self.rates.tardy)


def _ceilings(ticks: Ticks) -> Totals:
    end = ticks.horizon + 1
    late = end - min(0, int(ticks.due.min()))
    weight = sum(ticks.weight.tolist())
    return Totals(end, weight * end, weight * late, late, weight, end, end * ticks.machine_count)
