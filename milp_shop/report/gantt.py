"""The Gantt chart."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from functools import cache, partial
from itertools import pairwise
from math import copysign
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from milp_shop.problem.dates import Clock
from milp_shop.problem.instance import Instance
from milp_shop.problem.values import number_text
from milp_shop.report import palette
from milp_shop.report.changes import State
from milp_shop.report.figures import LITERAL, Chart
from milp_shop.report.hours import Span
from milp_shop.report.labels import shortened
from milp_shop.report.result_data import ResultData
from milp_shop.report.rows import BAR, MAX_MARKED_PARTS, Band, Row, chart_rows
from milp_shop.report.schedule_view import ScheduleView, Slot, part_ends
from milp_shop.report.weighting import with_weighting
from milp_shop.support.display import percent, printable

_MAX_LABELS = 2500
_MAX_OUTLINED_BARS = 250  # In a row
_MAX_VECTOR_BOXES = 20_000
_MAX_NAMED_DEADLINES = 40
_MAX_LISTED_FAMILIES = 24
_LETTER_INCHES = 0.062
_MAX_LETTERS = 24
_LETTERS_ACROSS = 5
"""What a name keeps when it is turned on its side."""
_BAR = BAR / 2
_LOWEST_NAMED_BAND = 0.2
_OUTLINE = "#333333"


class _Layer(NamedTuple):
    """One kind of bar: the times that it covers of a slot, and its edges from the middle of a plain bar."""

    label: str
    spans: Callable[[Slot], Sequence[Span]]
    top: float
    bottom: float
    style: dict[str, Any]
    once_a_load: bool = False

    def within(self, band: Band) -> Band:
        """It shrinks with a lower band. In a higher one it keeps its distance from the nearest edge, or the middle."""
        scale = min(1, band.height / BAR)

        def edge(offset: float) -> float:
            outwards = 0 if abs(offset) <= _BAR * 0.6 else copysign(band.height / 2 - _BAR * scale, offset)
            return band.middle + offset * scale + outwards

        return Band(edge(self.top), edge(self.bottom))


def _flag(state: State, label: str, colour: str, height: float = 0.18) -> _Layer:
    """A strip along the top of the bars in this state."""
    style = {"facecolor": colour, "linewidth": 0}
    return _Layer(label, lambda slot: slot.working if slot.state == state else [], -0.42, height - 0.42, style)


_MARKS = (
    _Layer(
        label="setup and changeover",
        spans=lambda slot: slot.preparing,
        top=-0.2,
        bottom=0.2,
        style={"facecolor": palette.SETUP, "linewidth": 0},
        once_a_load=True,
    ),
    _Layer(
        label="blocked",
        spans=lambda slot: [(slot.end, slot.leaves)] if slot.leaves > slot.end else [],
        top=-_BAR,
        bottom=_BAR,
        style={"facecolor": "none", "edgecolor": palette.BLOCKED, "hatch": "/////", "linewidth": 0},
    ),
    _Layer(
        label="late job",
        spans=lambda slot: slot.working if slot.late else [],
        top=0.26,
        bottom=0.42,
        style={"facecolor": palette.LATE, "linewidth": 0},
    ),
    _flag("shifted", "only shifted", palette.SHIFTED, height=0.06),
    _flag("reordered", "reordered", palette.MOVED),
    _flag("displaced", "lost its machine", palette.DISPLACED),
    _flag("restarted", "restarted", palette.RESTARTED),
    _Layer(
        label="load",
        spans=lambda slot: slot.working if slot.load else [],
        top=-_BAR,
        bottom=_BAR,
        style={"facecolor": "none", "edgecolor": _OUTLINE, "linewidth": 1.1},
        once_a_load=True,
    ),
    _Layer(
        label="later visit",
        spans=lambda slot: slot.working if slot.is_later_visit else [],
        top=-_BAR,
        bottom=_BAR,
        style={"facecolor": "none", "edgecolor": palette.LATER_VISIT, "hatch": "....", "linewidth": 0},
        once_a_load=True,
    ),
)


class _Canvas:
    """The axes, with a row per machine, and the shop's time or the calendar's dates across."""

    def __init__(
        self, axes: Axes, view: ScheduleView, rows: list[Row], clock: Clock, job_colours: Sequence[str]
    ) -> None:
        self.axes = axes
        self.view = view
        self.job_colours = job_colours
        self.rows = rows
        self.bars = [(bar.band, bar.slots[0]) for row in rows for bar in row.bars]
        self.placed = [line for row in rows for bar in row.bars for line in bar.lines]
        self.origin = dates.date2num(clock.start) if clock.start else 0
        self.per_unit = clock.seconds / 86_400 if clock.start else 1
        self.legend: list[Artist] = []
        self._shortened = cache(partial(shortened, [job.job for job in view.jobs]))

    def _label(self, name: str, room: int) -> str:
        """An ellipsis takes the room of one letter."""
        return printable(name if len(name) <= room else self._shortened(room - 1)[name])

    def x(self, time: Any) -> Any:
        return self.origin + time * self.per_unit

    def _boxes(self, boxes: Sequence[tuple[Band, Span]], **style: Any) -> None:
        upper, lower, begins, ends = np.array([(*band, *span) for band, span in boxes], float).T
        left, right = self.x(begins), self.x(ends)
        corners = np.array([[left, upper], [right, upper], [right, lower], [left, lower]]).transpose(2, 0, 1)
        self.axes.add_collection(PolyCollection(list(corners), rasterized=len(boxes) > _MAX_VECTOR_BOXES, **style))

    def shade_closed_time(self) -> None:
        if boxes := [(row.band, span) for row in self.rows for span in self.view.closed[row.machine]]:
            self._boxes(boxes, facecolor=palette.CLOSED, linewidth=0, zorder=0)
            self.legend.append(Patch(label="closed", facecolor=palette.CLOSED))

    def draw(self, layer: _Layer) -> bool:
        """Returns whether there was anything to draw. Bars without a colour of their own take their job's."""
        placed = self.bars if layer.once_a_load else self.placed
        bars = [(layer.within(band), span, slot) for band, slot in placed for span in layer.spans(slot)]
        style = dict(layer.style)
        if "facecolor" not in style:
            style["facecolors"] = [self.job_colours[slot.job_index] for _, _, slot in bars]
        if bars:
            self._boxes([(band, span) for band, span, _ in bars], **style)
        return bool(bars)

    def draw_work(self, *, outlined: bool) -> None:
        """A pause is a thin band in the job's colour, which joins the pieces of its bar."""
        style = {"edgecolor": _OUTLINE, "linewidth": 0.35 if outlined else 0}
        widths = [0 if slot.load else style["linewidth"] for _, slot in self.placed for _ in slot.working]
        self.draw(
            _Layer("work", lambda slot: slot.working, top=-_BAR, bottom=_BAR, style=style | {"linewidth": widths})
        )
        thin = style | {"edgecolor": palette.PAUSED}
        if self.draw(_Layer(label="paused", spans=_pauses, top=-0.06, bottom=0.06, style=thin, once_a_load=True)):
            self.legend.append(Line2D([], [], label="paused", color=palette.JOB_COLOURS[0], linewidth=3))
        for mark in _MARKS:
            if self.draw(mark):
                self.legend.append(Patch(label=mark.label, **mark.style))

    def mark_parts(self, shop: Instance) -> None:
        """A notch in the bar's lower edge wherever a part goes on."""
        notches = [
            (self.x(time), band.bottom - band.height / 4, band.bottom)
            for band, slot in self.placed
            for time in part_ends(shop, slot, MAX_MARKED_PARTS)
        ]
        if notches:
            self.axes.vlines(*zip(*notches), color=_OUTLINE, linewidth=0.7)
            self.legend.append(Line2D([], [], label="a part goes on", color=_OUTLINE, marker="|", linestyle=""))

    def draw_staffing(self, bands: Mapping[str, Band]) -> None:
        for field, label, colour in (("members", "on shift", palette.MEMBERS), ("busy", "at work", palette.AT_WORK)):
            boxes = []
            for crew, band in bands.items():
                steps = self.view.staffing[crew]
                floor, member = band.bottom - 0.1, BAR / (max((step.members for step in steps), default=0) or 1)
                boxes += [(Band(floor - member * getattr(step, field), floor), step[:2]) for step in steps]
            if boxes:
                self._boxes(boxes, facecolor=colour, linewidth=0, antialiased=False)
                self.legend.append(Patch(label=label, facecolor=colour))

    def mark_now(self) -> None:
        """What is done fades behind a veil."""
        if self.view.now is None:
            return
        done = [(band, span) for band, slot in self.placed if slot.state == "done" for span in slot.working]
        if done:
            self._boxes(done, facecolor="white", alpha=0.65, linewidth=0)
            self.legend.append(Patch(label="done", facecolor=palette.JOB_COLOURS[0], alpha=0.35))
        self.legend.append(self.axes.axvline(self.x(self.view.now), color=palette.NOW, linewidth=1.6, label="now"))

    def mark_deadlines(self) -> None:
        """Each above the machine on which its job ends. One after the plan's end has no place."""
        tops = {row.machine: row.band.top for row in self.rows}
        marks = [
            (self.x(job.deadline), tops[job.last_machine] + 0.08, job.job)
            for job in self.view.jobs
            if job.deadline is not None and job.deadline <= self.view.makespan
        ]
        if not marks:
            return
        xs, ys, _ = zip(*marks)
        self.legend += self.axes.plot(
            xs, ys, "v", color=palette.DEADLINE, markersize=6, label="deadline", clip_on=False
        )
        if len(marks) <= _MAX_NAMED_DEADLINES:
            tag = {"boxstyle": "square,pad=0.12", "facecolor": palette.DEADLINE, "linewidth": 0}
            style = {"color": "white", "fontsize": 6, "va": "center", "bbox": tag, "in_layout": False, **LITERAL}
            for x, y, name in marks:
                self.axes.annotate(self._label(name, 16), (x, y), (5, 1), textcoords="offset points", **style)

    def write_names(self, inches_per_unit: float) -> None:
        """Each job's name on its bars' longest pieces: whole if it fits, else shortened or turned on its side."""
        for band, slot in self.placed:
            begin, end = max(slot.working, key=lambda span: span[1] - span[0], default=(0, 0))
            room = (end - begin) * inches_per_unit
            letters = min(_MAX_LETTERS, int((room - 0.02) / _LETTER_INCHES))
            is_low = band.height < 0.99 * BAR
            flat = letters >= min(len(slot.job), 3 if is_low else _LETTERS_ACROSS + 1)
            if band.height < _LOWEST_NAMED_BAND or (not flat and (room < 0.085 or is_low)):
                continue
            name = self._label(slot.job, letters if flat else _LETTERS_ACROSS + 1)
            size, rotation = (7, 0) if flat else (6, 90)
            self.axes.text(
                self.x((begin + end) / 2),
                band.middle,
                name,
                ha="center",
                va="center",
                fontsize=size,
                rotation=rotation,
                in_layout=False,
                **LITERAL,
            )


