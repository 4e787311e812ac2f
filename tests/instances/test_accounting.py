"""Every number of a file is used or warned about, and every option that a message names works."""

import csv
import random
import re
import shlex
import warnings
from pathlib import Path

import pytest
import typer

import milp_shop as ms
from milp_shop.cli.app import app
from tests.instances.test_tables import HEADER, ROWS, SAVERS, workbook

FOLDER = Path(__file__).parent / "awkward"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text("utf-8").splitlines()))
SETTLED_BY = {"machines_first.txt": "machine-rows", "bare_machine_rows.txt": "transposed"}
SAYS = {
    "machines_first.txt": "--layout machine-rows",
    "bare_machine_rows.txt": "--layout transposed",
    "matrix_sheet_other_name.xlsx": "'Umbau' is read as changeovers",
    "unrelated_square_sheet.xlsx": "'Scores' is not used",
    "first_job_blank_times.csv": "'Frame' on 'Saw' is missing",
    "order_list_es.csv": "'lotes_max' is read as a machine",
    "order_list_zh.csv": "routings",
    "orders_with_material.csv": "routings",
    "shift_calendar.csv": "only 0 and 1",
    "job_shop_two_matrices.txt": "job shop",
    "maintenance_block.txt": "'TPM' is not understood",
}
TABLE = "job,Saw,Drill,Paint\nA,5,2,7\nB,3,8,4\nC,6,6,1\nD,2,9,5\n"
MATRIX = "5 2 7\n3 8 4\n6 6 1\n2 9 5\n"
JOBS = [row.split(",") for row in TABLE.split()]


