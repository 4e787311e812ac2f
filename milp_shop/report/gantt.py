"""The Gantt chart."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from milp_shop.display import printable
from milp_shop.problem.dates import Clock
from milp_shop.problem.overview import machine_headers
from milp_shop.problem.values import number_text
from milp_shop.report.figures import LITERAL, Chart
from milp_shop.report.palette import BLOCKED, JOB_COLOURS, LATE, SETUP
from milp_shop.report.plan import PlanView, Slot
from milp_shop.report.record import Record
from milp_shop.report.summary import percent

_MOST_LABELS = 2500
_LETTER_INCHES = 0.062
_BAR = 0.38
"""Half a bar's height, where rows are 1 apart."""


class _Layer(NamedTuple):
    """One kind of bar: the time that it covers of a slot, and its edges from the middle of the row."""

    label: str
    span: Callable[[Slot], tuple[float, float]]
    top: float
    bottom: float
    style: dict[str, Any]


_MARKS = (
    _Layer(
        label="setup and changeover",
        span=lambda slot: (slot.setup_start, slot.start),
        top=-0.2,
        bottom=0.2,
        style={"facecolor": SETUP, "linewidth": 0},
    ),
    _Layer(
        label="blocked",
        span=lambda slot: (slot.end, slot.leave),
        top=-_BAR,
        bottom=_BAR,
        style={"facecolor": "white", "edgecolor": BLOCKED, "hatch": "/////", "linewidth": 0},
    ),
    _Layer(
        label="late job",
        span=lambda slot: (slot.start, slot.end if slot.late else slot.start),
        top=0.26,
        bottom=0.42,
        style={"facecolor": LATE, "linewidth": 0},
    ),
)


class _Canvas:
    """The axes, with a row per machine, and the shop's time or the calendar's dates across."""

    def __init__(self, axes: Axes, view: PlanView, clock: Clock) -> None:
        self.axes = axes
        self.placed = [(row, slot) for row, slots in enumerate(view.slots.values()) for slot in slots]
        self.origin = dates.date2num(clock.start) if clock.start else 0
        self.per_unit = clock.seconds / 86_400 if clock.start else 1
        ranks = np.argsort(np.argsort([job.start for job in view.jobs], kind="stable"))
        self.job_colours = [JOB_COLOURS[rank % len(JOB_COLOURS)] for rank in ranks]

    def draw(self, layer: _Layer) -> bool:
        """Returns whether there was anything to draw. Bars without a colour of their own take their job's."""
        rows, lefts, rights = np.array([(row, *layer.span(slot)) for row, slot in self.placed], float).T
        drawn = rights > lefts
        left, right = self.origin + lefts[drawn] * self.per_unit, self.origin + rights[drawn] * self.per_unit
        top, bottom = rows[drawn] + layer.top, rows[drawn] + layer.bottom
        corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]]).transpose(2, 0, 1)
        style = dict(layer.style)
        if "facecolor" not in style:
            style["facecolors"] = [self.job_colours[slot.job_index] for (_, slot), on in zip(self.placed, drawn) if on]
        self.axes.add_collection(PolyCollection(list(corners), rasterized=len(self.placed) > 20_000, **style))
        return bool(drawn.any())

    def write_names(self, inches_per_unit: float) -> None:
        """Each job's name on its bars: whole if it fits, else shortened or turned on its side."""
        for row, slot in self.placed:
            room, name = (slot.end - slot.start) * inches_per_unit, printable(slot.job, 24)
            fits = room >= _LETTER_INCHES * len(name) + 0.02
            if not fits:
                if room < 0.085:
                    continue
                name = printable(name, max(6, int(room / _LETTER_INCHES)))
            flat = fits or room >= _LETTER_INCHES * len(name)
            middle = self.origin + (slot.start + slot.end) / 2 * self.per_unit
            size, rotation = (7, 0) if flat else (6, 90)
            self.axes.text(
                middle,
                row,
                name,
                ha="center",
                va="center",
                fontsize=size,
                rotation=rotation,
                in_layout=False,
                **LITERAL,
            )


def gantt_figure(result: Record, clock: Clock) -> Chart:
    view, shop = PlanView.of(result), result.instance
    longest, rows = max(map(len, view.slots.values())), len(view.slots)
    width = min(32, max(10, 3 + 0.24 * (longest + len(shop.stages))))
    figure = Chart(width, min(40, 1.5 + 0.45 * rows))
    axes = figure.subplots()
    canvas = _Canvas(axes, view, clock)

    outline = {"edgecolor": "#333333", "linewidth": 0.35 if longest <= 250 else 0}
    canvas.draw(_Layer(label="work", span=lambda slot: (slot.start, slot.end), top=-_BAR, bottom=_BAR, style=outline))
    legend = []
    for mark in _MARKS:
        if canvas.draw(mark):
            legend.append(Patch(label=mark.label, **mark.style))
    if legend:
        figure.legend(handles=legend, loc="outside lower right", ncols=3, frameon=False, fontsize=9)
    if len(canvas.placed) <= _MOST_LABELS:
        canvas.write_names(inches_per_unit=(width - 1.5) / (view.makespan or 1))

    machines = [printable(name, 40) for name in machine_headers(shop).values()]
    axes.set_yticks(range(rows), machines, fontsize=9, **LITERAL)
    if not shop.is_line:
        for boundary in accumulate(len(stage.machines) for stage in shop.stages[:-1]):
            axes.axhline(boundary - 0.5, color="#999999", linewidth=0.6)
    right = canvas.origin + (view.makespan or 1) * canvas.per_unit * 1.005
    axes.set(xlim=(canvas.origin, right), ylim=(rows - 0.45, -0.55), axisbelow=True)
    if clock.start:
        clock.moment(view.makespan * 1.01)  # Refuses a chart that would run past the last date.
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.set_xlabel(clock.unit or "time")
    axes.grid(axis="x", color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(printable(_title(result), 120), loc="left", fontsize=11, **LITERAL)
    return figure


def _title(result: Record) -> str:
    if result.status == "optimal":
        quality = "optimal"
    elif result.gap is None:
        quality = "feasible"
    else:
        quality = f"gap {percent(result.gap)}"
    return f"{result.instance.name}: {result.expression} {number_text(result.objective or 0)} ({quality})"
