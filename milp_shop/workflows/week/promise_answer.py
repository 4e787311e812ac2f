"""The answer of `promise`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from milp_shop.problem.job import Job
from milp_shop.report import palette
from milp_shop.report.answers.answer import Answer, Content, Listing, Picture
from milp_shop.report.answers.cells import Cell, Due, Lasting, When
from milp_shop.report.answers.ends import EndChange, changes_as_json, changes_shown
from milp_shop.report.answers.timeline import Bar, Timeline
from milp_shop.report.hours import tidy
from milp_shop.report.result import Result
from milp_shop.support.display import counted, listed


@dataclass(frozen=True)
class Offer:
    """An `end` for the order, and the `plan` that has it. `changes` are the other orders that then end at another
    time. It `is_proven` if no plan of its kind can end the order sooner."""

    end: float
    is_proven: bool
    changes: Sequence[EndChange]
    plan: Result

    @property
    def slips(self) -> list[EndChange]:
        """The orders that are made late, or later than they were late."""
        return [change for change in self.changes if change.is_slip]

    @property
    def moves(self) -> int:
        assert self.plan.replanning is not None
        return len(self.plan.replanning.reordered)


@dataclass(frozen=True, repr=False, eq=False)
class Promise(Answer):
    """When a new order can end, from `promise`. It prints as a short text.

    An offer has the order's `end`, whether that `is_proven` the earliest of its kind, the `plan`, its number of
    `moves`, the `changes` to other orders' ends, and among those the `slips`: orders made late, or later than they were
    late. The safe or the rush offer is None only if the shop's rules keep the order from going last, and no other place
    was found.

    Attributes:
        instance: The shop.
        order: The new order's name.
        now: The time from which it is planned.
        safe: The offer in which no other order slips.
        rush: The earliest offer at all.
        explanation: Why there is neither, if so.
        on_time: If the safe offer misses the order's date, and a rush is sooner than it needs to be, an offer that
            keeps that date with less harm.

    Example:
        >>> plan = ms.evaluate(ms.Instance.from_matrix([[3], [4]]))
        >>> shop = ms.Instance.from_matrix([[3], [4], [2]], due=[3, 7, 5])
        >>> answer = ms.promise(shop, plan, "J3", now=1, time_limit=0.5)
        >>> answer.safe.slips, [change.job for change in answer.rush.slips]
        ([], ['J2'])
    """

    order: str
    now: float
    safe: Offer | None
    rush: Offer | None
    explanation: str | None = None
    on_time: Offer | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in the shop's unit."""
        offers = {
            name: offer
            and {
                "end": offer.end,
                "is_proven": offer.is_proven,
                "moves": offer.moves,
                "slips": [change.job for change in offer.slips],
                "changes": changes_as_json(offer.changes),
                "plan": offer.plan.to_dict(),
            }
            for name, offer in (("safe", self.safe), ("on_time", self.on_time), ("rush", self.rush))
        }
        return self._document("promise", order=self.order, now=self.now, explanation=self.explanation, **offers)

    @property
    def keeping_the_date(self) -> Offer | None:
        """The mildest offer that meets the order's due date, or else its deadline."""
        dates = sorted(date for date in (self._job.due, self._job.deadline) if date is not None)
        offers = [offer for offer in (self.safe, self.on_time, self.rush) if offer]
        return next((offer for date in dates for offer in offers if offer.end <= date), None)

    @property
    def _job(self) -> Job:
        return next(job for job in self.instance.jobs if job.name == self.order)

    def _content(self) -> Content:
        title = f"When can {self.order} be ready?"
        safe, rush = self.safe, self.rush
        if rush is None:
            return Content(title, [f"No plan with {self.order} was found.", *(self.explanation or "").splitlines()], [])
        sentences = [
            f"{self.order} can end {self._end_text(safe)} with no other order made late or later than it is late."
            if safe
            else f"No plan was found for {self.order} in which no other order slips."
        ]
        offers = {"safe": safe} if safe else {}
        slipping: list[Listing | Picture] = []
        if on_time := self.on_time:
            offers["on time"] = on_time
            sentences += [f"To keep its date, it can end {self._end_text(on_time)}.", self._slips_text(on_time.slips)]
            slipping = changes_shown(self.instance, on_time.slips, "Who slips to keep the date")
        if safe and safe.end == rush.end:
            sooner = "It cannot end sooner" if rush.is_proven else "No sooner end was found"
            sentences.append(f"{sooner}, even if other orders may slip.")
        else:
            offers["rush"] = rush
            sentences += [f"In a rush it can end {self._end_text(rush)}.", self._slips_text(rush.slips)]
        parts: list[Listing | Picture] = [self._listing(offers), self._timeline(offers), *slipping]
        parts += changes_shown(self.instance, rush.slips, "Who slips in a rush")
        return Content(title, sentences, parts)

    def _end_text(self, offer: Offer) -> str:
        job = self._job
        text = f"{'on' if self._clock.start else 'at'} {self._text(When(offer.end))}"
        for name, date in (("deadline", job.deadline), ("due date", job.due)):
            if date is not None and tidy(offer.end - date) > 0:
                return f"{text} ({self._text(Lasting(offer.end - date))} after its {name})"
        date = job.deadline if job.due is None else job.due
        return text if date is None else f"{text} (in time for {self._text(Due(date))})"

    def _slips_text(self, slips: Sequence[EndChange]) -> str:
        sentences = []
        for was_late, label in ((False, "made late"), (True, "late already, and made later")):
            own = [change for change in slips if change.was_late == was_late]
            if names := [f"{change.job} ({self._text(Lasting(change.change, signed=True))})" for change in own]:
                verb = "is" if len(names) == 1 else "are"
                sentences.append(f"{counted(len(names), 'order')} {verb} {label}: {listed(names, 5)}.")
        return " ".join(["Then", *sentences])

    def _listing(self, offers: dict[str, Offer]) -> Listing:
        rows: list[list[Cell]] = [
            [
                name,
                When(offer.end),
                None if offer is self.on_time else "proven" if offer.is_proven else "found",
                len(offer.slips),
                Lasting(sum(change.end - max(change.old_end, change.due or 0) for change in offer.slips)),
                offer.moves,
            ]
            for name, offer in offers.items()
        ]
        header = ["plan", "ends", "earliest", "orders that slip", "their added lateness", "operations reordered"]
        return Listing("The offers", header, rows)

    def _timeline(self, offers: dict[str, Offer]) -> Timeline:
        job = self._job
        colours = {"safe": palette.EARLIER, "on time": palette.NOW, "rush": palette.MOVED}
        bars = []
        for name, offer in offers.items():
            start = min(op.start for op in offer.plan._require_schedule() if op.job == job.name)
            due = job.deadline if job.due is None else job.due
            bars.append(Bar(name, start, offer.end, offer.end, due, colours[name], self._text(When(offer.end))))
        meanings = {"safe": "no other order slips", "on time": "by its date", "rush": "as early as it can be"}
        key = {colours[name]: meanings[name] for name in offers}
        return Timeline("The offers", "Each bar runs from the order's first start to its end.", key, bars)
