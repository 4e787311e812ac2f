"""Columns that are only carried to the dispatch list, as the jobs' labels."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables.cells import Uncomputed, as_name
from milp_shop.instances.tables.grid import Grid
from milp_shop.instances.tables.vocabulary import simplified
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.job import Job
from milp_shop.support.display import listed

SHOW = "show"
_MARKED = re.compile(rf"(.*\S)\s*\({SHOW}\)", re.IGNORECASE | re.DOTALL)


def marked_header(name: str) -> str:
    return f"{name} ({SHOW})"


def marked_name(header: object) -> str | None:
    """The name in a header such as "Customer (show)". Such a column is nothing but a label."""
    match = _MARKED.fullmatch(header) if isinstance(header, str) else None
    return match[1] if match else None


def shown_columns(headers: Mapping[int, str], wanted: Sequence[str], *, strict: bool = True) -> dict[int, str]:
    """The label that each column gives: those that their headers mark, and those `wanted` by name or number."""
    shown = {c: name for c, header in headers.items() if (name := marked_name(header))}
    for name in wanted:
        matches = [c for c, header in headers.items() if header == name]
        matches = matches or [c for c, header in headers.items() if simplified(header) == simplified(name)]
        matches = matches or [c for c in headers if str(c + 1) == name]
        if strict and not matches:
            raise InputError(f"the orders have no column {name!r} to show; {suggest(name, headers.values())}")
        for c in matches:
            shown.setdefault(c, headers[c] if headers[c] not in shown.values() else f"{headers[c]} {c + 1}")
    return shown


def labels_in(cells: Sequence[Any], columns: Mapping[int, str]) -> dict[str, str]:
    return {name: _text(cells[c]) for c, name in columns.items() if not isinstance(cells[c], Uncomputed | None)}


def question_formulas(grid: Grid, rows: Iterable[int], columns: Collection[int]) -> None:
    """A label changes no plan, so a formula without a value does not stop the reading."""
    if places := [grid.where(r, c) for r in rows for c in columns if isinstance(grid.rows[r][c], Uncomputed)]:
        warn(
            f"{listed(places)}: a formula with no stored value is shown as empty; "
            "open and save the workbook in a spreadsheet program"
        )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        cell = float(f"{cell:.15g}")  # As a spreadsheet shows it, without the noise of its sums
    return as_name(cell).removesuffix(":00") if isinstance(cell, datetime) else as_name(cell)


def with_labels(
    jobs: Iterable[Job], order_lines: Mapping[str, Mapping[str, str]], shown: Mapping[str, Mapping[str, str]]
) -> list[Job]:
    """Both are by job. Products and quantities become labels only beside others, since labels need a newer format."""
    if any(shown.values()):
        return [replace(job, labels={**order_lines.get(job.name, {}), **shown[job.name]}) for job in jobs]
    return [job._with_order_line(order_lines.get(job.name, {})) for job in jobs]
