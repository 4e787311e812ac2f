"""From the bytes of an .xlsx, .xls or .ods file to a grid per sheet.

calamine reads all three, and fast, but shows neither number formats nor failed formulas. An .xlsx file in which
those matter goes to openpyxl.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING

from milp_shop.instances.doubts import warn
from milp_shop.instances.ignoring import column_letters
from milp_shop.instances.tables.cells import Uncomputed
from milp_shop.instances.tables.grid import MOST_CELLS, Grid
from milp_shop.problem import limits
from milp_shop.problem.errors import InputError

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 1_048_576
_LONGEST_DURATION = 1000
"""In days. No plan has a date that near the day from which a workbook counts."""

_ISO_DURATION = re.compile(r"PT([0-9]{1,9})H([0-9]{1,2})M([0-9]{1,2}(?:\.[0-9]+)?)S")
"""How one of a day or more comes out of an .ods file."""
_TIME_FORMAT_IDS = {18, 19, 20, 21, 45, 46, 47}
_UNCOMPUTED_FORMULA = re.compile(rb"(?:</f>|<f(?: [^>]*)?/>)(?!<v>[^<])")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def load_sheets(data: bytes) -> list[Grid]:
    """The sheets that hold anything, hidden ones included."""
    try:
        grids = _old_workbook(data) if data.startswith(_COMPOUND) else _zipped_workbook(data)
    except (InputError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:  # Damage can show anywhere in the libraries, and a Rust panic is no Exception.
        raise InputError(f"the workbook is damaged ({type(error).__name__}); save it again") from None
    return [grid for grid in grids if grid.rows]


def _old_workbook(data: bytes) -> list[Grid]:
    from python_calamine import CalamineError

    try:
        return _by_calamine(data)
    except CalamineError:
        raise InputError(
            "this is a password-protected or damaged workbook, or another Office file; save it without a password"
        ) from None


def _zipped_workbook(data: bytes) -> list[Grid]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise InputError(
                f"unpacked, the workbook is larger than the limit of {limits.MAX_WORKBOOK_BYTES // 2**20} MB"
            )
        names = archive.namelist()
        if "content.xml" in names and "mimetype" in names and b"spreadsheet" in archive.read("mimetype"):
            if b'value-type="error"' in archive.read("content.xml"):
                warn(
                    "a formula in the workbook gives an error, and is read as an empty cell; an .xlsx file shows which"
                )
            return _by_calamine(data)
        if "xl/workbook.xml" not in names:
            raise InputError("this is a zip archive but no .xlsx or .ods workbook; unpack it, or save it as .xlsx")
        sheets = [archive.read(name) for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in names else b""
    if sheets and _has_plain_formats(styles) and all(map(_is_plain_sheet, sheets)):
        return _by_calamine(data)
    has_formulas = not sheets or any(re.search(rb"[<:]f[ />]", sheet) for sheet in sheets)
    return _by_openpyxl(data, has_formulas=has_formulas)


def _has_plain_formats(styles: bytes) -> bool:
    """No format pads with zeros or shows a duration."""
    codes = re.findall(rb"formatCode=[\"'](.*?)[\"'][ /]", styles)
    if any(re.fullmatch(rb"00+", code) or (b":" in code and b"y" not in code.lower()) for code in codes):
        return False
    return _TIME_FORMAT_IDS.isdisjoint(map(int, re.findall(rb"numFmtId=[\"'](\d+)", styles)))


def _is_plain_sheet(xml: bytes) -> bool:
    """No error or missing value of a formula, and no far-off cell, as calamine makes room for the whole rectangle."""
    if b"<sheetData" not in xml or b't="e"' in xml or b"t='e'" in xml or _UNCOMPUTED_FORMULA.search(xml):
        return False
    if re.search(rb'<c(?:>| (?!r="[A-Z]{1,3}[0-9]{1,7}"))', xml):
        return False
    widest = max(map(len, set(re.findall(rb'<c r="([A-Z]{2,3})', xml))), default=1)
    columns = sum(26**letters for letters in range(1, widest + 1))
    digits = len(str(MOST_CELLS // columns))
    return re.search(rb'<c r="[A-Z]+[0-9]{%d}' % digits, xml) is None


def _grid(title: str, rows: Iterable[Iterable[object]], *, hidden: bool) -> Grid:
    grid = Grid.of(title, rows, lambda r, c: f"{title}!{column_letters(c)}{r + 1}")
    return replace(grid, is_sheet=True, hidden=hidden)


def _by_calamine(data: bytes) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if (sheet.total_height + 1) * (sheet.total_width + 1) > MOST_CELLS:
            raise InputError(f"the table is larger than the limit of {MOST_CELLS:,} cells")
        rows = (map(_calamine_value, row) for row in sheet.to_python(skip_empty_area=False))
        grids.append(_grid(about.name, rows, hidden=about.visible != SheetVisibleEnum.Visible))
    return grids


def _calamine_value(value: object) -> object:
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if isinstance(value, str) and (duration := _ISO_DURATION.fullmatch(value)):
        return timedelta(hours=int(duration[1]), minutes=int(duration[2]), seconds=float(duration[3]))
    if not isinstance(value, date):
        return value
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    # A duration of over a day comes as a date. Workbooks count from 1904, or from 1900 with a 29 February too many.
    for first, day_zero in (
        (datetime(1904, 1, 1), datetime(1904, 1, 1)),
        (datetime(1900, 3, 1), datetime(1899, 12, 30)),
        (datetime(1899, 12, 31), datetime(1899, 12, 31)),
    ):
        if first <= moment < day_zero + timedelta(_LONGEST_DURATION):
            return moment - day_zero
    return moment


def _by_openpyxl(data: bytes, *, has_formulas: bool) -> list[Grid]:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips.
        values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # Its own conversion gives 59 and 60 days as the same date, so we ask for the stored numbers.
        values._date_formats = set()
        formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        return [
            _grid(
                sheet.title,
                _rows(sheet, formulas[sheet.title] if formulas else None, values.epoch),
                hidden=sheet.sheet_state != "visible",
            )
            for sheet in values.worksheets
        ]


def _rows(sheet: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet | None", epoch: datetime) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    if formulas is not None:
        formulas.reset_dimensions()
    sources = iter(()) if formulas is None else formulas.iter_rows()
    for number, cells in enumerate(sheet.iter_rows()):
        if number > _MOST_ROWS:
            raise InputError(f"sheet {sheet.title!r} has more than the limit of {_MOST_ROWS:,} rows")
        row = [_value(cell, epoch) for cell in cells]
        for c, source in enumerate(next(sources, ())):
            if source.data_type == "f" and row[c] is None and cells[c].data_type == "n":
                row[c] = Uncomputed()
        yield row


def _value(cell: "ReadOnlyCell", epoch: datetime) -> object:
    from_format = _meaning(cell.number_format or "") if type(cell.value) in (int, float) else None
    if from_format is None:
        return cell.value
    if from_format == "padded":
        return str(cell.value).zfill(len(cell.number_format)) if isinstance(cell.value, int) else cell.value
    return _dated(cell.value, from_format, epoch)


def _dated(days: float, meaning: str, epoch: datetime) -> object:
    from openpyxl.utils.datetime import from_excel

    try:
        if meaning == "elapsed":
            return from_excel(days, timedelta=True)
        if not 0 <= days < 1 and (meaning == "time of day" or days < _LONGEST_DURATION):
            return from_excel(days, timedelta=True)
        return from_excel(days, epoch)
    except (OverflowError, ValueError):
        return "#VALUE!"


@lru_cache(256)
def _meaning(number_format: str) -> str | None:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if re.fullmatch("00+", number_format):
        return "padded"  # Shown as 007.
    if not is_date_format(number_format):
        return None
    if is_timedelta_format(number_format):
        return "elapsed"
    symbols = re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", number_format).lower()
    return "time of day" if ":" in symbols and not re.search("[dy]", symbols) else "date"
