import csv
import io
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import milp_shop as ms
from milp_shop.problem import limits

HEADER, ROWS = ["Job", "Saw", "Drill", "Due"], [["007", 1.5, 2, 10], ["Pão", 3, 4, 20], ["C", 5, 0, 30]]
EXPECTED = [("007", [1.5, 2], 10), ("Pão", [3, 4], 20), ("C", [5, 0], 30)]
LONG = [[job, stage, row[k], row[3]] for row in ROWS for job in row[:1] for k, stage in ((1, "Saw"), (2, "Drill"))]
FORMS = {
    "plain": [HEADER, *ROWS],
    "portuguese": [["TAREFA", "Saw", "Drill", "Data de entrega"], *ROWS],
    "spanish": [[" trabajo ", "Saw", "Drill", "Fecha límite"], *ROWS],
    "title": [["Plan for week 12"], ["Printed", "Monday"], ["Week", 12], [], HEADER, *ROWS],
    "margins and empty rows": [[], *([None, *row] for row in (HEADER, [], ROWS[0], [], *ROWS[1:])), [], []],
    "totals": [[*HEADER, "Total"], *([*row, row[1] + row[2]] for row in ROWS), ["Total", 9.5, 6, None, 15.5]],
    "unlabelled totals": [[*HEADER, None], *([*row, row[1] + row[2]] for row in ROWS), [None, 9.5, 6]],
    "notes": [
        [*HEADER, "What for"],
        [*ROWS[0], "rush, please"],
        ROWS[1],
        [*ROWS[2], "2nd try"],
        [],
        ["Made by planning"],
    ],
    "results beside": [
        [*HEADER, None, "Job", "Saw", "End"],
        *([*row, None, row[0], 7, 8] for row in ROWS),
        [None] * 5 + ["x", 1, 2],
    ],
    "results below": [HEADER, *ROWS, [], ["Results"], ["Job", "Start", "End"], ["C", 0, 5]],
    "units": [HEADER, [None, "(h)", "(h)", "(h)"], *ROWS],
    "long in mixed case": [
        ["job", "stage", "time", "due"],
        *LONG[:2],
        *([j, s.upper(), *rest] for j, s, *rest in LONG[2:]),
    ],
    "spacer column": [[*row[:3], None, row[3]] for row in (HEADER, *ROWS)],
    "repeated header": [HEADER, ROWS[0], HEADER, *ROWS[1:]],
    "transposed": [list(column) for column in zip(HEADER, *ROWS)],
    "transposed with totals": [
        ["Week 12"],
        *([*c, t] for c, t in zip(zip(["Machine", *HEADER[1:]], *ROWS), ["Total", 9.5, 6, None])),
        ["Sum", 3.5, 7, 5],
    ],
    "long": [["job", "machine", "Processing time (h)", "due_date"], *LONG],
    "long with a title and a total": [
        ["Routing"],
        ["Pedido", "Etapa", "Duração", "Prazo"],
        *LONG,
        ["Total", None, 15.5],
    ],
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def delimited(rows, delimiter=",", encoding="utf-8", prefix="", pad=False):
    width, text = max(map(len, rows)) * pad, io.StringIO()
    cells = [
        [str(c).replace(".", ",") if delimiter == ";" and isinstance(c, float) else c for c in row] for row in rows
    ]
    csv.writer(text, delimiter=delimiter).writerows([*row, *[None] * (width - len(row))] for row in cells)
    return (prefix + text.getvalue()).encode(encoding)


SAVERS = {
    "csv": delimited,
    "excel csv": lambda rows: delimited(rows, ",", "utf-8-sig", pad=True),
    "european csv": lambda rows: delimited(rows, ";", "cp1252", pad=True),
    "sep line": lambda rows: delimited(rows, ";", prefix="sep=;\r\n"),
    "unicode text": lambda rows: delimited(rows, "\t", "utf-16", pad=True),
    "xlsx": lambda rows: workbook(Sheet1=rows),
}


def content(shop):
    return [(job.name, list(job.processing.values()), job.due) for job in shop.jobs]


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_every_format(form, saver, saved):
    shop = ms.read(saved(SAVERS[saver](FORMS[form])))
    assert (content(shop), shop.machines) == (EXPECTED, ("Saw", "Drill"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4,5,6\n7,8,9", [("J1", [4, 5, 6], None), ("J2", [7, 8, 9], None)]),
        ("4,5\n7,8\n1,1", [("J1", [4, 5], None), ("J2", [7, 8], None), ("J3", [1, 1], None)]),
        ("A;4;5\nB;7;8", [("A", [4, 5], None), ("B", [7, 8], None)]),
        ("1,4,5\n2,7,8\n3,1,1", [("1", [4, 5], None), ("2", [7, 8], None), ("3", [1, 1], None)]),
        ("M1,M2\n1,5\n2,8\n3,1", [("J1", [1, 5], None), ("J2", [2, 8], None), ("J3", [3, 1], None)]),
        ("M1,M2\n2,2\n7,8\n3,1", [("J1", [2, 2], None), ("J2", [7, 8], None), ("J3", [3, 1], None)]),
        ("Product,Saw,Drill\nA,4,5\nB,7,8", [("A", [4, 5], None), ("B", [7, 8], None)]),
        ("Order date,Order,Saw\n2027-01-01,A,4\n2027-01-01,B,7", [("A", [4], None), ("B", [7], None)]),
        ("job,machine,Task time\nA,X,4\nA,Y,5", [("A", [4, 5], None)]),
        (",1,2\nA,4,5\nB,7,8", [("A", [4, 5], None), ("B", [7, 8], None)]),
        ("job  M1  M2\nA    4   5\nB    7   8", [("A", [4, 5], None), ("B", [7, 8], None)]),
        (",J1,J2\nM1,4,7\nM2,5,8", [("J1", [4, 5], None), ("J2", [7, 8], None)]),
        ("job,A,B,C,D\nx,1,2,3,4", [("x", [1, 2, 3, 4], None)]),
        ("job,M1,M2\nA,1:30,0:20", [("A", [1.5, 1 / 3], None)]),
        ("job;M1;M2\nA;1.250;2,5\nB;1 000;1", [("A", [1250, 2.5], None), ("B", [1000, 1], None)]),
        ("job,M1,M2\nA,1.250,2", [("A", [1.25, 2], None)]),
    ],
)
def test_tables_with_few_clues(text, expected, saved):
    assert content(ms.read(saved(text))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("job,M1,M2\nA,1,\nB,1,1", "line 2, column 3: the time of job 'A' on 'M2' is missing"),
        ("job,M1,M2\nA,1,1\nB,,\nC,1,1", "line 3, column 2.*missing"),
        ("job,M1,M2\nA,1,1\nB,1,-2", "line 3, column 3.*negative"),
        ("job,Saw,Drill\nA,1,1\nB,1,tbd\nC,1,1", "line 3, column 3.*'tbd'"),
        ("job,Saw,Drill\nA,1,1 min\nB,1,2 min", "line 2, column 3.*not a number"),
        ("job,M1\nA,1\nA,2", "line 3.*'A' appears twice"),
        ("job,M1,M1\nA,1,1", "'M1' appears twice"),
        ("job,M1,M2\nA,1,5,2\nB,1,1", "line 2, column 4.*without a name"),
        ("job,S/A,S/B,T\nx,-,,1", "no machine of stage 'S' can run job 'x'"),
        ("job;M1\nA;1.250", "--decimal"),
        ("job,M1,M2\nA,1:30,45", "--unit"),
        ("job,M1,due\nA,1,2027-03-02", "--start.*--unit"),
        ("job,M1,due\nA,1,03/04/2027", "--date-order"),
        ("job,stage,time\nA,Cut,soon\nB,Cut,1", "line 2, column 3.*'soon'"),
        ("stage,machine,time\nCut,C1,1", "needs job"),
        ("job,M1,due,deadline\nA,1,2,3", "both look like the due"),
        ("job,machine,time\nA,X,1\nA,Y,1\nB,Y,1\nB,X,1", "different orders"),
    ],
)
def test_errors_name_the_cell_and_the_mend(text, message, saved):
    with pytest.raises(ms.InputError, match=message):
        ms.read(saved(text))


