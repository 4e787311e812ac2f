"""Rows of a job table that are no jobs, columns that are no times, and the units that headers and cells state."""

import random

import pytest

import milp_shop as ms
from tests.instances.test_accounting import outcome

TABLE = "Job,Saw,Drill\nA,3,4\nB,5,2\n"


@pytest.fixture
def table(tmp_path):
    def read(text, **options):
        (tmp_path / "jobs.csv").write_text(text, "utf-8")
        return outcome(tmp_path / "jobs.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "jobs", "says", "settled_by"),
    [
        (TABLE + "Monday,8,6\nC,2,2\nD,1,1\nTuesday,3,3", "ABCD", "--ignore 4 --ignore 7", {"ignore": ["4", "7"]}),
        (TABLE + "Mon,8,6\nC,2,2\nTue,2,2\nWeek,10,8", "ABC", "are left out", {"ignore": ["4", "6", "7"]}),
        (TABLE + "Both,8,6\nC,2,2", ["A", "B", "Both", "C"], "read as jobs", {"layout": "table"}),
        (TABLE + "\nMachine rates\nSaw,45\nDrill,30", "AB", "--ignore 5-7", {"ignore": "5-7"}),
        (TABLE + "\nPrices\noak,45\nash,30", "AB", "--ignore 5-7", {"ignore": "5-7"}),
        (TABLE + "\nOn hold\nC,1,2", "AB", "--ignore 5-6", {"ignore": "5-6"}),
        (
            "Job,Saw,Status\nA,3,open\nB,5,Cancelled\nC,2,done",
            "A",
            "--column Status=status",
            {"columns": {"Status": "status"}},
        ),
        ("Job,Saw,Status\nA,3,done\nB,5,done", "AB", "all jobs are planned", {"columns": {"Status": "ignore"}}),
        ("Job,Saw,Notes\nA,3,\nB,5,cancelled", "AB", "--column Notes=status", {"columns": {"Notes": "ignore"}}),
        (
            "job,machine,time,status\nA,Saw,3,done\nA,Drill,1,open\nB,Saw,2,done\n,Drill,2,done",
            "A",
            "left out: 'B'",
            {"columns": {"status": "status"}},
        ),
    ],
)
def test_rows_that_may_be_no_jobs_are_questioned(table, text, jobs, says, settled_by):
    shop, said = table(text)
    assert [job.name for job in shop.jobs] == list(jobs)
    assert len(said) == 1
    assert says in said[0]
    assert table(text, **settled_by) == (shop, [])


def test_numbered_jobs_that_happen_to_add_up_are_jobs(table):
    rng = random.Random(0)
    for _ in range(100):
        rows = [f"J{j},{rng.randint(1, 3)},{rng.randint(1, 3)}" for j in range(6)]
        shop, said = table("\n".join(["job,M1,M2", *rows]))
        assert (len(shop.jobs), said) == (6, [])


def test_a_job_that_is_left_out_leaves_the_changeovers_too(table):
    text = "Job,Saw,Status\nA,3,\nB,5,done\nC,2,\n\nchangeovers,A,B,C\nA,0,1,2\nB,3,0,4\nC,5,6,0"
    assert table(text)[0].changeovers["Saw"].tolist() == [[0, 2], [5, 0]]


@pytest.mark.parametrize("unit", ["min/100 pcs", "min per 100 pieces", "min/100", "min je 100 Stk", "min per hundred"])
def test_times_per_hundred_pieces_are_converted(table, unit):
    shop, said = table(f"Job,Qty,Saw ({unit})\nA,1000,3\nB,250,5")
    assert ([job.processing[shop.machines[0]] for job in shop.jobs], said) == ([30, 12.5], [])
    assert "no column gives the quantity" in table(f"Job,Saw ({unit})\nA,3")[1][0]


def test_a_machine_called_100_is_no_count(table):
    shop, _ = table("Job,Qty,Saw/100,Saw/200\nA,10,3,4", columns={"Qty": "quantity"})
    assert list(shop.jobs[0].processing.values()) == [30, 40]


@pytest.mark.parametrize("label", ["Thickness (mm)", "Scrap [%]", "Margin (€)"])
def test_a_column_in_a_unit_that_is_no_time_is_no_machine(table, label):
    text = f"Job,Saw,{label}\nA,3,2\nB,5,3"
    shop, said = table(text)
    assert list(shop.machines) == ["Saw"]
    assert f"{label!r} are not used" in said[0]
    assert len(table(text, columns={label: "machine"})[0].machines) == 2


def test_counts_and_due_dates_around_the_times_are_questioned_in_any_language(table):
    _, said = table("Order;Määrä;Sahaus;Poraus;Eräpäivä\nA;100;1,5;2;40\nB;250;2,5;1;50\nC;50;2;1;60")
    assert len(said) == 2
    assert "Määrä=quantity" in said[0]
    assert "Eräpäivä=due" in said[1]


def test_a_unit_in_all_headers_serves_as_the_unit(table):
    text = "Job,Saw (min),Drill (min),due\nA,3,1 h 30 min,2027-03-01 08:00"
    shop, said = table(text, start="2027-03-01 06:00")
    assert (list(shop.jobs[0].processing.values()), shop.jobs[0].due, said) == ([3, 90], 120, [])
    assert shop.clock == ms.Clock("2027-03-01 06:00", "minutes")
    assert "--start needs --unit" in table(text.replace("Drill (min)", "Drill"), start="2027-03-01")[1][0]


def test_a_cell_may_state_its_unit(table):
    shop, said = table("Job,Saw,3D\nA,3,4 min\nB,5,90 s\nC,2,1.5h", unit="minutes")
    assert ([job.processing["3D"] for job in shop.jobs], said) == ([4, 1.5, 90], [])
