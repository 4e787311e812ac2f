"""Colours shared by the Gantt chart and the HTML report. Jobs are light, for black labels; red means late."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from milp_shop.problem.errors import InputError, suggest

if TYPE_CHECKING:
    from milp_shop.report.schedule_view import JobLine

COLOURINGS = ("job", "family")
JOB_COLOURS = (
    "#9ecae9",
    "#ffcf8a",
    "#a8dba0",
    "#d3b8e6",
    "#f7ec8b",
    "#8fd9d0",
    "#e2c2a4",
    "#b4bdf5",
    "#d2e58b",
    "#f5c3df",
    "#c4d6dc",
)
SETUP = "#55606b"
BLOCKED = "#8a6d1d"
LATE = "#d62728"
CLOSED = "#e4e6e9"
PAUSED = "#6f7a85"
CHAIN = "#1f4fd8"
DEADLINE = "#111111"
NOW = "#0a7d4f"
MOVED = "#e07b00"
SHIFTED = "#2f7fc1"
DISPLACED = "#00a0a8"
EARLIER = "#1b7fb8"
RESTARTED = "#8e24aa"
LATER_VISIT = "#8b939b"
MEMBERS = "#cfe0ee"
AT_WORK = "#4a7aa5"
NO_FAMILY = "#ffffff"


def check_colouring(colour_by: str) -> None:
    if colour_by not in COLOURINGS:
        raise InputError(f"cannot colour by {colour_by!r:.40}; {suggest(colour_by, COLOURINGS)}")


def job_colours(jobs: Sequence[JobLine]) -> list[str]:
    """In turn by start, so that neighbours differ."""
    rank = {j: place for place, j in enumerate(sorted(range(len(jobs)), key=lambda j: jobs[j].start))}
    return [JOB_COLOURS[rank[j] % len(JOB_COLOURS)] for j in range(len(jobs))]


def family_colours(jobs: Sequence[JobLine]) -> dict[str | None, str]:
    """By name, so that a family keeps its colour from plan to plan. None comes last, if any job has no family."""
    families = sorted({job.family for job in jobs if job.family is not None})
    colours: dict[str | None, str] = {family: _light_colour(number) for number, family in enumerate(families)}
    if any(job.family is None for job in jobs):
        colours[None] = NO_FAMILY
    return colours


def _light_colour(number: int) -> str:
    if number < len(JOB_COLOURS):
        return JOB_COLOURS[number]
    # Steps of the golden ratio never come back to a hue.
    parts = colorsys.hls_to_rgb(number * 0.618034 % 1, 0.68, 0.6)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)
