"""What a planner writes is read as it is meant, or questioned with a way to settle it."""

import re
import shlex
from datetime import datetime

import pandas as pd
import pytest

import milp_shop as ms
from tests.instances.planner.test_workbook import ORDERS, ROUTINGS, book  # noqa: F401
from tests.instances.test_accounting import outcome

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error")
SHIFTS = "shift,days,from,to\nEarly,Mon-Fri,06:00,14:00\nLate,Mon-Fri,14:00,22:00"
ON_EARLY = "machine,calendar\nSaw,Early\nPaint,Early"
MIDNIGHT, DAY = 18 * 60, 24 * 60
"""The plan starts at 06:00 on 1 March."""


def options_in(text):
    """As arguments of `read`."""
    words = shlex.split(text)
    pairs = list(zip(words[::2], words[1::2]))
    return {
        "columns": dict(value.rsplit("=", 1) for name, value in pairs if name == "--column"),
        "ignore": [value for name, value in pairs if name == "--ignore"],
    }


@pytest.mark.parametrize(
    ("sheets", "says", "settled_by"),
    [
        ({"shifts": SHIFTS, "machines": ON_EARLY}, "no machine or crew works by 'Late'", "--ignore 'shifts!3'"),
        (
            {"shifts": SHIFTS.replace("14:00,22", "06:00,22")},
            "runs round the clock",
            "--ignore 'shifts!2' --ignore 'shifts!3'",
        ),
        ({"crews": "crew,size,machine,work\nfitters,2,,"}, "'fitters' has no machine", "--ignore 'crews!2'"),
        ({"machines": "machine,state\nSaw,running"}, "has the family 'running'", "--column state=ignore"),
        ({"machines": "machine,speed\nSaw,80\nPaint,1"}, "write 80%", "--column speed=speed"),
        (
            {"machines": "machine,stage\nSaw,Saw\nPaint,Paint\nGun,Piant"},
            "no routing visits the stage 'Piant'",
            "--ignore 'machines!4'",
        ),
        ({"machines": "machine,Efficiency\nSaw,0.8"}, "not used", "--column Efficiency=speed"),
        ({"orders": ORDERS + "\nC,chair,0"}, "for 0 pieces", "--ignore 'orders!4'"),
        ({"orders": "order,product,quantity,Ship date\nA,chair,1,60"}, "not used", "--column 'Ship date=due'"),
        ({"orders": "order,product,quantity,Deadline\nA,chair,1,60"}, "no due dates", "--column Deadline=due"),
        ({"orders": "order,product,quantity,Deadline\nA,chair,1,60"}, "no due dates", "--column Deadline=deadline"),
        ({"orders": ORDERS + "\n\nNext week\nC,chair,1"}, "planned like the others", "--ignore 'orders!5'"),
        ({"Sheet9": "crew,size,machine,work\na,1,Saw,runs"}, "has the columns of crews", "--ignore Sheet9"),
    ],
)
def test_the_option_that_a_warning_names_settles_it(book, sheets, says, settled_by):
    with pytest.warns(ms.ShopWarning, match=f"{says}.*{re.escape(settled_by)}"):
        book(**sheets)
    book(options_in(settled_by), **sheets)


@pytest.mark.parametrize(
    ("sheets", "says"),
    [
        ({"shifts": SHIFTS, "machines": "machine,calendar\nSaw,Early + Late\nPaint,"}, "'Paint' can run round the"),
        ({"shifts": SHIFTS, "machines": "machine,calendar\nSaw,Early + Late"}, "'Paint' can run round the clock"),
        ({"shifts": SHIFTS, "crews": "crew,calendar,machine,work\na,Early+Late,Saw,runs"}, "only crews have a"),
        ({"changeovers": "from,to,time\nGrey,Blue,5"}, "'Grey', 'Blue', so their changeovers never apply"),
        ({"downtime": "from,to\n0,60"}, "closes the whole plant"),
        ({"orders": "order,product,quantity,due\nA,chair,1,2026-03-02"}, "'A' is 364 days before"),
        ({"orders": "order,product,quantity,due\nA,chair,1,2027-03-02\nB,chair,1,2028-03-02"}, "'B' is 367 days after"),
    ],
)
def test_what_is_probably_a_slip_gets_a_warning(book, sheets, says):
    with pytest.warns(ms.ShopWarning, match=says):
        book(**sheets)


