"""`write`: an instance as JSON, a workbook, a table or a plain matrix."""

import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from milp_shop.instances.json_file import json_text, to_document
from milp_shop.instances.losses import losses, require_all_jobs
from milp_shop.instances.output import FilePath, atomic_write, output_suffix
from milp_shop.instances.planner import writing as workbook
from milp_shop.instances.reading import read
from milp_shop.instances.tables.export import write_delimited, write_workbook
from milp_shop.problem import overview
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.problem.values import plain
from milp_shop.support import display

INSTANCE_SUFFIXES = (".json", ".xlsx", ".csv", ".tsv", ".txt")
_NAMED_BY_FILE = (".csv", ".tsv", ".txt")


def write(instance: Instance, path: FilePath, *, planner: bool = False) -> None:
    """Write a shop. A `ShopWarning` lists whatever the format cannot keep.

    Args:
        instance: The shop.
        path: Its extension chooses the format: .json, .xlsx, .csv, .tsv or .txt. A folder, or a name that ends in /,
            takes the planner's workbook as CSV files.
        planner: Makes an .xlsx file the planner's workbook, as it is anyway if the shop has plant rules. Otherwise it
            is a job table.

    Raises:
        InputError: The format is unknown or cannot hold the shop, or the file cannot be written. What was there stays.

    Example:
        >>> shop = ms.generate("hybrid", 8, 2)
        >>> ms.write(shop, "shop.json")
        >>> ms.read("shop.json") == shop
        True
    """
    suffix = "" if is_folder(path) else output_suffix(path, INSTANCE_SUFFIXES, "an instance")
    if not suffix or (suffix == ".xlsx" and (planner or has_plant_keys(instance))):
        with _staged(workbook.sheets_of(instance), path) as temporary:
            _read_back(instance, temporary, path, "a workbook")
        return
    if planner:
        raise InputError(f"{path}: the planner's workbook is .xlsx, or a folder, whose name ends in /")
    with atomic_write(path) as temporary:
        if suffix == ".json":
            temporary.write_text(json_text(to_document(instance)), "utf-8")
            return
        if any(job.skip for job in instance.jobs):
            raise InputError(f"{path}: {suffix} cannot hold a shop with skipped stages; write .json or .xlsx instead")
        _write_lossy(instance, temporary, suffix)
        _read_back(instance, temporary, path, suffix)


def is_folder(path: FilePath) -> bool:
    return os.fspath(path).endswith(("/", os.sep)) or (os.path.isdir(path) and not Path(path).suffix)


def write_sheets(sheets: Mapping[str, display.Table], path: FilePath) -> None:
    """The planner's workbook, as a folder or as .xlsx."""
    with _staged(sheets, path):
        pass


def _staged(sheets: Mapping[str, display.Table], path: FilePath) -> AbstractContextManager[Path]:
    return workbook.staged_folder(path, sheets) if is_folder(path) else workbook.staged_file(path, sheets)


def _read_back(shop: Instance, written: Path, path: FilePath, form: str) -> None:
    """Finds every loss, also those that come from unusual names, before `written` takes the place of `path`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShopWarning)
            copy = read(written)
        require_all_jobs(shop, copy)
    except InputError as error:
        reason = str(error).removeprefix(f"{written}: ")
        raise InputError(f"{path}: {form} cannot hold this shop ({reason}); write .json instead") from None
    if form in _NAMED_BY_FILE:
        copy = copy.replace(name=shop.name)
    if lost := losses(shop, copy):
        warnings.warn(f"{path} cannot keep the {', '.join(lost)}; .json keeps everything", ShopWarning, stacklevel=3)


def _write_lossy(shop: Instance, path: Path, suffix: str) -> None:
    table = overview.job_table(shop)
    if suffix == ".xlsx":
        settings: display.Table = [
            ["setting", "value"],
            ["format", "milp-shop/1"],
            ["name", shop.name],
            ["flow", shop.flow],
            ["permutation", shop.permutation],
        ]
        matrices = {
            f"changeovers {index}": _changeover_table(shop, machine)
            for index, machine in enumerate(shop.changeovers, 1)
        }
        write_workbook(path, {"jobs": table, **matrices, "settings": settings})
    elif suffix == ".txt":
        path.write_text(_matrix_text(shop))
    else:
        write_delimited(path, table, "\t" if suffix == ".tsv" else ",")


def _changeover_table(shop: Instance, machine: str) -> display.Table:
    """By family where that says the same, else by job."""
    matrix = shop.changeovers[machine]
    families = [job.family for job in shop.jobs]
    labels: list[str | None] = [job.name for job in shop.jobs]
    if None not in families and not set(families) & set(labels):
        kinds = list(dict.fromkeys(families))
        kind = np.array([kinds.index(family) for family in families])
        a, b = np.nonzero(~np.eye(len(kind), dtype=bool))
        by_family = np.zeros((len(kinds), len(kinds)))
        by_family[kind[a], kind[b]] = matrix[a, b]
        if np.array_equal(by_family[kind[a], kind[b]], matrix[a, b]) and not matrix.diagonal().any():
            labels, matrix = kinds, by_family
    return [
        [f"changeovers: {machine}", *labels],
        *([label, *map(plain, row)] for label, row in zip(labels, matrix.tolist())),
    ]


def _matrix_text(shop: Instance) -> str:
    data = shop._data
    if (
        not data.eligible.all()
        or (data.by_stage(np.minimum, data.processing) != data.by_stage(np.maximum, data.processing)).any()
    ):
        raise InputError(
            "a plain matrix has one time per stage, but this shop's machines differ; write .json, .xlsx or .csv"
        )
    rows: list[list[float]] = [[data.n], [len(shop.stages)]]
    if not shop.is_line:
        rows.append([len(stage.machines) for stage in shop.stages])
    rows += [[job.processing[stage.machines[0]] for stage in shop.stages] for job in shop.jobs]
    if shop.is_line and shop.changeovers:
        for machine in shop.machines:
            rows += shop.changeovers.get(machine, np.zeros((data.n, data.n))).tolist()
    return "".join(" ".join(str(plain(value)) for value in row) + "\n" for row in rows)
