"""The orders that end earlier or later in one plan than in another: as data, a sentence, a table and a picture."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.report import palette
from milp_shop.report.answers.answer import Listing, Picture
from milp_shop.report.answers.cells import Due, Lasting, When, cell_text
from milp_shop.report.answers.timeline import Bar, Timeline
from milp_shop.report.hours import tidy
from milp_shop.support.display import counted, listed

_MOST_BARS = 80
_KEY = {palette.LATE: "later, and late", palette.MOVED: "later, but not late", palette.EARLIER: "earlier"}


class EndChange(NamedTuple):
    job: str
    due: float | None
    old_end: float
    end: float

    @property
    def change(self) -> float:
        return tidy(self.end - self.old_end)

    @property
    def was_late(self) -> bool:
        return self.due is not None and tidy(self.old_end - self.due) > 0

    @property
    def is_late(self) -> bool:
        return self.due is not None and tidy(self.end - self.due) > 0

    @property
    def is_slip(self) -> bool:
        """Whether it is made late, or later than it was late."""
        return self.is_late and self.change > 0

    @property
    def outcome(self) -> str:
        if self.is_late:
            return "still late" if self.was_late else "becomes late"
        return "no longer late" if self.was_late else "" if self.due is None else "on time"


def end_changes(shop: Instance, old_ends: Mapping[str, float], ends: Mapping[str, float]) -> list[EndChange]:
    """Of the orders that both plans have. Those that cross their due date come first, then the largest changes."""
    shared = [job for job in shop.jobs if job.name in old_ends and job.name in ends]
    changes = [EndChange(job.name, job.due, old_ends[job.name], ends[job.name]) for job in shared]
    return sorted(
        (change for change in changes if change.change),
        key=lambda change: (change.was_late == change.is_late, change.was_late > change.is_late, -abs(change.change)),
    )


def changes_in_words(changes: Sequence[EndChange]) -> str:
    """Such as "3 orders end earlier and 1 later. Newly late: A."."""
    if not changes:
        return "no order ends earlier or later."
    earlier = sum(change.change < 0 for change in changes)
    later = len(changes) - earlier
    count, way = (earlier, "earlier") if earlier else (later, "later")
    text = f"{counted(count, 'order')} {'ends' if count == 1 else 'end'} {way}"
    text += f" and {later} later." if earlier and later else "."
    for outcome, label in (("becomes late", "Newly late"), ("no longer late", "No longer late")):
        if names := [change.job for change in changes if change.outcome == outcome]:
            text += f" {label}: {listed(names)}."
    return text


def changes_as_json(changes: Sequence[EndChange]) -> list[dict[str, object]]:
    return [
        change._asdict() | {"change": change.change, "was_late": change.was_late, "is_late": change.is_late}
        for change in changes
    ]


def changes_shown(shop: Instance, changes: Sequence[EndChange], title: str) -> list[Listing | Picture]:
    """The picture and the table, or nothing."""
    if not changes:
        return []
    return [changes_picture(changes, shop.clock or Clock(), title), changes_listing(changes, title)]


def changes_listing(changes: Sequence[EndChange], title: str) -> Listing:
    rows = [
        [c.job, None if c.due is None else Due(c.due), When(c.old_end), When(c.end), Lasting(c.change, signed=True)]
        for c in changes
    ]
    header = ["order", "due", "old end", "new end", "change", "outcome"]
    return Listing(title, header, [[*row, change.outcome] for row, change in zip(rows, changes)])


def changes_picture(changes: Sequence[EndChange], clock: Clock, title: str) -> Timeline:
    bars = [
        Bar(
            label=change.job,
            begin=change.old_end,
            end=change.end,
            dot=change.end,
            due=change.due,
            colour=palette.EARLIER if change.change < 0 else palette.LATE if change.is_late else palette.MOVED,
            note=cell_text(Lasting(change.change, signed=True), clock),
        )
        for change in sorted(changes[:_MOST_BARS], key=lambda change: -change.change)
    ]
    caption = "Each bar runs from an order's old end to its new one, at the dot."
    if len(changes) > _MOST_BARS:
        caption += f" These are the first {_MOST_BARS} of the {len(changes)} orders in the table."
    return Timeline(title, caption, _KEY, bars)