def test_shifts_are_for_all_machines_if_none_names_any_and_may_be_listed(book):
    listed = book(shifts=SHIFTS, machines='machine,calendar\nSaw,"Early, Late"\nPaint,late;early')
    assert book(shifts=SHIFTS) == listed
    assert listed.calendars[listed.machines["Paint"].calendar].weekly == ("Mon-Fri 06:00-14:00", "Mon-Fri 14:00-22:00")
    with pytest.raises(ms.InputError, match="different holidays"):
        book(shifts=SHIFTS, machines="machine,calendar\nSaw,Early+Late", downtime="calendar,from\nLate,2027-03-02")


def test_a_cell_may_list_machines(book):
    shop = book(
        routings='product,stage,machine,time per piece\nchair,Saw,"Old, New",2\nshelf,Saw,New,1',
        setters='name,headcount,machines\nfitters,2,"Old, New"',
        downtime='machine,from,to\n"Old, New",0,5',
    )
    assert shop.jobs[0].processing == {"Old": 20, "New": 20}
    assert shop.crews["fitters"] == ms.Crew(size=2, setups=["Old", "New"])
    assert shop.machines["Old"].down == shop.machines["New"].down == ((0, 5),)


def test_a_list_of_holidays_closes_calendars_and_machines_without_one(book):
    shop = book(
        shifts=SHIFTS, machines="machine,calendar\nSaw,Early+Late\nPaint,-", holidays="date,name\n2027-03-02,Carnival"
    )
    closed = shop.calendars[shop.machines["Saw"].calendar].closed
    assert closed == shop.machines["Paint"].down == ((MIDNIGHT, MIDNIGHT + DAY),)
    with pytest.raises(ms.InputError, match="--column name=machine"):
        book(maintenance="date,name\n2027-03-02,Saw")


@pytest.mark.parametrize(
    ("column", "end", "days"),
    [("to", "2027-03-02", 1), ("to", "2027-03-03", 2), ("to", "2027-03-03 00:00", 1), ("last day", "2027-03-03", 2)],
)
def test_a_stop_from_one_date_to_another_includes_both(book, column, end, days):
    shop = book(downtime=f"machine,from,{column}\nSaw,2027-03-02,{end}")
    assert shop.machines["Saw"].down == ((MIDNIGHT, MIDNIGHT + days * DAY),)


def test_a_spreadsheets_midnight_among_times_of_day_is_questioned_and_ours_is_not(tmp_path):
    stops = [
        ("Saw", datetime(2027, 3, 2), datetime(2027, 3, 3)),
        ("Saw", datetime(2027, 3, 5), datetime(2027, 3, 5, 9)),
    ]
    frames = {
        "orders": pd.DataFrame({"order": ["A"], "product": "chair"}),
        "routings": pd.DataFrame({"product": ["chair"], "stage": "Saw", "time per order": 5}),
        "downtime": pd.DataFrame(stops, columns=["machine", "from", "to"]),
    }
    clock = {"start": "2027-03-01 06:00", "unit": "minutes"}
    shop, said = outcome(frames, **clock)
    assert "its last day is 2027-03-02; --column 'to=last day' includes 2027-03-03" in said[0]
    assert shop.machines["Saw"].down[0] == (MIDNIGHT, MIDNIGHT + DAY)
    assert ms.read(frames, columns={"to": "to"}, **clock) == shop
    longer = ms.read(frames, columns={"to": "last day"}, **clock).machines["Saw"].down
    assert longer == ((MIDNIGHT, MIDNIGHT + 2 * DAY), shop.machines["Saw"].down[1])
    assert ms.read(frames | {"downtime": frames["downtime"][:1]}, **clock).machines["Saw"].down == longer[:1]
    ms.write(shop, tmp_path / "shop.xlsx")
    assert ms.read(tmp_path / "shop.xlsx") == shop