def test_parallel_machines_setups_and_mapped_columns(saved):
    text = "Ref,Cut/C1,Cut/C2,Weld,Setup Cut,Weld setup,Wanted,Kilos,peso,liberação\n"
    text += "10,1,-,3,2,,9,500,2,1\n20,,4,5,,1,,600,,"
    shop = ms.read(saved(text), columns={"ref": "job", "Wanted": "due", "Kilos": "ignore"})
    assert shop.stages == (ms.Stage("Cut", ["C1", "C2"]), ms.Stage("Weld", ["Weld"]))
    assert shop.jobs == (
        ms.Job("10", {"C1": 1, "Weld": 3}, {"C1": 2, "C2": 2}, 1, 9, 2),
        ms.Job("20", {"C2": 4, "Weld": 5}, {"Weld": 1}),
    )
    assert "ignored: Kilos" in shop.notes[1]
    with pytest.warns(ms.ShopWarning, match="'Kilos' is read as a machine"):
        ms.read(saved("job,M1,M2,Kilos\nA,1,2,500"))


def test_a_long_table_with_parallel_machines_in_any_row_order(saved):
    shop = ms.read(saved("job,stage,machine,time,setup\nA,2,X,3,1\nA,1,R2,2,\nB,1,R1,4,\nB,2,X,5,\nB,1,R2,-,"))
    assert shop.jobs == (ms.Job("A", {"R2": 2, "X": 3}, {"X": 1}), ms.Job("B", {"R1": 4, "X": 5}))
    assert [stage.name for stage in shop.stages] == ["1", "2"]


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2027-03-02 12:00", {}), ("2027-03-02T12:00:00", {}), ("02.03.2027 12:00", {}), ("2 Mar 2027 12:00", {}),
        ("2 de março de 2027 12h00", {}), ("March 2, 2027 12:00 PM", {}), ("3/2/27 12:00", {"date_order": "mdy"}),
        ("02/03/2027 12:00", {"date_order": "dmy"}), (datetime(2027, 3, 2, 12), {}),
    ],
)  # fmt: skip
def test_calendar_dates(cell, options, saved):
    path = saved(workbook(jobs=[["job", "M1", "due", "release"], ["A", 1, cell, datetime(2027, 2, 1)]]))
    job = ms.read(path, start="2027-03-01 06:00", unit="h", **options).jobs[0]
    assert (job.due, job.release) == (30, 0)


