"""An xlsx workbook: a sheet of jobs, and perhaps sheets of changeovers and one of settings."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

from milp_shop.instances import json_file
from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.cells import Options, Uncomputed, as_name, is_amount
from milp_shop.instances.tables.changeovers import add_changeovers, labelled_matrix
from milp_shop.instances.tables.grid import Grid
from milp_shop.instances.tables.jobs import read_jobs
from milp_shop.problem import limits
from milp_shop.problem.errors import InputError, ShopWarning, suggest
from milp_shop.problem.instance import Instance

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_MOST_ROWS = 1_048_576


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def load_grids(data: bytes) -> list[Grid]:
    """The visible sheets that hold anything."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"unpacked, the workbook is larger than the limit of {limits.MAX_WORKBOOK_BYTES // 2**20} MB"
                )
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("this is a zip archive but no .xlsx workbook; save it as .xlsx or CSV")
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips.
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
            grids = [_grid(sheet, formulas[sheet.title]) for sheet in sheets]
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, the XML parser or openpyxl.
        raise InputError(f"the workbook is damaged ({type(error).__name__}); save it again") from None
    return [grid for grid in grids if grid.rows]


def _grid(sheet: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet") -> Grid:
    from openpyxl.utils import get_column_letter

    def rows() -> Iterator[list[object]]:
        sheet.reset_dimensions()  # The stated size is often wrong.
        formulas.reset_dimensions()
        for number, (cells, sources) in enumerate(zip(sheet.iter_rows(), formulas.iter_rows())):
            if number > _MOST_ROWS:
                raise InputError(f"sheet {sheet.title!r} has more than the limit of {_MOST_ROWS:,} rows")
            yield [_value(cell, source) for cell, source in zip(cells, sources)]

    return Grid.of(sheet.title, rows(), lambda r, c: f"{sheet.title}!{get_column_letter(c + 1)}{r + 1}")


def _value(cell: "ReadOnlyCell", source: "ReadOnlyCell") -> object:
    value = cell.value
    if value is None:
        return Uncomputed() if source.data_type == "f" and cell.data_type == "n" else None
    if isinstance(value, int) and not isinstance(value, bool) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # Shown as 007.
    if isinstance(value, datetime) and value.year <= 1900:  # A duration of over a day, in a format for times of day.
        return value - datetime(1899, 12, 31)
    return value


def _is_changeovers(grid: Grid) -> bool:
    return vocabulary.speaks_of_changeovers(grid.title) or labelled_matrix(grid) is not None


def _is_settings(grid: Grid) -> bool:
    return grid.rows[0][:2] == ["setting", "value"]


def read_workbook(data: bytes, pick: str | None, options: Options, name: str) -> Instance:
    grids = load_grids(data)
    if not grids:
        raise InputError("the workbook is empty")
    main, shop = _job_sheet(grids, pick, options, name)
    ignored = []
    for grid in grids:
        if grid is main:
            continue
        if _is_settings(grid):
            shop = _with_settings(shop, grid)
        elif _is_changeovers(grid):
            shop = add_changeovers(shop, grid, options)
        else:
            ignored.append(grid)
    if pick is None and any(is_amount(cell) for grid in ignored for row in grid.rows for cell in row):
        warnings.warn(
            f"read the jobs from sheet {main.title!r}; for another, add #SHEET to the file's name",
            ShopWarning,
            stacklevel=2,
        )
    aside = f"; ignored {', '.join(repr(grid.title) for grid in ignored)}" if ignored else ""
    return shop.replace(notes=[f"jobs from sheet {main.title!r}{aside}", *shop.notes])


def _job_sheet(grids: list[Grid], pick: str | None, options: Options, name: str) -> tuple[Grid, Instance]:
    """The sheet that was asked for, or one named for jobs, or else the first with two rows of numbers."""
    titles = [grid.title.casefold() for grid in grids]
    if pick is not None:
        numbers = [str(index + 1) for index in range(len(grids))]
        if pick.casefold() not in titles + numbers:
            raise InputError(f"there is no sheet {pick!r}; {suggest(pick, (grid.title for grid in grids))}")
        main = grids[(titles + numbers).index(pick.casefold()) % len(grids)]
    else:

        def suitability(grid: Grid) -> tuple[bool, ...]:
            rows_of_numbers = sum(sum(map(is_amount, row)) > 1 for row in grid.rows[:50])
            headed = any(vocabulary.corner_role(cell) == "job" for row in grid.rows[:10] for cell in row)
            named = vocabulary.role_of(grid.title) == "job"
            return named, not _is_settings(grid), not _is_changeovers(grid), rows_of_numbers > 1, headed

        main = max(grids, key=suitability)
    return main, read_jobs(main, options, name)


def _with_settings(shop: Instance, grid: Grid) -> Instance:
    settings = {as_name(key).lower(): value for key, value, *_ in grid.rows[1:] if key is not None}
    json_file.require_format({"format": settings.get("format", json_file.FORMAT)}, json_file.FORMAT)
    changes = json_file.fields(settings, f"sheet {grid.title!r}", (), ("format", "name", "flow", "permutation"))
    changes = {key: as_name(value) for key, value in changes.items() if key != "format"}
    if "permutation" in changes:
        changes["permutation"] = {"true": True, "false": False}.get(
            changes["permutation"].lower(), changes["permutation"]
        )
    return shop.replace(**changes)
