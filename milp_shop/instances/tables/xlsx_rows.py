"""The rows of a workbook's sheets, as XML.

openpyxl writes all the rest: styles, widths and the set-up for printing. Its own cells are several times slower.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from typing import Any, NamedTuple

NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NO_ROWS = re.compile(rb"<sheetData ?/>|<sheetData></sheetData>")
_MAX_LETTERS = 32_767  # Excel's, for a cell


class Formatted(NamedTuple):
    """A workbook's cell with a number format of its own."""

    value: float | datetime
    number_format: str

    def __str__(self) -> str:
        """About as long as the cell shows it."""
        return self.number_format if isinstance(self.value, datetime) else f"{self.value:.3f}"


class Sheet:
    """`layout` is openpyxl's sheet, which gets no rows. Text stays text, even if it looks like a formula."""

    def __init__(self, layout: Any) -> None:
        self.layout = layout
        self.rows: list[bytes] = []
        self._style_ids: dict[tuple[str | None, str | None], int] = {(None, None): 0}
        self._columns: list[str] = []

    def add_style(self, style: Any) -> None:
        """One of openpyxl's named styles."""
        if style.name not in self.layout.parent.named_styles:
            self.layout.parent.add_named_style(style)

    def append(self, values: Sequence[object], style: str | None = None, height: int | None = None) -> None:
        number = len(self.rows) + 1
        if len(values) > len(self._columns):
            from openpyxl.utils import get_column_letter

            self._columns = [get_column_letter(column + 1) for column in range(len(values))]
        cells = "".join(
            self._cell(f"{column}{number}", value, style)
            for column, value in zip(self._columns, values)
            if style or value is not None
        )
        size = f' ht="{height}" customHeight="1"' if height else ""
        self.rows.append(f'<row r="{number}"{size}>{cells}</row>'.encode())

    def _cell(self, place: str, value: Any, style: str | None) -> str:
        number_format = None
        if isinstance(value, Formatted):
            value, number_format = value
        elif isinstance(value, datetime):
            number_format = "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm"
        opening = f'<c r="{place}" s="{self._style_id(style, number_format)}"'
        if value is None or value == "":
            return f"{opening}/>"
        if isinstance(value, str):
            text = escape(NOT_IN_XML.sub("\ufffd", value[:_MAX_LETTERS]), quote=False)
            return f'{opening} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        if isinstance(value, bool):
            return f'{opening} t="b"><v>{value:d}</v></c>'
        number = _day_number(value) if isinstance(value, datetime) else float(value)
        return f"{opening}><v>{number:.16g}</v></c>" if math.isfinite(number) else f"{opening}/>"

    def _style_id(self, style: str | None, number_format: str | None) -> int:
        if (style, number_format) not in self._style_ids:
            from openpyxl.cell import WriteOnlyCell

            cell = WriteOnlyCell(self.layout)
            if style:
                cell.style = style
            if number_format:
                cell.number_format = number_format
            self._style_ids[style, number_format] = cell.style_id
        return self._style_ids[style, number_format]


def _day_number(moment: datetime) -> float:
    from openpyxl.utils.datetime import to_excel

    return to_excel(moment)


def with_rows(saved: io.BytesIO, sheets: Iterable[Sheet]) -> bytes:
    """The workbook that openpyxl has saved, with these sheets' rows."""
    rows_of = {sheet.layout.path.removeprefix("/"): sheet.rows for sheet in sheets}
    packed = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            part = source.read(name)
            if name in rows_of:
                before, after = _NO_ROWS.split(part)
                part = b"".join([before, b"<sheetData>", *rows_of[name], b"</sheetData>", after])
            target.writestr(name, part)
    return packed.getvalue()
