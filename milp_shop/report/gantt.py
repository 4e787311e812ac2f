"""The Gantt chart."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from milp_shop.display import printable
from milp_shop.instances.calendar import Calendar
from milp_shop.problem.overview import machine_headers
from milp_shop.problem.values import number_text
from milp_shop.report.figures import LITERAL, Chart
from milp_shop.report.palette import BLOCKED, JOB_COLOURS, LATE, SETUP
from milp_shop.report.plan import PlanView, Slot
from milp_shop.report.record import Record
from milp_shop.report.summary import percent

_MOST_LABELS = 2500
_LETTER_INCHES = 0.062


def gantt_figure(result: Record, calendar: Calendar) -> Chart:
    view, shop = PlanView.of(result), result.instance
    longest, rows = max(map(len, view.slots.values())), len(view.slots)
    width = min(32, max(10, 3 + 0.24 * (longest + len(shop.stages))))
    figure = Chart(width, min(40, 1.5 + 0.45 * rows))
    axes = figure.subplots()
    placed = [(row, slot) for row, slots in enumerate(view.slots.values()) for slot in slots]
    rank = np.argsort(np.argsort([job.start for job in view.jobs], kind="stable"))
    origin, per_unit = (dates.date2num(calendar.start), calendar.seconds / 86_400) if calendar.start else (0, 1)

    def bars(span: Callable[[Slot], tuple[float, float]], top: float, bottom: float, **style: Any) -> bool:
        spans = np.array([(row, *span(slot)) for row, slot in placed], float)
        drawn = spans[:, 2] > spans[:, 1]
        row, left, right = spans[drawn].T
        corners = np.array(
            [[left, row + top], [right, row + top], [right, row + bottom], [left, row + bottom]]
        ).transpose(2, 0, 1)
        corners[:, :, 0] = origin + corners[:, :, 0] * per_unit
        if "facecolor" not in style:
            style["facecolors"] = [
                JOB_COLOURS[rank[slot.job_index] % len(JOB_COLOURS)] for (_, slot), on in zip(placed, drawn) if on
            ]
        axes.add_collection(PolyCollection(list(corners), rasterized=len(placed) > 20_000, **style))
        return bool(drawn.any())

    bars(lambda slot: (slot.start, slot.end), -0.38, 0.38, edgecolor="#333333", linewidth=0.35 if longest <= 250 else 0)
    blocked = {"facecolor": "white", "edgecolor": BLOCKED, "hatch": "/////", "linewidth": 0}
    marks: list[tuple[str, Callable[[Slot], tuple[float, float]], float, float, dict[str, Any]]] = [
        (
            "setup and changeover",
            lambda slot: (slot.setup_start, slot.start),
            -0.2,
            0.2,
            {"facecolor": SETUP, "linewidth": 0},
        ),
        ("blocked", lambda slot: (slot.end, slot.leave), -0.38, 0.38, blocked),
        (
            "late job",
            lambda slot: (slot.start, slot.end if slot.late else slot.start),
            0.26,
            0.42,
            {"facecolor": LATE, "linewidth": 0},
        ),
    ]
    legend = [
        Patch(label=label, **style) for label, span, top, bottom, style in marks if bars(span, top, bottom, **style)
    ]
    if legend:
        figure.legend(handles=legend, loc="outside lower right", ncols=3, frameon=False, fontsize=9)

    inches_per_unit = (width - 1.5) / (view.makespan or 1)
    for row, slot in placed if len(placed) <= _MOST_LABELS else ():
        room, name = (slot.end - slot.start) * inches_per_unit, printable(slot.job, 24)
        upright = room >= _LETTER_INCHES * len(name) + 0.02
        if upright or room >= 0.085:
            name = name if upright else printable(name, max(6, int(room / _LETTER_INCHES)))
            flat = upright or room >= _LETTER_INCHES * len(name)
            middle = origin + (slot.start + slot.end) / 2 * per_unit
            axes.text(
                middle,
                row,
                name,
                ha="center",
                va="center",
                fontsize=7 if flat else 6,
                rotation=0 if flat else 90,
                in_layout=False,
                **LITERAL,
            )

    axes.set_yticks(
        range(rows), [printable(name, 40) for name in machine_headers(shop).values()], fontsize=9, **LITERAL
    )
    for boundary in accumulate(len(stage.machines) for stage in shop.stages[:-1]) if not shop.is_line else ():
        axes.axhline(boundary - 0.5, color="#999999", linewidth=0.6)
    axes.set(xlim=(origin, origin + (view.makespan or 1) * per_unit * 1.005), ylim=(rows - 0.45, -0.55), axisbelow=True)
    if calendar.start:
        calendar.moment(view.makespan * 1.01)
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.set_xlabel(calendar.unit or "time")
    axes.grid(axis="x", color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    quality = (
        "optimal" if result.status == "optimal" else "feasible" if result.gap is None else f"gap {percent(result.gap)}"
    )
    title = f"{shop.name}: {result.expression} {number_text(result.objective or 0)} ({quality})"
    axes.set_title(printable(title, 120), loc="left", fontsize=11, **LITERAL)
    return figure
