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
"""Fills a sheet that is no plain table. It makes its cells with `cell_of`."""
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


def cell_of(sheet: Any, value: Any, font: Any = None, style: str | None = None) -> object:
    """What a sheet is handed for this value. `style` is the name of one of the workbook's."""
    if isinstance(value, datetime):
        value = Formatted(value, "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm")
    if not (style or isinstance(value, str | Formatted)):
        return value
    from openpyxl.cell import WriteOnlyCell

    content = value.value if isinstance(value, Formatted) else value
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", content) if isinstance(content, str) else content)
    if style:
        cell.style = style
    if font:
        cell.font = font
    if isinstance(value, str):
        cell.data_type = "s"
    elif isinstance(value, Formatted):
        cell.number_format = value.number_format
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
        sheet.append([cell_of(sheet, help_line, Font(italic=True, color="666666"))])
    else:
        set_up_printing(sheet)
    for number, row in enumerate(table):
        font = Font(bold=True) if number == 0 else None
        sheet.append([cell_of(sheet, value, font) for value in row])
