"""Finds the table in a grid: its header, its columns and its rows, apart from titles, totals and other tables."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

from milp_shop.instances.reader_warnings import option
from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.cells import Uncomputed, as_name, counts_as, has_amount, is_amount, is_blank
from milp_shop.instances.tables.grid import Grid, filled
from milp_shop.instances.tables.headers import counts_up, head_of, holds_units, is_rule
from milp_shop.problem.errors import InputError

_ROUNDING_OF_SUMS = 0.001
_ROUNDING_OF_MEANS = 0.01
_MAX_CHECKED_SUMS = 20


@dataclass
class Outline:
    grid: Grid
    header: int | None
    columns: list[int]
    rows: list[int]
    notes: list[str]
    units: dict[int, str] = field(default_factory=dict)
    """What a row of units below the header says of a column."""
    doubts: list[str] = field(default_factory=list)
    """Warnings to give if this table is used."""
    explained: set[int] = field(default_factory=set)
    """Rows that hold no job, but are accounted for: headers, units and totals."""
    end: int | None = None
    """The row at which another table begins."""

    @property
    def header_rows(self) -> list[int]:
        return [] if self.header is None else [self.header]

    def label(self, c: int) -> str | None:
        cell = None if self.header is None else self.grid.rows[self.header][c]
        return None if cell is None else " ".join(as_name(cell).split())

    def label_with_unit(self, c: int) -> str:
        label = self.label(c) or ""
        return f"{label} ({self.units[c].strip('()[]')})" if c in self.units and not label.endswith(")") else label

    def cells(self, c: int) -> list[Any]:
        rows = self.grid.rows
        return [rows[r][c] for r in self.rows]

    def shown(self, c: int) -> str:
        return self.label(c) or f"column {c + 1}"

    def described(self, c: int) -> str:
        """As the file has it: a transposed table's column is a row there."""
        if not self.grid.is_transposed:
            return f"the column {self.shown(c)!r}"
        return f"the row {self.label(c)!r}" if self.label(c) else f"the row at {self.grid.where(self.rows[0], c)}"

    def handle(self, c: int) -> str:
        """The name by which --column finds this column and no other."""
        label = self.label(c)
        is_unique = label and sum(self.label(other) == label for other in self.columns) == 1
        return label if label and is_unique else str(c + 1)

    def as_role(self, c: int, role: str) -> str:
        return option("column", f"{self.handle(c)}={role}")


def outline_of(grid: Grid) -> Outline:
    present = [r for r, row in enumerate(grid.rows) if row[0] is not None or filled(row)]
    of_units = {r for r in present if not is_amount(grid.rows[r][-1]) and holds_units(grid.rows[r])}
    used = [r for r in present if r not in of_units]
    head = head_of(grid, used)
    header = head.rows[-1] if head.rows else None
    if header is not None and len(head.rows) == 2:
        grid = replace(grid, rows=[*grid.rows[:header], head.labels, *grid.rows[header + 1 :]])
    outline = Outline(grid, header, columns=[], rows=used[head.first_data :], notes=[])
    _choose_columns(outline)
    outline.end = _end_of(outline)
    if outline.end is not None:
        outline.rows = [r for r in outline.rows if r < outline.end]
        _choose_columns(outline)
    if head.first_data > len(head.rows):
        outline.notes.append(f"skipped the title above {grid.place(used[head.first_data - len(head.rows)])}")
    if head.doubt:
        outline.doubts.append(head.doubt)
    if header is not None and header + 1 in of_units:
        outline.units = {c: cell for c, cell in enumerate(grid.rows[header + 1]) if isinstance(cell, str)}
    outline.explained.update(head.rows)
    if outline.units:  # It may be repeated with the header.
        outline.explained.update(r for r in of_units if grid.rows[r] == grid.rows[head.rows[-1] + 1])
    outline.explained.update(r for r in of_units if is_rule(grid.rows[r]) and r > used[0])
    _choose_rows(outline)
    if not outline.rows:
        raise InputError("the table has a header but no jobs")
    return outline


def _choose_columns(outline: Outline) -> None:
    """Past an empty column, the table goes on only with known optional columns or the next numbered machines."""
    grid = outline.grid
    top = [*outline.header_rows, *outline.rows]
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
    for block in blocks[1:]:
        labels = [outline.label(c) for c in block]
        roles = [vocabulary.role_of(label) for label in labels]
        fresh = all(label and vocabulary.simplified(label) not in known for label in labels) and "job" not in roles
        ours = any(
            role in vocabulary.JOB_FIELDS
            or vocabulary.setup_target(label)
            or "/" in (label or "")
            or vocabulary.looks_like_machine(label)
            for role, label in zip(roles, labels)
        )
        if len(outline.columns) == 1 or (fresh and ours):
            outline.columns += block
            known.update(map(vocabulary.simplified, labels))
        else:
            return


def _own_rows(outline: Outline) -> dict[int, list[Any]]:
    """The rows that hold anything in the table's columns, cut down to those."""
    rows, columns = outline.grid.rows, outline.columns
    if len(columns) == len(rows[0]):
        return {r: rows[r] for r in outline.rows}
    own = {r: [rows[r][c] for c in columns] for r in outline.rows}
    return {r: row for r, row in own.items() if any(cell is not None for cell in row)}


def _last_with_numbers(own: dict[int, list[Any]]) -> int:
    return next((r for r in reversed(own) if has_amount(own[r][1:] or own[r])), 0)


