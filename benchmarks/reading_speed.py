"""The CPU time of reading 100,000 jobs on 10 machines, and 100 jobs above a million empty formatted rows."""

import io
import random
import tempfile
import time
import zipfile
from pathlib import Path

import openpyxl
from common import header, parse_with_parts, parser_for, row

import milp_shop as ms

JOBS, MACHINES = 100_000, 10
FEW_JOBS = 100


def table(rng, decimals, jobs):
    names = ["Cut", "Bend", "Drill", "Mill", "Turn", "Weld", "Grind", "Paint", "Dry", "Pack"]
    times = ([round(rng.uniform(1, 99), decimals or None) for _ in range(MACHINES)] for _ in range(jobs))
    return [["job", *names], *([f"order {j}", *cells] for j, cells in enumerate(times))]


def text(rows, delimiter):
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in rows)


def workbook(rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for cells in rows:
        sheet.append(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def write(kind, path, jobs=JOBS):
    rows = table(random.Random(0), 2 if kind == "decimal-csv" else 0, jobs)
    if kind == "xlsx":
        path.write_bytes(workbook(rows))
    elif kind == "empty-rows":
        empty = "".join(f'<row r="{r}"><c r="A{r}" s="0"/></row>' for r in range(FEW_JOBS + 2, 2**20))
        source = zipfile.ZipFile(io.BytesIO(workbook(rows[: FEW_JOBS + 1])))
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
            for name in source.namelist():
                target.writestr(name, source.read(name).decode().replace("</sheetData>", empty + "</sheetData>"))
    elif kind == "matrix":
        path.write_text(text([[jobs, MACHINES], *(cells[1:] for cells in rows[1:])], " "))
    else:
        path.write_text(text(rows, ","))


if __name__ == "__main__":
    kinds = parse_with_parts(parser_for(__doc__), ["csv", "decimal-csv", "matrix", "xlsx", "empty-rows"]).parts
    header("file", "CPU seconds")
    read = ms.read  # Its modules are imported here, outside the timing.
    with tempfile.TemporaryDirectory() as folder:
        for kind in kinds:
            write(kind, path := Path(folder, kind))
            began = time.process_time()
            shop = read(path)
            row(kind, time.process_time() - began)
            assert (len(shop.jobs), len(shop.machines)) == (FEW_JOBS if kind == "empty-rows" else JOBS, MACHINES)
            del shop