def _pauses(slot: Slot) -> list[Span]:
    return [(end, begin) for pieces in (slot.preparing, slot.working) for (_, end), (begin, _) in pairwise(pieces)]


def gantt_figure(result: ResultData, clock: Clock, colour_by: str = "job") -> Chart:
    palette.check_colouring(colour_by)
    view = ScheduleView.of(result)
    shop = result.instance
    most_bars = max(map(len, view.slots.values()))
    rows = chart_rows(shop, view)
    bottom = rows[-1].band.bottom
    crews = {crew: Band(bottom + c, bottom + c + 1) for c, crew in enumerate(view.staffing)}
    height = bottom + len(crews)
    figure = Chart(width := _width(view, len(shop.stages)), min(40, 1.5 + 0.45 * height))
    axes = figure.subplots()
    families = palette.family_colours(view.jobs) if colour_by == "family" else {}
    colours = [families[job.family] for job in view.jobs] if families else palette.job_colours(view.jobs)
    canvas = _Canvas(axes, view, rows, clock, colours)

    canvas.shade_closed_time()
    canvas.draw_work(outlined=most_bars <= _MAX_OUTLINED_BARS)
    canvas.mark_parts(shop)
    canvas.draw_staffing(crews)
    canvas.mark_now()
    canvas.mark_deadlines()
    if len(canvas.placed) <= _MAX_LABELS:
        canvas.write_names(inches_per_unit=(width - 1.5) / (view.makespan or 1))
    _add_legend(figure, [*_family_keys(families), *canvas.legend])

    named = [*((row.header, row.band) for row in rows), *((f"crew {crew}", band) for crew, band in crews.items())]
    axes.set_yticks(
        [band.middle for _, band in named], [printable(name, 40) for name, _ in named], fontsize=9, **LITERAL
    )
    for band in [*(row.band for row in rows if row.begins_a_stage), *crews.values()]:
        axes.axhline(band.top, color="#999999", linewidth=0.6)
    axes.set(xlim=(canvas.x(0), canvas.x((view.makespan or 1) * 1.005)), ylim=(height + 0.05, -0.05), axisbelow=True)
    if clock.start:
        clock.moment(view.makespan * 1.01)  # Refuses a chart that would run past the last date.
        _show_dates(axes, width)
    else:
        axes.set_xlabel(clock.unit or "time")
    axes.grid(axis="x", color="#d4d7db" if any(view.closed.values()) else "#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(printable(_title(result), 160), loc="left", fontsize=11, **LITERAL)
    return figure


def _width(view: ScheduleView, stages: int) -> float:
    """In inches. Closed time takes room from the bars, so a machine that has much of it needs a wider chart."""
    bars = max(
        (len(view.loads(line.machine)) / (line.most_at_once or 1) + stages)
        * (view.makespan / line.open if line.open else 1)
        for line in view.machines
        if line.jobs
    )
    return min(32, max(10, 3 + 0.24 * bars))


def _family_keys(families: dict[str | None, str]) -> list[Artist]:
    if len(families) > _MAX_LISTED_FAMILIES:
        return []
    return [
        Patch(label=printable(family or "no family", 20), facecolor=colour, edgecolor=_OUTLINE, linewidth=0.35)
        for family, colour in families.items()
    ]


def _add_legend(figure: Chart, keys: list[Artist]) -> None:
    if not keys:
        return
    inches = sum(0.7 + 0.075 * len(str(key.get_label())) for key in keys)
    columns = len(keys) if inches < figure.get_figwidth() else int(figure.get_figwidth() / 2)
    legend = figure.legend(handles=keys, loc="outside lower right", ncols=columns, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.update(LITERAL)


def _show_dates(axes: Axes, width: float) -> None:
    """Matplotlib takes a time without a zone for UTC, so only UTC shows the shop's clock unchanged."""
    begin, end = axes.get_xlim()
    if 21 < end - begin <= 7 * width:  # Mondays. Days of the month would crowd together where a month turns.
        axes.xaxis.set_major_locator(dates.WeekdayLocator(dates.MO, tz=UTC))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%a %d %b\n%Y", tz=UTC))
        return
    locator = dates.AutoDateLocator(tz=UTC, maxticks=max(12, int(width)))
    # For ticks of years, months, days, hours, minutes and seconds; `turns` where the next larger unit begins.
    formats = ["%Y", "%b", "%a %d", "%H:%M", "%H:%M", "%H:%M:%S"]
    turns = ["%Y", "%Y", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC, formats=formats, zero_formats=turns))


def _title(result: ResultData) -> str:
    if result.status == "optimal":
        quality = "optimal"
    elif result.gap is None:
        quality = "feasible"
    else:
        quality = f"gap {percent(result.gap)}"
    objective = with_weighting(result.instance, result.expression)
    return f"{result.instance.name}: {objective} {number_text(result.objective or 0)} ({quality})"