def _end_of(outline: Outline) -> int | None:
    own = _own_rows(outline)
    rows = list(own)
    last_numbers = _last_with_numbers(own)
    apart_from = None  # The first row of the titles and totals that stand between the last job and this row.
    for index, r in enumerate(rows[1:], 1):
        row = own[r]
        after_gap = r > rows[index - 1] + 1
        if not after_gap and apart_from is None and has_amount(reversed(row)) and not _is_total(row):
            continue
        if r > last_numbers:
            break
        is_title = len(row) > 1 and len(filled(row)) == 1 and not has_amount(row)
        if _is_total(row):
            apart_from = r + 1
        elif is_title:
            if after_gap or apart_from is not None:
                apart_from = apart_from or r
            title = row[filled(row)[0]]
            if _names_other_data(title) or vocabulary.sets_aside(title):
                return apart_from or r
        elif _begins_table(outline, own, rows, index, is_apart=after_gap or apart_from is not None):
            return apart_from or r
        else:
            apart_from = None
    return None


def _names_other_data(title: object) -> bool:
    return isinstance(title, str) and (
        vocabulary.speaks_of_changeovers(title)
        or (len(title) > 2 and vocabulary.role_of(title) in (*vocabulary.INSTANTS, "weight"))
        or vocabulary.is_one_of("route", title)
    )


def _begins_table(outline: Outline, own: dict[int, list[Any]], rows: list[int], index: int, *, is_apart: bool) -> bool:
    row = own[rows[index]]
    first = own[rows[0]]
    if not has_amount(row):
        names = {as_name(own[r][0]) for r in rows[: min(index, 1000)]}
        heads_matrix = all(as_name(row[c]) in names for c in filled(row) if c > 0)
        return len(filled(row)) > 1 and (is_apart or heads_matrix)
    if is_apart and _begins_list(outline, own, rows, index):
        return True
    if not is_apart or index + 1 == len(rows):
        return False
    below = own[rows[index + 1]]
    if counts_up([row[c] for c in filled(row) if c > 0]) and not is_amount(row[0]) and is_amount(below[0]):
        return True  # The header of a matrix whose jobs have numbers.
    is_bare = outline.header is None or (not is_amount(first[0]) and is_amount(row[0]) and is_amount(below[0]))
    return is_bare and filled(row) == filled(below) != filled(first)


def _begins_list(outline: Outline, own: dict[int, list[Any]], rows: list[int], index: int) -> bool:
    """Rows too short for jobs, such as the machines' rates: they name a column, or are pairs under a title."""
    labels = [outline.label(c) for c in outline.columns]
    machines = [c for c, label in enumerate(labels) if c and label and vocabulary.role_of(label) is None]
    row = own[rows[index]]
    above = own[rows[index - 1]]
    if all(row[c] is not None for c in machines):
        return False
    is_word = isinstance(row[0], str) and len(row[0]) > 1 and not is_amount(row[0])
    if is_word and any(vocabulary.simplified(row[0]) == vocabulary.simplified(labels[c]) for c in machines):
        return True
    if len(filled(above)) > 1 or has_amount(above) or any(len(filled(own[r])) > 2 for r in rows[index:]):
        return False
    jobs = [own[r] for r in rows[:index] if has_amount(own[r])]
    return bool(jobs) and sum(all(is_amount(job[c]) for job in jobs) for c in machines) > 1


def _is_total(row: list[Any]) -> bool:
    text = row[0] if row[0] is not None else next(cell for cell in row if cell is not None)
    if not isinstance(text, str) or text[-1].isdigit():
        return False
    if vocabulary.role_of(text) == "total":
        return True
    return (
        len(row) > 2
        and text[0] in "mMcC"
        and vocabulary.simplified(text) in ("makespan", "cmax")
        and len(filled(row)) <= 2
    )


def _choose_rows(outline: Outline) -> None:
    grid = outline.grid
    own = _own_rows(outline)
    kept: list[int] = []
    header = None if outline.header is None else [grid.rows[outline.header][c] for c in outline.columns]
    last_numbers = _last_with_numbers(own)
    previous = None
    for r, row in own.items():
        after_gap = previous is not None and r > previous + 1
        previous = r
        if row == header and not after_gap:
            outline.explained.add(r)  # Repeated at a page break.
        elif _is_total(row):
            outline.notes.append(f"ignored the row {row[filled(row)[0]]!r} ({grid.place(r)})")
            if adds_up(row, [own[above] for above in kept]):
                outline.explained.add(r)
        else:
            is_lone_text = (row[0] is None or row[-1] is None) and len(filled(row)) == 1 and not has_amount(row)
            is_remark = is_lone_text and (after_gap or (r > last_numbers and _is_prose(row[filled(row)[0]])))
            if not is_remark:
                kept.append(r)
    outline.rows = kept


def adds_up(total: list[Any], above: list[list[Any]]) -> bool:
    """Whether each number in the row is the mean of those above, or the sum of the first or the last so many."""

    def follows(c: int) -> bool:
        values = [counts_as(row[c]) for row in above]
        stated = counts_as(total[c])
        sums = [*accumulate(values), *accumulate(reversed(values))]
        is_mean = math.isclose(stated, sum(values) / max(1, len(values)), rel_tol=_ROUNDING_OF_MEANS)
        is_sum = any(math.isclose(stated, value, rel_tol=_ROUNDING_OF_SUMS) for value in sums)
        return is_mean or is_sum or isinstance(total[c], Uncomputed)

    columns = [c for c, cell in enumerate(total) if is_amount(cell)]
    words = [cell for cell in total if not is_blank(cell) and not is_amount(cell)]
    return len(words) <= 1 and all(map(follows, columns[:_MAX_CHECKED_SUMS]))


def _is_prose(text: object) -> bool:
    return isinstance(text, str) and re.search(r"\S+\s+\S+\s+\S|[:*#]|^\(|^end\b", text, re.IGNORECASE) is not None
