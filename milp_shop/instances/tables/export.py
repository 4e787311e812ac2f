"""Tables to CSV and xlsx, with users' text kept as text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from milp_shop.instances.tables.xlsx_rows import NOT_IN_XML, Sheet, with_rows
from milp_shop.support.display import Table

Filler = Callable[[Sheet], None]
"""Fills a sheet that is no plain table."""
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_MARKS = re.compile(r"[#,;|\t]")
"""Outside quotes, a reader may take these for the start of a comment or for the separator."""
_NOT_IN_TITLES = re.compile(rf"[\[\]:*?/\\'\t\n\r]|{NOT_IN_XML.pattern}")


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
    saved = io.BytesIO()
    filled = []
    try:
        for title, table in sheets.items():
            sheet = Sheet(workbook.create_sheet(_NOT_IN_TITLES.sub("_", title)[:28]))
            if callable(table):
                table(sheet)
            else:
                _fill(sheet, table, helps[title] if helps else None)
            sheet.layout.close()
            filled.append(sheet)
    except BaseException:
        _abandon(workbook.worksheets)
        raise
    workbook.save(saved)
    path.write_bytes(with_rows(saved, filled))


def _abandon(sheets: Iterable[Any]) -> None:
    """Each sheet streams to a file of its own. Left open on a full disk, it prints a traceback when it is collected."""
    for sheet in sheets:
        with suppress(Exception):
            sheet._writer.close()
        with suppress(Exception):
            sheet._writer.cleanup()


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


def _fill(sheet: Sheet, table: Table, help_line: str | None) -> None:
    from openpyxl.styles import Font, NamedStyle
    from openpyxl.utils import get_column_letter

    layout = sheet.layout
    layout.freeze_panes = "B3" if help_line else "B2"
    for index, column in enumerate(zip(*table[:200]), 1):
        layout.column_dimensions[get_column_letter(index)].width = min(60, 3 + max(len(str(cell)) for cell in column))
    if help_line:
        sheet.add_style(NamedStyle("Help", Font(italic=True, color="666666")))
        sheet.append([help_line], "Help")
    else:
        set_up_printing(layout)
    sheet.add_style(NamedStyle("Header", Font(bold=True)))
    for number, row in enumerate(table):
        sheet.append(row, None if number else "Header")
