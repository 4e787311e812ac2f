"""What `risk` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from milp_shop.problem.values import number_text
from milp_shop.report import palette
from milp_shop.report.answers.answer import Answer, Content, Listing
from milp_shop.report.answers.cells import Cell, Due, Share, When
from milp_shop.report.answers.measures import measures_listing
from milp_shop.report.answers.timeline import Bar, Timeline
from milp_shop.report.hours import tidy
from milp_shop.support.display import counted, listed

_SAFE = 0.9
_MOST_BARS = 400
_KEY = {
    palette.LATE: "more likely late than not",
    palette.MOVED: "on time in 50 to 90% of the draws",
    palette.EARLIER: "on time in 90% or more",
    palette.PAUSED: "no due date",
}


class Range(NamedTuple):
    """A value as planned, and over the draws: 10% of them stay within `p10`, and 90% within `p90`."""

    planned: float
    p10: float
    median: float
    p90: float
    mean: float


class OrderRisk(NamedTuple):
    """`on_time` and `meets_deadline` are chances; None without such a date. A deadline alone counts as due."""

    job: str
    due: float | None
    on_time: float | None
    deadline: float | None
    meets_deadline: float | None
    end: Range

    @property
    def is_late_as_planned(self) -> bool:
        return self.due is not None and tidy(self.end.planned - self.due) > 0

    @property
    def is_at_risk(self) -> bool:
        return self.on_time is not None and self.on_time < _SAFE and not self.is_late_as_planned


@dataclass(frozen=True, repr=False, eq=False)
class Risk(Answer):
    """A plan under random times, from `risk`. It prints as a short text.

    A range has the figures `planned`, `p10`, `median`, `p90` and `mean`.

    Attributes:
        instance: The shop.
        spread: Each time's standard deviation over its mean.
        longer: The share by which that mean exceeds the planned time.
        draws: The number of draws.
        seed: Their seed.
        expression: The objective.
        orders: By name, each with the chances `on_time` and `meets_deadline`, and the range of its `end`.
        measures: The range of each measure, with `late_orders`, and under `objective` that of `expression`.
        overrun: The share of the draws in which some wait, buffer or the no-idle rule could not be kept.
        finished: The orders that a replanned plan has behind it.

    Example:
        >>> shop = ms.Instance.from_matrix([[100]])
        >>> makespan = ms.risk(shop, ms.evaluate(shop), spread="15%").measures["makespan"]
        >>> makespan.planned, round(makespan.p90, -1)
        (100, 120.0)
    """

    spread: float
    longer: float
    draws: int
    seed: int
    expression: str | None
    orders: Mapping[str, OrderRisk]
    measures: Mapping[str, Range]
    overrun: float
    finished: frozenset[str] = frozenset()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in the shop's unit."""
        return self._document(
            "risk",
            **{key: getattr(self, key) for key in ("spread", "longer", "draws", "seed", "expression", "overrun")},
            measures={name: values._asdict() for name, values in self.measures.items()},
            orders=[order._asdict() | {"end": order.end._asdict()} for order in self.orders.values()],
        )

    def _content(self) -> Content:
        orders = sorted(self.orders.values(), key=lambda order: (order.job in self.finished, _urgency(order)))
        titles = {"planned": "as planned", "p10": "lucky (10%)", "median": "typical (50%)", "p90": "unlucky (90%)"}
        columns = {
            title: {name: getattr(values, key) for name, values in self.measures.items()}
            for key, title in titles.items()
        }
        measures = measures_listing(self.instance, columns, self.expression)
        return Content(
            "If times vary", list(self._sentences(orders)), [measures, self._timeline(orders), _table(orders)]
        )

    def _sentences(self, orders: list[OrderRisk]) -> Iterator[str]:
        end, late = self.measures["makespan"], self.measures["late_orders"]
        yield (
            f"{self._assumption()}, the last order ends by {self._text(When(end.p90))} in 9 of 10 draws; "
            f"the plan says {self._text(When(end.planned))}."
        )
        if any(job.due is not None for job in self.instance.jobs):
            expected = counted(int(late.p90), "late order")
            yield f"Expect {f'{late.p10} to ' * (late.p10 < late.p90)}{expected}; the plan has {late.planned}."
        if at_risk := [self._with_chance(order.job, order.on_time) for order in orders if order.is_at_risk]:
            yield f"On time in the plan, but with a chance below {_SAFE:.0%}: {listed(at_risk)}."
        elif any(order.due is not None and not order.is_late_as_planned for order in orders):
            yield f"Every order that is on time in the plan has a chance of {_SAFE:.0%} or more."
        doubtful = sorted((o.meets_deadline, o.job) for o in orders if o.meets_deadline is not None)
        if chances := [self._with_chance(job, chance) for chance, job in doubtful if chance < 1]:
            yield f"Deadlines that may be missed, with the chance that they hold: {listed(chances)}."
        if self.overrun:
            yield (
                f"In {self._text(Share(self.overrun))} of the draws, the plan's orders left no way to keep every "
                "limit on waits, buffers and idling. Those draws overrun them, so their ends may be too early."
            )
        if any(crew.shifts for crew in self.instance.crews.values()):
            yield "Work that slips into another shift is taken to keep the people that it had in the plan."

    def _assumption(self) -> str:
        spread, longer = (f"{number_text(100 * abs(share))}%" for share in (self.spread, self.longer))
        shift = f" and are {longer} {'longer' if self.longer > 0 else 'shorter'} on average" if self.longer else ""
        return f"If times vary by {spread}{shift}"

    def _with_chance(self, job: str, chance: float | None) -> str:
        return f"{job} ({self._text(_share(chance))})"

    def _timeline(self, orders: list[OrderRisk]) -> Timeline:
        orders = [order for order in orders if order.job not in self.finished] or orders
        bars = [
            Bar(
                label=order.job,
                begin=order.end.p10,
                end=order.end.p90,
                dot=order.end.planned,
                due=order.due,
                colour=_colour(order.on_time),
                note="" if order.on_time is None else f"{self._text(Share(order.on_time))} on time",
            )
            for order in sorted(orders[:_MOST_BARS], key=lambda order: order.end.planned)
        ]
        caption = f"Each bar holds an order's end in 8 of 10 draws, of {self.draws:,}. The dot is its planned end."
        if len(bars) < len(self.orders):
            caption += f" These are the first {len(bars)} of the {len(self.orders)} orders in the table."
        return Timeline("Orders", caption, _KEY, bars)


def _urgency(order: OrderRisk) -> tuple[bool, bool, float, float]:
    """What the plan does not show comes first: the orders that are on time in it, but may well not be."""
    chance = 2 if order.on_time is None else order.on_time
    return not order.is_at_risk, not order.is_late_as_planned, chance, -order.end.p90


def _colour(chance: float | None) -> str:
    if chance is None:
        return palette.PAUSED
    return palette.LATE if chance < 0.5 else palette.MOVED if chance < _SAFE else palette.EARLIER


def _share(chance: float | None) -> Share | None:
    return None if chance is None else Share(chance)


def _table(orders: list[OrderRisk]) -> Listing:
    columns: dict[str, list[Cell]] = {
        "order": [order.job for order in orders],
        "due": [None if order.due is None else Due(order.due) for order in orders],
        "on time": [_share(order.on_time) for order in orders],
        "planned end": [When(order.end.planned) for order in orders],
        "50% end": [When(order.end.median) for order in orders],
        "90% end": [When(order.end.p90) for order in orders],
        "meets deadline": [_share(order.meets_deadline) for order in orders],
    }
    filled = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    return Listing("Orders", list(filled), list(zip(*filled.values())))
