"""The dispatch list as sheets that print a page for each machine and day."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from openpyxl.styles import Alignment, Border, Font, NamedStyle, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from milp_shop.instances.tables.export import Filler, set_up_printing
from milp_shop.instances.tables.xlsx_rows import Formatted, Sheet
from milp_shop.problem.dates import Clock, day_ending_at
from milp_shop.report.answers.cells import Cell, Due, Lasting, When, cell_text
from milp_shop.report.dispatch import DispatchList

TITLE = "Dispatch list"
_MAX_PAGES = 1000  # Excel takes 1,026 page breaks in a sheet.
_MAX_WIDTH = 26
_MARGIN = 2.5
_PAGE_WIDTH = 150  # These three count letters.
# In points. A4 on its side is 595 high, and Letter 612; margins, header and titles take the rest.
_ROOM_FOR_ROWS = 440
_LINE = 14
_PADDING = 6
_TITLE_HEIGHT = 30
_MAX_LINES = 20
_DATE_FORMATS = {"time": "hh:mm", "weekday": "ddd hh:mm", "date": "ddd d mmm hh:mm"}
_NUMBER = re.compile(r"[1-9][0-9]{0,11}(\.[0-9]{1,3})?")


class _Paper(NamedTuple):
    """One printed page: its title, and each row with its height."""

    title: str
    rows: list[tuple[Sequence[Cell], int]]


def dispatch_sheets(dispatch: DispatchList, clock: Clock) -> dict[str, Filler]:
    widths = _widths(dispatch, clock)
    papers = list(_papers(dispatch, widths))
    batches = [papers[first : first + _MAX_PAGES] for first in range(0, len(papers), _MAX_PAGES)]
    return {
        TITLE if number == 1 else f"{TITLE} {number}": partial(_fill, dispatch, batch, widths, clock)
        for number, batch in enumerate(batches, 1)
    }


def _widths(dispatch: DispatchList, clock: Clock) -> list[int]:
    """In letters."""
    columns = zip(dispatch.header, *(row for page in dispatch.pages for row in page.rows))
    return [min(_MAX_WIDTH, max(len(cell_text(cell, clock)) for cell in set(column))) for column in columns]


def _papers(dispatch: DispatchList, widths: Sequence[int]) -> Iterator[_Paper]:
    """A long day is cut here rather than by the printer, so that each piece has its title."""
    shrinking = max(1, sum(width + _MARGIN for width in widths) / _PAGE_WIDTH)
    for page in dispatch.pages:
        pieces: list[list[tuple[Sequence[Cell], int]]] = []
        room = 0
        for row in page.rows:
            height = _height(row, widths)
            if height > room:
                pieces.append([])
                room = int(_ROOM_FOR_ROWS * shrinking)
            pieces[-1].append((row, height))
            room -= height
        title = f"{page.machine}: {page.day_text}" if page.day else page.machine
        for number, rows in enumerate(pieces, 1):
            yield _Paper(f"{title} ({number} of {len(pieces)})" if len(pieces) > 1 else title, rows)


@lru_cache(maxsize=4096)
def _lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.splitlines())


def _height(row: Sequence[Cell], widths: Sequence[int]) -> int:
    long = [(cell, width) for cell, width in zip(row, widths) if isinstance(cell, str)]
    lines = [_lines(text, width) for text, width in long if len(text) > width or "\n" in text]
    return _PADDING + _LINE * min(_MAX_LINES, max(lines, default=1))


def _fill(dispatch: DispatchList, papers: Sequence[_Paper], widths: Sequence[int], clock: Clock, sheet: Sheet) -> None:
    layout = sheet.layout
    set_up_printing(layout)
    layout.sheet_view.showGridLines = False
    for c, width in enumerate(widths, 1):
        layout.column_dimensions[get_column_letter(c)].width = width + _MARGIN
    for style in _styles():
        sheet.add_style(style)
    sheet.append([dispatch.source], "Dispatch source", _LINE)
    page_ends = []
    for paper in papers:
        sheet.append([paper.title], "Dispatch title", _TITLE_HEIGHT)
        sheet.append(dispatch.header, "Dispatch header", _height(dispatch.header, widths))
        for row, height in paper.rows:
            values = [_value(cell, name, clock) for cell, name in zip(row, dispatch.header)]
            sheet.append(values, "Dispatch row", height)
        page_ends.append(Break(id=len(sheet.rows)))
    layout.row_breaks.brk = page_ends[:-1]


def _styles() -> list[NamedStyle]:
    font = partial(Font, name="Calibri", size=11)
    left = Alignment(horizontal="left", vertical="center", wrap_text=True)
    return [
        NamedStyle("Dispatch source", font(size=9, color="5B6670")),
        NamedStyle("Dispatch title", font(size=16, bold=True)),
        NamedStyle("Dispatch header", font(bold=True), border=Border(bottom=Side("medium")), alignment=left),
        NamedStyle("Dispatch row", font(), border=Border(bottom=Side("thin", "999999")), alignment=left),
    ]


def _value(cell: Cell, column: str, clock: Clock) -> object:
    if isinstance(cell, When):
        if clock.start is None:
            return cell.time
        moment = clock.moment(cell.time)
        if isinstance(cell, Due) and day_ending_at(moment):  # No date format shows 24:00.
            return cell_text(cell, clock)
        return Formatted(moment, _DATE_FORMATS[cell.parts(moment.date())])
    if column == "quantity" and isinstance(cell, str) and _NUMBER.fullmatch(cell):
        return float(cell)
    return cell_text(cell, clock) if isinstance(cell, Lasting) else cell
