"""What old releases of our dependencies get wrong. CI runs this on the lowest versions that we allow."""

from datetime import timedelta

import openpyxl
import pytest

import milp_shop as ms


@pytest.mark.parametrize("command", ["solve", "evaluate", "check", "relax", "export", "convert", "pareto"])
def test_a_missing_argument_is_called_that(command, cli):
    code, _, error = cli(command)
    assert code == 2
    assert "Missing argument" in error


@pytest.mark.parametrize("hours", [24, 26, 1500, 10_000])
def test_a_duration_in_a_workbook_is_no_date(hours, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["job", "M1", "M2"])
    book.active.append(["A", timedelta(minutes=90), timedelta(hours=hours)])
    book.save(tmp_path / "shop.xlsx")
    assert dict(ms.read(tmp_path / "shop.xlsx", unit="minutes").jobs[0].processing) == {"M1": 90, "M2": 60 * hours}