def outcome(source, **options):
    """The shop, or None if it is refused; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            shop, errors = ms.read(source, **options), []
        except ms.InputError as error:
            shop, errors = None, [str(error)]
    return shop, errors + [str(warning.message) for warning in caught]


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_awkward_files_come_out_as_listed(case):
    name = case["file"]
    shop, said = outcome(FOLDER / name)
    assert SAYS[name] in said[0] if name in SAYS else said == []
    if case["outcome"] == "refuse":
        assert shop is None or "a warning is enough" in case["why"]
        assert not re.search("delete|correct", said[0])
        return
    if case["outcome"] == "doubt":
        shop, said = outcome(FOLDER / name, layout=SETTLED_BY[name])
        assert said == []
    assert (len(shop.jobs), len(shop.machines)) == (int(case["jobs"]), int(case["machines"]))
    if case["total_processing"]:
        total = sum(job.processing[stage.machines[0]] for job in shop.jobs for stage in shop.stages)
        assert (total, ms.evaluate(shop).objective) == (int(case["total_processing"]), int(case["file_order_makespan"]))
    if name.startswith(("due_", "lekin")):
        assert [job.due for job in shop.jobs] == [20, 15, 30, 25]


@pytest.mark.parametrize("saver", SAVERS)
def test_a_stray_number_anywhere_is_never_dropped_in_silence(saver, saved):
    rng, clean = random.Random(saver), [HEADER, *ROWS]
    expected, said = outcome(saved(SAVERS[saver](clean)))
    assert said == []
    for _ in range(25):
        rows = [[None] * 9 for _ in range(10)]
        for r, row in enumerate(clean):
            rows[r + 3][2:6] = row
        r, c = rng.choice([(r, c) for r in range(10) for c in range(9) if rows[r][c] is None])
        rows[r][c] = 777
        shop, said = outcome(saved(SAVERS[saver](rows)))
        assert said or shop.jobs != expected.jobs, (r, c)
        assert said or "777" in repr(shop.jobs) + repr(shop.stages), (r, c)


DOUBTFUL = {
    "table below": (TABLE + "\nResults\njob,start,end\nA,0,14\n", "table at line 7 are not used"),
    "table beside": ("job,Saw,,x,y\nA,5,,1,2\nB,3,,3,4\n", "table at line 1, column 4"),
    "number above": ("Setup time,15\n\n" + TABLE, "row at line 1"),
    "false total": (TABLE + "Media,4,4,9\n", "row at line 6"),
    "row of speeds": (TABLE + "Speed,1,1.5,2\n", "'Speed' is read as a job"),
    "price": ("job,Saw,Price\nA,5,20\nB,3,30\n", "'Price' are not used"),
    "quantity": ("job,Qty,Saw,Drill\nA,10,5,2\nB,20,3,8\n", "quantities in 'Qty'"),
    "due dates in Finnish": ("Työ,Saha,Pora,Eräpäivä\nA,5,2,40\nB,3,8,35\nC,6,6,50\n", "like due dates"),
    "flags in Finnish": ("Työ,Saha,Pora,Kiire\nA,5,2,1\nB,3,8,0\nC,6,6,1\n", "like flags"),
    "counts in Finnish": ("Työ,Saha,Pora,Kpl\nA,50,20,2\nB,30,80,3\nC,60,60,1\n", "like counts"),
    "a plan's columns": ("job,Saw,Saw end\nA,5,5\nB,3,8\n", "'Saw end' is read as a machine"),
    "priorities in words": ("job,Saw,Priorität\nA,5,hoch\nB,3,tief\n", "holds words"),
    "mixed units": ("job,Saw (min),Oven (h)\nA,5,2\nB,3,1\n", "converted to minutes"),
    "lost time": ("job,Cut/C1,Cut/C2\nA,5,NaN\nB,3,4\n", "'C2' cannot run job 'A'"),
    "lost time in a long table": ("job,stage,machine,time\nA,Cut,C1,5\nA,Cut,C2,n/a\n", "'C2' cannot run"),
    "missing time": ("job,Saw,Drill\nA,5,\nB,3,4\n", "is missing"),
    "missing row": ("job,stage,time\nA,Saw,5\nA,Drill,2\nB,Saw,3\n", "no machine of stage 'Drill'"),
    "two blocks": (MATRIX + "\n" + MATRIX, "2 blocks"),
    "wide matrix": ("5 3 6 2\n2 8 6 9\n", "which way"),
    "machines first": ("2 3\n5 3 6\n2 8 6\n", "machines first"),
    "square matrix": ("2 2\n5 3\n2 8\n", "ambiguous"),
    "unknown value": (f"4 3\n{MATRIX}buffer: 2\n", "'buffer' are not used"),
    "one value for all jobs": (f"4 3\n{MATRIX}setup = 50\n", "'setup' are not used"),
    "machine named like an id": ("job,Saw,IS\nA,5,7\nB,3,7\n", "'IS' are not used"),
    "unknown block": (f"4 3\n{MATRIX}TPM\n20 20 20\n", "'TPM' is not understood"),
    "factories": (f"4 3\n2\n{MATRIX}", "multi-factory"),
    "code page": ("job,Saw\nЗаказ,1\n".encode("cp1251"), "neither UTF-8"),
    "thousands": ("job;Saw\nA;1.250\n", "can mean"),
    "due twice": ("job,Saw,due,deadline\nA,1,2,3\n", "both look like"),
    "other sheet": (workbook(Jobs=JOBS, Old_rates=[["x", 1], ["y", 2]]), "'Old rates' is not used"),
    "sheet of dates": (workbook(Jobs=JOBS, Closed=[["2027-03-26"], ["2027-03-29"]]), "'Closed' is not used"),
    "outside a tag": ("[JOBS=2][MACHINES=1][PT=1,2]\n7 9\n", "outside a tag"),
    "flexible LEKIN shop": ("Shop: Flexible\nJob: A\nOper: X;1;A\n", "does not count its machines"),
    "unnamed matrix": ((FOLDER / "matrix_sheet_other_name.xlsx").read_bytes(), "read as changeovers"),
    "column on another sheet": (
        workbook(Jobs=JOBS, More=[["job", "due", "Kilos"], *([job, 9, 50] for job in "ABCD")]),
        "'Kilos' of the sheet",
    ),
}
COMMANDS = {
    command.name: {flag for parameter in command.params for flag in parameter.opts}
    for command in typer.main.get_command(app).commands.values()
    if any(parameter.name.startswith("instance") for parameter in command.params)
}


def options_in(message):
    found = re.findall(r"--skip-blanks|--[a-z-]+ (?:'[^']*'|[^\s,;)]+)", message)
    return [shlex.split(option) for option in found]


@pytest.mark.parametrize("case", DOUBTFUL)
def test_each_option_that_a_message_names_settles_it(case, saved, cli):
    content, message = DOUBTFUL[case]
    path = saved(content)
    _, _, said = cli("convert", path, "out.json")
    (line,) = [line for line in said.splitlines() if message in line and line.startswith(("warning", "error"))]
    assert options_in(line)
    for option in options_in(line):
        assert message not in cli("convert", path, "out.json", *option)[2], option
        assert [name for name, flags in COMMANDS.items() if option[0] not in flags] == []


def test_every_command_that_reads_a_shop_takes_every_reading_option():
    assert {"solve", "check", "bench", "methods", "convert"} <= COMMANDS.keys()
    reading = COMMANDS["convert"] - {"instance", "file", "--planner"}
    assert {name: reading - flags for name, flags in COMMANDS.items()} == {name: set() for name in COMMANDS}


def test_reading_options_reach_the_files_of_check_bench_and_methods(saved, cli):
    path = saved("job,Saw,Drill\nЗаказ,1,2\nНаряд,3,1\n".encode("cp1251"))
    assert cli("evaluate", path, "--encoding", "cp1251", "-o", "plan.json")[0] == 0
    resaved = saved(Path("plan.json").read_text("utf-8").encode("cp1251"), "resaved.json")
    for command in (
        ["check", path, "plan.json"],
        ["check", path, resaved],
        ["methods", path],
        ["bench", path, "--method", "johnson", "--workers", "1"],
    ):
        code, _, said = cli(*command)
        assert (code, "--encoding" in said) == (2, True)
        assert cli(*command, "--encoding", "cp1251")[0] == 0


def test_a_chosen_sheet_gets_past_an_unrelated_square_one():
    shop, said = outcome(f"{FOLDER / 'unrelated_square_sheet.xlsx'}#Times")
    assert (len(shop.jobs), shop.changeovers, said) == (4, {}, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Job,Cut\nA,nan\nB,2", "'A' on 'Cut' is missing"),
        ("Article,Saw,Drill\nFrame,tbd,later\nDoor,6,3", "'Frame' on 'Saw' is 'tbd'"),
        ("Article,Saw,Drill\nFrame,,\nLeg,,\nDoor,6,3", "'Frame' on 'Saw' is missing"),
        ("Week plan\nJob,Saw,Drill\nFrame,-,-\nDoor,6,3", "'Frame' on 'Saw' is missing"),
    ],
)
def test_a_header_is_never_taken_for_a_title(text, message, saved):
    with pytest.raises(ms.InputError, match=message):
        ms.read(saved(text))


@pytest.mark.parametrize(
    "content",
    [
        "2 2\n0 5 1 3\n1 4 0 6",
        "2 2 1\n2 1 1 5 1 2 3\n2 1 2 4 1 1 6",
        "1 2 1\n3 1 1 5 1 2 3 1 1 2",
        "Job: A\nOper: X;1;A\nOper: Y;2;A\nJob: B\nOper: Y;1;A\nOper: X;2;A",
        "Nb of jobs, Nb of Machines, Time seed\n2 3 8406\nTimes\n5 2 7\n3 8 4\nMachines\n1 2 3\n2 1 3",
        "job,operation,machine,time\nA,1,M1,3\nA,2,M2,4\nB,1,M2,5\nB,2,M1,1",
        "job,a,b,c,d,e,f\nA,1,5,2,6,3,9\nB,2,4,1,7,3,8\nC,3,4,2,4,1,7",
        workbook(Route=[JOBS[0], ["A", 1, 2, 3], ["B", 2, 1, 3], ["C", 1, 2, 3], ["D", 3, 2, 1]], Times=JOBS),
    ],
    ids=["pairs", "FJSPLIB", "returning", "LEKIN", "Taillard", "long", "wide", "sheets"],
)
def test_a_job_shop_is_refused_as_one(content, saved):
    with pytest.raises(ms.InputError, match="this is a job shop"):
        ms.read(saved(content))