def test_a_foreign_code_page_is_asked_for(saved):
    path = saved("job,M1\nЗаказ,1".encode("cp1251"))
    with pytest.raises(ms.InputError, match=r"line 2.*--encoding"):
        ms.read(path)
    assert ms.read(path, encoding="cp1251").jobs[0].name == "Заказ"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("job,M1,due\nA,1,46460", "spreadsheet's dates"),
        ("job,M2,M1\nA,1,2", "out of order"),
        ("job,Prep,Paint\nA,1,2", "'Prep' is read as a machine"),
        ("Ticket,Saw\n101,1\n105,2\n120,3", "numbers the jobs"),
    ],
)
def test_doubtful_readings_warn(text, message, saved):
    with pytest.warns(ms.ShopWarning, match=message):
        ms.read(saved(text), start="2027-03-01", unit="hours")


def test_one_clear_date_settles_the_others(saved):
    shop = ms.read(saved("job,M1,due\nA,1,02/03/2027\nB,1,13/03/2027"), start="2027-03-01", unit="days")
    assert [job.due for job in shop.jobs] == [1, 12]


def test_typed_workbook_cells(saved):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(S=[["job", "M1", "M2", "Total"], [7, time(1, 30), timedelta(hours=26), "=B2+C2"]]))
    )
    book.active["A2"].number_format = "000"
    book.save(file := io.BytesIO())
    assert content(ms.read(saved(file.getvalue()), unit="minutes")) == [("007", [90, 1560], None)]


def test_formula_cells_give_their_stored_value_or_an_error(saved):
    data, calculated = workbook(S=[["job", "M1", "M2"], ["A", 2, "=B2*2"]]), io.BytesIO()
    with pytest.raises(ms.InputError, match=r"S!C2.*formula with no stored value"):
        ms.read(saved(data))
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(calculated, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<v />", b"<v>4</v>").replace(b"<v></v>", b"<v>4</v>"))
    assert content(ms.read(saved(calculated.getvalue()))) == [("A", [2, 4], None)]


def test_changeovers_by_family_and_by_job(saved):
    jobs = [
        ["job", "family", "R/R1", "R/R2", "X"],
        ["A", "red", 1, 1, 1],
        ["B", "blue", 1, 1, 1],
        ["C", "red", 1, 1, 1],
    ]
    families, by_job = (
        [["from \\ to", "blue", "Red"], ["red", 5, 1], ["blue", None, 7]],
        ",C,B,A\nA,1,2,-\nB,3,-,4\nC,-,5,6",
    )
    path = saved(workbook(Read_me=[["Ask planning"]], Changeovers_R=families, Orders=jobs))
    shop = ms.read(path, changeovers={"X": saved(by_job, "other")})
    assert shop.changeovers["R1"].tolist() == shop.changeovers["R2"].tolist() == [[0, 5, 1], [7, 0, 7], [1, 5, 0]]
    assert shop.changeovers["X"].tolist() == [[0, 2, 1], [4, 0, 3], [6, 5, 0]]
    for name, matrix, message in (
        ("changeovers X.csv", "0,1\n1,0", "are 2 x 2; give 3 x 3"),
        ("X.csv", ",A,B\nA,0,1\nB,1,0", "no row for job 'C'"),
        ("changeovers Z9.csv", by_job, "which machine"),
        ("changeovers.csv", by_job, "second changeover matrix"),
    ):
        with pytest.raises(ms.InputError, match=message):
            ms.read(path, changeovers=saved(matrix, name))


def test_data_frames():
    frame = pd.DataFrame(ROWS, columns=HEADER)
    for form in (
        frame,
        frame.set_index("Job"),
        frame.set_index("Job").T,
        pd.DataFrame(LONG, columns=["job", "stage", "time", "due"]),
    ):
        assert content(ms.read(form)) == EXPECTED
    assert content(ms.read(pd.DataFrame([[1, 5], [2, 6], [3, 7]])))[1] == ("J2", [2, 6], None)
    with pytest.raises(ms.InputError, match=r"row 1, column 'Saw'.*missing"):
        ms.read(frame.assign(Saw=[1, None, 2]))


def test_limits_refuse_before_reading(saved, monkeypatch):
    path = saved(workbook(S=FORMS["plain"]))
    for name in ("MAX_WORKBOOK_BYTES", "MAX_FILE_BYTES"):
        monkeypatch.setattr(limits, name, 1000)
        with pytest.raises(
            ms.InputError, match=f"{'workbook' if 'WORKBOOK' in name else 'file'} is larger than the limit"
        ):
            ms.read(path)
