"""Finds the table in a grid: its header, its columns and its rows, apart from titles, totals and other tables."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.cells import as_name, is_amount, is_blank
from milp_shop.instances.tables.grid import Grid, filled
from milp_shop.problem.errors import InputError

_HEADER_ROLES = ("job", "machine", "stage", "due", "release", "weight")
_UNIT = re.compile(
    r"[(\[].{1,15}[)\]]|min|mins|minutes|minutos|hrs?|hours|horas|h|sec|seconds|days|d[ií]as|units?", re.I
)


@dataclass
class Outline:
    grid: Grid
    header: int | None
    columns: list[int]
    rows: list[int]
    notes: list[str]

    def label(self, c: int) -> str | None:
        cell = None if self.header is None else self.grid.rows[self.header][c]
        return None if cell is None else " ".join(as_name(cell).split())

    def cells(self, c: int) -> list[Any]:
        return [self.grid.rows[r][c] for r in self.rows]

    def shown(self, c: int) -> str:
        return self.label(c) or f"column {c + 1}"


def _amounts(row: list[Any]) -> int:
    return sum(map(is_amount, row))


def _holds_units(row: list[Any]) -> bool:
    """A row such as "(min), (min)" below the header, or one of dashes alone."""
    units = [isinstance(cell, str) and _UNIT.fullmatch(cell) is not None for cell in row if not is_blank(cell)]
    return (not units and row[0] is None) or (sum(units) > max(1, len(units) / 2) and not _amounts(row))


def counts_up(cells: list[Any], least: int = 2) -> bool:
    """1, 2, 3, ... or 0, 1, 2, ..., perhaps with leading zeros."""
    names = [as_name(cell).lstrip("0") or "0" for cell in cells]
    return len(names) >= least and any(names == [str(first + i) for i in range(len(names))] for first in (0, 1))


def _is_header(row: list[Any], below: list[Any]) -> bool:
    cells, first = [cell for cell in row if not is_blank(cell)], filled(row)[0]
    if not _amounts(row):
        return True
    if vocabulary.corner_role(row[first]) in _HEADER_ROLES and (counts_up(cells[1:], 1) or len(row[first]) > 2):
        return True
    if first > filled(below)[0]:  # An empty corner, above the jobs' names.
        return True
    if counts_up(cells[1:]) and isinstance(below[first], str) and not is_amount(row[first]):
        return not vocabulary.looks_like_job(row[first]) and len(cells) > 3
    return any(vocabulary.role_of(cell) in _HEADER_ROLES and is_amount(under) for cell, under in zip(row, below))


def _first_row(grid: Grid, used: list[int]) -> tuple[int, bool]:
    """The index in `used` of the table's first row, and whether that is a header."""
    rows = grid.rows
    widths = sorted(len(filled(rows[r])) for r in used if _amounts(rows[r]))
    if not widths:
        raise InputError("found no numbers; expected a table with a row per job and a column per machine")
    usual = widths[len(widths) // 2]
    for index, r in enumerate(used):
        row, below = rows[r], rows[used[min(index + 1, len(used) - 1)]]
        width, last = len(filled(row)), index + 1 == len(used)
        roles = {vocabulary.role_of(cell) for cell in row}
        if not last and "time" in roles and roles & {"machine", "stage"} and not _amounts(row):
            return index, True
        if not last and _is_header(row, below):
            # A title is narrower than the table, or has the real header below it.
            wide = width >= max(min(2, usual), 0.6 * len(filled(below)), 0.6 * usual)
            if (
                wide
                and _amounts(below)
                and not (_is_header(below, rows[used[min(index + 2, len(used) - 1)]]) and len(filled(below)) > width)
            ):
                return index, True
        elif _amounts(row) and not _header_follows(grid, used[index + 1 : index + 12], width):
            return index, False
    raise InputError("found no table; expected a header, then a row per job")


def _header_follows(grid: Grid, later: list[int], width: int) -> bool:
    """Whether a row with numbers is only a remark, such as "Week, 12", above a wider table."""
    for r, below in pairwise(later):
        row = grid.rows[r]
        named = any(
            vocabulary.corner_role(cell) in _HEADER_ROLES or vocabulary.looks_like_machine(cell) for cell in row
        )
        if width < len(filled(row)) and (named or width <= 2) and _is_header(row, grid.rows[below]):
            return True
        if len(filled(row)) > max(width, 4):
            return False
    return False


def outline_of(grid: Grid) -> Outline:
    used = [r for r, row in enumerate(grid.rows) if filled(row) and not _holds_units(row)]
    index, has_header = _first_row(grid, used)
    if has_header:
        outline = Outline(grid, header=used[index], columns=[], rows=used[index + 1 :], notes=[])
    else:
        outline = Outline(grid, header=None, columns=[], rows=used[index:], notes=[])
    if index:
        outline.notes.append(f"skipped the title above {grid.where(used[index], 0).split(',')[0]}")
    _choose_columns(outline)
    if index and has_header and used[index - 1] == used[index] - 1:
        _refuse_two_headers(outline, used[index - 1])
    _choose_rows(outline)
    if not outline.rows:
        raise InputError("the table has a header but no jobs")
    return outline


def _refuse_two_headers(outline: Outline, above: int) -> None:
    row, first = outline.grid.rows[above], outline.columns[0]
    groups = [c for c in filled(row) if c in outline.columns and c != first and not is_amount(row[c])]
    if len(groups) > 1 and not all(vocabulary.role_of(row[c]) for c in groups):
        raise outline.grid.error(
            above, groups[0], "the header has two rows; use one, and name parallel machines Stage/Machine"
        )


def _choose_columns(outline: Outline) -> None:
    """Past an empty column, the table goes on only with known optional columns or the next numbered machines."""
    grid = outline.grid
    top = outline.rows if outline.header is None else [outline.header, *outline.rows]
    blocks: list[list[int]] = []
    for c in range(len(grid.rows[0])):
        if all(grid.rows[r][c] is None for r in top):
            continue
        if blocks and blocks[-1][-1] == c - 1:
            blocks[-1].append(c)
        else:
            blocks.append([c])
    outline.columns = blocks[0]
    known = {vocabulary.simplified(outline.label(c)) for c in outline.columns}
    for number, block in enumerate(blocks[1:], 1):
        labels = [outline.label(c) for c in block]
        roles = [vocabulary.role_of(label) for label in labels]
        fresh = all(label and vocabulary.simplified(label) not in known for label in labels) and "job" not in roles
        ours = any(
            role in ("release", "due", "weight", "family")
            or vocabulary.setup_target(label)
            or "/" in (label or "")
            or vocabulary.looks_like_machine(label)
            for role, label in zip(roles, labels)
        )
        if len(outline.columns) == 1 or (fresh and ours):
            outline.columns += block
            known.update(map(vocabulary.simplified, labels))
        else:
            rest = ", ".join(outline.shown(c) for later in blocks[number:] for c in later[:6])
            outline.notes.append(f"ignored a second table on the right: {rest}")
            return


def _choose_rows(outline: Outline) -> None:
    grid = outline.grid
    kept: list[int] = []
    own = {r: [grid.rows[r][c] for c in outline.columns] for r in outline.rows}
    rows = [r for r in outline.rows if filled(own[r])]
    header = None if outline.header is None else [grid.rows[outline.header][c] for c in outline.columns]
    last_numbers = max((r for r in rows if _amounts(own[r][1:] or own[r])), default=0)
    for index, r in enumerate(rows):
        previous = rows[index - 1] if index else r - 1
        row, place, after_gap = own[r], grid.where(r, 0).split(",")[0], r > previous + 1
        text = next(cell for cell in row if cell is not None)
        if row == header and not after_gap:
            continue  # Repeated at a page break.
        if vocabulary.role_of(text) == "total" or (
            len(filled(row)) <= 2 < len(row) and vocabulary.simplified(text) in ("makespan", "cmax")
        ):
            outline.notes.append(f"ignored the row {text!r} ({place})")
        elif (
            not _amounts(row)
            and len(filled(row)) == 1
            and len(row) > 1
            and (after_gap or (r > last_numbers and _is_prose(text)))
        ):
            outline.notes.append(f"ignored the remark in {place}")
        elif (
            not _amounts(row)
            and kept
            and r < last_numbers
            and (after_gap or previous != kept[-1])
            and len(filled(row)) > 1
        ):
            outline.notes.append(f"ignored a second table below, from {place}")
            break
        else:
            kept.append(r)
    outline.rows = kept


def _is_prose(text: object) -> bool:
    return isinstance(text, str) and re.search(r"\S+\s+\S+\s+\S|[:*#]|^\(|^end\b", text, re.IGNORECASE) is not None
