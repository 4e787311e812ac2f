"""Tables to CSV and xlsx, with users' text kept as text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from milp_shop.support.display import Table

Filler = Callable[[Any], None]
"""Fills a sheet that is no plain table. It appends its rows with a `RowWriter`."""
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_MARKS = re.compile(r"[#,;|\t]")
"""Outside quotes, a reader may take these for the start of a comment or for the separator."""
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_TITLES = re.compile(rf"[\[\]:*?/\\'\t\n\r]|{_NOT_IN_XML.pattern}")


class Formatted(NamedTuple):
    """A workbook's cell with a number format of its own."""

    value: float | datetime
    number_format: str

    def __str__(self) -> str:
        """About as long as the cell shows it."""
        return self.number_format if isinstance(self.value, datetime) else f"{self.value:.3f}"


def write_delimited(path: Path, table: Table, delimiter: str = ",") -> None:
    """A spreadsheet would run text such as =1+1, so it gets a leading apostrophe, which our reader removes."""

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and FORMULA_START.match(cell) else cell

    ascii_only = all(cell.isascii() for row in table for cell in row if isinstance(cell, str))
    with path.open("w", encoding="utf-8" if ascii_only else "utf-8-sig", newline="") as file:  # Excel needs the mark.
        bare = csv.writer(file, delimiter=delimiter)
        quoted = csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
        for row in table:
            has_marks = any(_MARKS.search(cell) for cell in row if isinstance(cell, str))
            (quoted if has_marks else bare).writerow(map(guarded, row))


def write_workbook(path: Path, sheets: Mapping[str, Table | Filler], helps: Mapping[str, str] | None = None) -> None:
    """`helps` has the lines of help that stand above the sheets' headers."""
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)
    # openpyxl leaves its archive open if it cannot write, and fails again when that is collected.
    packed = io.BytesIO()
    try:
        for title, table in sheets.items():
            sheet = workbook.create_sheet(_NOT_IN_TITLES.sub("_", title)[:28])
            if callable(table):
                table(sheet)
            else:
                _fill(sheet, table, helps[title] if helps else None)
            sheet.close()
    except BaseException:
        _abandon(workbook.worksheets)
        raise
    workbook.save(packed)
    path.write_bytes(packed.getbuffer())


def _abandon(sheets: Iterable[Any]) -> None:
    """Each sheet streams to a file of its own. Left open on a full disk, it prints a traceback when it is collected."""
    for sheet in sheets:
        for stream in filter(None, (sheet._rows, sheet._writer)):
            with suppress(Exception):
                stream.close()
        with suppress(Exception):
            sheet._writer.cleanup()


class RowWriter:
    """Appends rows in one font, or in the workbook's style of that name.

    A row is written as it is appended, so the next can use its styled cells again, which are slow to make.
    """

    def __init__(self, sheet: Any, *, font: Any = None, style: str | None = None) -> None:
        self._sheet, self._font, self._style = sheet, font, style
        self._styled: dict[tuple[int, str | None], Any] = {}

    def append(self, values: Iterable[object]) -> None:
        self._sheet.append([self._cell(column, value) for column, value in enumerate(values)])

    def _cell(self, column: int, value: Any) -> object:
        number_format = None
        if isinstance(value, str):
            value = _NOT_IN_XML.sub("\ufffd", value)
        elif isinstance(value, datetime):
            number_format = "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm"
        elif isinstance(value, Formatted):
            value, number_format = value
        if self._font or self._style or number_format:
            if (column, number_format) not in self._styled:
                self._styled[column, number_format] = self._new_cell(number_format)
            cell = self._styled[column, number_format]
        elif isinstance(value, str) and value.startswith(("=", "#")):  # Else a formula, or an error such as #N/A
            cell = self._new_cell(None)
        else:
            return value
        cell.value = value
        if isinstance(value, str):
            cell.data_type = "s"
        return cell

    def _new_cell(self, number_format: str | None) -> Any:
        from openpyxl.cell import WriteOnlyCell

        cell = WriteOnlyCell(self._sheet)
        if self._style:
            cell.style = self._style
        if self._font:
            cell.font = self._font
        if number_format:
            cell.number_format = number_format
        return cell


def set_up_printing(sheet: Any) -> None:
    """As wide as one page on its side and as long as need be, with the first row on each."""
    sheet.page_setup.orientation = "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = 1, 0
    margins = sheet.page_margins
    margins.left = margins.right = margins.top = 0.4
    margins.bottom, margins.footer = 0.6, 0.3
    sheet.print_title_rows = "1:1"
    sheet.oddFooter.right.text = "&P / &N"


def _fill(sheet: Any, table: Table, help_line: str | None) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "B3" if help_line else "B2"
    for index, column in enumerate(zip(*table[:200]), 1):
        sheet.column_dimensions[get_column_letter(index)].width = min(60, 3 + max(len(str(cell)) for cell in column))
    if help_line:
        RowWriter(sheet, font=Font(italic=True, color="666666")).append([help_line])
    else:
        set_up_printing(sheet)
    header, body = RowWriter(sheet, font=Font(bold=True)), RowWriter(sheet)
    for number, row in enumerate(table):
        (body if number else header).append(row)
