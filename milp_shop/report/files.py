"""Saving a result, by file extension."""

from __future__ import annotations

from typing import TYPE_CHECKING

from milp_shop.instances.calendar import Calendar
from milp_shop.instances.json_file import json_text
from milp_shop.instances.output import FilePath, atomic_write, output_suffix
from milp_shop.instances.tables.export import write_delimited, write_workbook
from milp_shop.report import sheets
from milp_shop.report.plan import PlanView

if TYPE_CHECKING:
    from milp_shop.result import Result

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
RESULT_SUFFIXES = (".json", ".csv", ".xlsx", ".html", *PICTURE_SUFFIXES)


def save_result(result: Result, path: FilePath, calendar: Calendar) -> None:
    suffix = output_suffix(path, RESULT_SUFFIXES, "a result")
    if suffix in PICTURE_SUFFIXES:
        from milp_shop.report.figures import save_figure
        from milp_shop.report.gantt import gantt_figure

        save_figure(gantt_figure(result, calendar), path)
        return
    with atomic_write(path) as temporary:
        if suffix == ".json":
            temporary.write_text(json_text(result.to_dict()), "utf-8")
        elif suffix == ".csv":
            slots = [slot for row in PlanView.of(result).slots.values() for slot in row]
            write_delimited(temporary, sheets.operations_table(slots, calendar))
        elif suffix == ".xlsx":
            write_workbook(temporary, sheets.workbook_tables(result, calendar))
        else:
            from milp_shop.report.page import html_report

            temporary.write_text(html_report(result, calendar), "utf-8")
