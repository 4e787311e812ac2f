"""Saving a result, by file extension."""

from __future__ import annotations

from milp_shop.instances.json_file import json_text
from milp_shop.instances.output import FilePath, atomic_write, output_suffix
from milp_shop.instances.tables.export import write_delimited, write_workbook
from milp_shop.problem.dates import Clock
from milp_shop.report import sheets
from milp_shop.report.palette import check_colouring
from milp_shop.report.record import Record
from milp_shop.report.result_file import result_document
from milp_shop.report.suffixes import PICTURE_SUFFIXES, RESULT_SUFFIXES


def save_result(result: Record, path: FilePath, clock: Clock, colour_by: str = "job") -> None:
    check_colouring(colour_by)
    suffix = output_suffix(path, RESULT_SUFFIXES, "a result")
    if suffix in PICTURE_SUFFIXES:
        from milp_shop.report.figures import save_figure
        from milp_shop.report.gantt import gantt_figure

        save_figure(gantt_figure(result, clock, colour_by), path)
        return
    with atomic_write(path) as temporary:
        if suffix == ".json":
            temporary.write_text(json_text(result_document(result)), "utf-8")
        elif suffix == ".csv":
            write_delimited(temporary, sheets.operations_table(result, clock))
        elif suffix == ".xlsx":
            write_workbook(temporary, sheets.workbook_tables(result, clock))
        else:
            from milp_shop.report.page import html_report

            temporary.write_text(html_report(result, clock, colour_by), "utf-8")
