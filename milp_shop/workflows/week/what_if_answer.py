"""The answer of `what_if`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from milp_shop.report.answers.answer import Answer, Content, Listing, Picture
from milp_shop.report.answers.cells import Cell, Lasting
from milp_shop.report.answers.ends import EndChange, changes_as_json, changes_shown
from milp_shop.report.answers.gains import Gain, Gains
from milp_shop.report.answers.measures import measures_listing
from milp_shop.report.result import Result

UNCHANGED = "unchanged"
_TITLE = "What each change buys"


@dataclass(frozen=True)
class Option:
    """The best `plan` found for one shop. `gain` is by how much its objective is below the unchanged shop's, and None
    if either has no plan. `noise` is how far the runs of either were from their best. `changes` are the orders that
    end at another time than in the unchanged shop."""

    plan: Result
    measures: Mapping[str, float]
    gain: float | None
    noise: float
    changes: Sequence[EndChange]

    @property
    def verdict(self) -> str:
        if self.gain is None:
            return "makes a plan possible" if self.measures else "no plan"
        if not self.gain:
            return "no difference" if self.plan.status == "optimal" else "no gain found"
        return "within the noise" if abs(self.gain) <= self.noise else "better" if self.gain > 0 else "worse"


@dataclass(frozen=True, repr=False, eq=False)
class WhatIf(Answer):
    """What each change to a shop buys, from `what_if`. It prints as a short text.

    Attributes:
        instance: The unchanged shop.
        expression: The objective.
        options: Maps "unchanged" and the changed shops' names to their `plan`, its `measures`, its `gain` in the
            objective, the `noise` between runs, a `verdict` in words, and the `changes` to the orders' ends.

    Example:
        >>> shop = ms.Instance.from_matrix([[3], [4]])
        >>> service = shop.replace(machines={"M1": ms.Machine(down=[(2, 4)])})
        >>> ms.what_if(shop, ms.evaluate(shop), {"service": service}, time_limit=0.5).options["service"].verdict
        'worse'
    """

    expression: str
    options: Mapping[str, Option]

    @property
    def ranking(self) -> list[str]:
        """The changed shops, the best first."""
        values = {name: option.measures.get("objective", math.inf) for name, option in self.options.items()}
        return sorted((name for name in values if name != UNCHANGED), key=values.__getitem__)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in the shop's unit."""
        options = [
            {
                "name": name,
                "gain": option.gain,
                "noise": option.noise,
                "verdict": option.verdict,
                "measures": dict(option.measures),
                "changes": changes_as_json(option.changes),
                "plan": option.plan.to_dict(),
            }
            for name, option in self.options.items()
        ]
        return self._document("what-if", expression=self.expression, ranking=self.ranking, options=options)

    def _content(self) -> Content:
        ranked = {name: self.options[name] for name in self.ranking}
        sentences = [self._sentence(name) for name in ranked]
        if not self.options[UNCHANGED].measures:
            sentences.append(self._sentence(UNCHANGED))
        better = [(name, option) for name, option in ranked.items() if option.verdict == "better"]
        for (first, one), (second, other) in pairwise(better):
            if (one.gain or 0) - (other.gain or 0) <= max(one.noise, other.noise):
                sentences.append(f"The difference between {first} and {second} is within the search's noise.")
        rows: list[list[Cell]] = [[name, option.gain, option.noise, option.verdict] for name, option in ranked.items()]
        gains = [Gain(name, o.gain, o.noise, o.verdict) for name, o in ranked.items() if o.gain is not None]
        parts: list[Listing | Picture] = [Gains(_TITLE, self.expression, gains)] if gains else []
        parts.append(Listing(_TITLE, ["change", "gain in the objective", "noise", "verdict"], rows, brief=len(rows)))
        columns = {name: self.options[name].measures for name in (UNCHANGED, *ranked)}
        parts.append(measures_listing(self.instance, columns, self.expression))
        for name, option in ranked.items():
            if option.verdict in ("better", "worse"):
                shown = changes_shown(self.instance, option.changes, f"Ends with {name}")
                parts += [replace(part, brief=0) if isinstance(part, Listing) else part for part in shown]
        return Content("What if", sentences, parts)

    def _sentence(self, name: str) -> str:
        option, before = self.options[name], self.options[UNCHANGED].measures
        if not option.measures:
            why = " ".join((option.plan.explanation or "").splitlines())
            return f"{'The unchanged shop' if name == UNCHANGED else name} has no plan. {why}"
        if option.gain is None:
            return f"{name} makes a plan possible."
        if option.verdict == "no difference":
            return f"{name} makes no difference to the objective."
        if not option.gain:
            return f"No gain was found for {name}. That does not rule one out; a longer time limit may find it."
        share = abs(option.gain) / (before["objective"] or abs(option.gain))
        effect = f"{name} {'lowers' if option.gain > 0 else 'raises'} the objective by {self._text(abs(option.gain))}"
        effect += f" ({share:.1%})" if before["objective"] else ""
        if option.verdict == "within the noise":
            return f"{effect}, which is within the search's noise."
        return f"{effect}{self._in_a_planners_words(before, option.measures)}."

    def _in_a_planners_words(self, before: Mapping[str, float], after: Mapping[str, float]) -> str:
        facts = []
        if before["late_orders"] != after["late_orders"]:
            facts.append(f"late orders go from {before['late_orders']:g} to {after['late_orders']:g}")
        if change := after["unweighted_tardiness"] - before["unweighted_tardiness"]:
            facts.append(f"lateness in all {'grows' if change > 0 else 'falls'} by {self._text(Lasting(abs(change)))}")
        if change := after["makespan"] - before["makespan"]:
            facts.append(
                f"the last order ends {self._text(Lasting(abs(change)))} {'later' if change > 0 else 'sooner'}"
            )
        return f": {', '.join(facts)}" if facts else ""
