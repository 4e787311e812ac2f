"""`read`: one entry point that tells every format by its content."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from milp_shop.instances import json_file, tagged, text_layouts
from milp_shop.instances.decoding import decode, read_bytes
from milp_shop.instances.output import FilePath
from milp_shop.instances.tables import changeovers as changeover_tables
from milp_shop.instances.tables import sheets
from milp_shop.instances.tables.cells import Options
from milp_shop.instances.tables.grid import Grid, grid_of_frame, grid_of_text
from milp_shop.instances.tables.jobs import TABLE_LAYOUTS, read_jobs
from milp_shop.instances.taillard import catalogue, taillard
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError, ShopWarning, suggest
from milp_shop.problem.instance import Instance

LAYOUTS = (*text_layouts.LAYOUTS, *TABLE_LAYOUTS)


def read(
    source: Any,
    *,
    layout: str | None = None,
    flow: str | None = None,
    columns: Mapping[str, str] | None = None,
    changeovers: Mapping[str, Any] | Sequence[FilePath | tuple[str | None, FilePath]] | FilePath | None = None,
    start: datetime | str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read a file in any layout, a benchmark name such as "ta021", or a DataFrame. `notes` on the result says how.

    `FILE#3` or `FILE#name` picks one instance or sheet. docs/files.md has the layouts and what each option settles.
    `columns` maps a column's name to its role; `changeovers` maps machines or stages to further tables.
    """
    if layout is not None and layout not in LAYOUTS:
        raise InputError(f"unknown layout {layout!r}; {suggest(layout, LAYOUTS)}")
    options = Options(
        layout=layout,
        columns=columns or {},
        clock=Clock.of(start, unit),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    if _is_frame(source):
        shop = read_jobs(grid_of_frame(source), options, "shop")
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, a benchmark name or a DataFrame")
    elif str(source).lower() in catalogue() and not os.path.isfile(source):
        shop = taillard(str(source).lower())
    else:
        path, pick = split_source(source)
        with located(path):
            shop = _read_file(path, pick, options)
    for target, table in _changeover_sources(changeovers):
        with located("changeovers" if _is_frame(table) else table):
            for grid in _grids(table, options):
                shop = changeover_tables.add_changeovers(shop, grid, options, target)
    return shop if flow is None else shop.replace(flow=flow.strip().lower().replace("_", "-"))


def split_source(source: FilePath) -> tuple[str, str | None]:
    """The file, and what follows a '#' that is not part of its name."""
    text = os.path.expanduser(os.fspath(source))
    path, mark, pick = text.rpartition("#")
    return (path, pick) if mark and not os.path.exists(text) else (text, None)


@contextmanager
def located(where: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def instance_count(path: FilePath) -> int:
    data = read_bytes(path)
    if sheets.is_workbook(data):
        return 1
    text, _ = decode(data)
    return max(1, len(text_layouts.split_blocks(text_layouts.split_rows(text))))


def _is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def _changeover_sources(given: object) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    if given is None:
        return []
    tables = given if isinstance(given, list | tuple) else [given]
    return [item if isinstance(item, tuple) else (None, item) for item in tables]


def _grids(table: Any, options: Options) -> list[Grid]:
    if _is_frame(table):
        return [grid_of_frame(table)]
    data = read_bytes(table)
    if sheets.is_workbook(data):
        return sheets.load_grids(data)
    return [grid_of_text(decode(data, options.encoding)[0], Path(table).stem)]


def _read_file(path: str, pick: str | None, options: Options) -> Instance:
    if not os.path.exists(path):
        raise InputError(
            "no such file" + ("; benchmark names run from ta001 to ta120" if re.fullmatch(r"(?i)tai?\d+", path) else "")
        )
    data, name = read_bytes(path), Path(path).stem.encode(errors="replace").decode()
    if sheets.is_workbook(data):
        return sheets.read_workbook(data, pick, options, name)
    text, notes = decode(data, options.encoding)
    shop = _read_text(text, pick, options, name)
    return shop.replace(notes=[*shop.notes, *notes]) if notes else shop


def _read_text(text: str, pick: str | None, options: Options, name: str) -> Instance:
    is_json = re.match(r'\s*+((//|/\*|```).*+\s*+)?(\{|\[\s*[\[{"\d\]])', text)
    is_tagged = not is_json and tagged.is_tagged(text)
    wants_table = options.layout in TABLE_LAYOUTS
    rows = [] if is_json or is_tagged or wants_table else text_layouts.split_rows(text)
    if (blocks := text_layouts.split_blocks(rows)) and (options.layout or not text_layouts.is_two_column_table(rows)):
        index = _picked(blocks, pick)
        label = blocks[index].name or (name if len(blocks) == 1 else f"{name}#{index + 1}")
        try:
            shop = text_layouts.read_block(blocks[index], options.layout, label)
        except text_layouts.Misfit:
            if options.layout or not text_layouts.may_be_table(rows):
                raise
        else:
            if len(blocks) > 1 and pick is None:
                message = (
                    f"{name} holds {len(blocks)} instances; using the first (add #2 to the file's name for the next)"
                )
                warnings.warn(message, ShopWarning, stacklevel=4)
            return shop
    if pick not in (None, "1"):
        raise InputError(f"there is no instance #{pick}: the file holds one")
    if is_json:
        return json_file.from_document(json_file.parse_json(text), name, options.clock)
    if is_tagged:
        return tagged.read_tagged(text, name)
    if options.layout and not wants_table:
        raise InputError(
            f"the layout {options.layout} begins with the numbers of jobs and machines; for a bare table "
            "pass --layout table or transposed"
        )
    return read_jobs(grid_of_text(text, name), options, name)


def _picked(blocks: list[text_layouts.Block], pick: str | None) -> int:
    if pick is None:
        return 0
    names = [(block.name or "").lower() for block in blocks]
    if pick and pick.lower() in names:
        return names.index(pick.lower())
    if re.fullmatch(r"[0-9]{1,9}", pick) and 1 <= int(pick) <= len(blocks):
        return int(pick) - 1
    known = [block.name for block in blocks if block.name]
    raise InputError(
        f"there is no instance #{pick}; use #1 to #{len(blocks)}"
        + (f", or a name: {suggest(pick, known)}" if known else "")
    )