@pytest.mark.parametrize(
    ("header", "cell", "minutes"),
    [
        ("Run time (h/100 pcs)", 2, 12),
        ("Minutes per 1000 pieces", 500, 5),
        ("Hours per piece", 2, 1200),
        ("Time (min/100)", 30, 3),
        ("Rate (100 pcs/h)", 2, 3),
        ("time per piece", "30 s", 5),
    ],
)
def test_units_and_counts_in_a_routing_are_converted(book, header, cell, minutes):
    shop = book(routings=f"product,stage,{header}\nchair,Saw,{cell}\nshelf,Saw,1")
    assert shop.jobs[0].processing == {"Saw": minutes}


@pytest.mark.parametrize("machines", ["machine,speed\nSaw,80%", "machine,speed (%)\nSaw,80", "machine,speed\nSaw,0.8"])
def test_a_speed_may_be_a_percentage(book, machines):
    assert book(machines=machines).jobs[0].processing["Saw"] == 25


def test_orders_on_hold_cancelled_or_done_are_left_out(book):
    held = ORDERS + "\n\nOn hold - do not plan\norder,product,quantity\nC,chair,1"
    with pytest.warns(ms.ShopWarning, match="--ignore 'orders!5-7' confirms that, and --ignore 'orders!5' reads"):
        assert book(orders=held) == book({"ignore": "orders!5-7"}, orders=held) == book()
    assert len(book({"ignore": "orders!5"}, orders=held).jobs) == 3
    sheets = {
        "orders": "order,product,quantity,after,status\nA,chair,10,C,open\nB,shelf,4,,\nC,chair,1,,Done",
        "actuals": "order,stage,start,end\nC,Saw,0,2",
    }
    with pytest.warns(ms.ShopWarning, match="left out: 'C'"):
        assert book(**sheets) == book({"columns": {"status": "status"}}, **sheets) == book()
    assert len(book({"columns": {"status": "ignore"}}, **sheets).jobs) == 3


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({"quantity": "deadlin"}, "unknown column role 'deadlin'.*did you mean 'deadline'"),
        ({"quantit": "weight"}, "there is no column 'quantit'; did you mean 'quantity'"),
        ({"quantity": "speed"}, "unknown column role 'speed' for 'quantity' on 'orders'"),
    ],
)
def test_a_mistyped_column_option_is_refused(book, columns, says):
    with pytest.raises(ms.InputError, match=says):
        book({"columns": columns})


def test_a_column_option_reaches_a_side_sheet_of_a_job_table(book):
    sheets = {"orders": None, "routings": None, "jobs": "job,Saw,By\nA,4,9", "machines": "machine,Pace\nSaw,2"}
    shop = book({"columns": {"Pace": "speed", "By": "due"}}, **sheets)
    assert shop.jobs == (ms.Job("A", {"Saw": 2}, due=9),)


def test_what_all_headers_lack_is_said_at_once_with_options_that_work(book):
    sheets = {
        "orders": ORDERS.replace("product", "Thing"),
        "routings": ROUTINGS.replace("stage", "Where"),
        "products": "product,Kind\nchair,red",
    }
    with pytest.raises(ms.InputError, match="it lacks 'product'\\.") as error:
        book(**sheets)
    advice = re.findall(r"--column \w+=\w+", str(error.value))
    assert advice == ["--column Thing=product", "--column Kind=family", "--column Where=stage"]
    assert book(options_in(" ".join(advice)), **sheets).jobs[0].family == "red"


def test_a_start_needs_no_unit_where_the_file_states_one(book, tmp_path):
    shop = book({"start": "2027-03-02 06:00"})
    assert shop.clock == ms.Clock("2027-03-02 06:00", "minutes")
    ms.write(shop, tmp_path / "shop.json")
    assert ms.read(tmp_path / "shop.json", start="2027-03-03").clock == ms.Clock("2027-03-03", "minutes")
