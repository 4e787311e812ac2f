"""Ovens, outside steps, transfer batches, second visits, like machines and crews by shift, as planners write them."""

import random
import warnings
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import accumulate

import openpyxl
import pandas as pd
import pytest

import milp_shop as ms
from tests.full_plants import full_plant
from tests.instances.planner.test_meanings import DAY, SHIFTS, cases
from tests.instances.planner.test_workbook import SETTINGS, book  # noqa: F401
from tests.seeds import SEED_FACTOR

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error::milp_shop.ShopWarning")
VASE = "order,product,quantity\nA,vase,10"
STEPS = "product,step,stage,machine,time per order\n"
FIRED_TWICE = STEPS + "vase,10,Kiln,,30\nvase,20,Glaze,,10\nvase,30,Kiln,,60"
DAYS = SHIFTS + "day,Mon-Fri,07:00,15:00"


def best(shop):
    result = ms.solve(shop, method="cp", threads=1)
    assert result.status == "optimal"
    return result.objective


def route(shop):
    return [(stage.name, [shop.machines.first_visit(name) for name in stage.machines]) for stage in shop.stages]


def plated(cell, header="outside time"):
    return {
        "orders": "order,product,release\nA,vase,2027-03-05 10:00",  # A Friday
        "routings": f"product;stage;{header}\nvase;Plater;{cell}",
    }


def back(shop):
    """Counted minute by minute on the supplier's calendar."""
    (job,) = shop.jobs
    machine = shop.machines["Plater"]
    assert shop.stages[-1].unlimited
    calendar = shop.calendars.get(machine.calendar, ms.Calendar())
    shifts, closed = calendar.shifts() or [(0, 7 * DAY)], [*calendar.closed, *machine.down]
    now, left = job.release, job.processing["Plater"]
    while left > 0:
        is_shift = any(begin <= (now + 360) % (7 * DAY) < end for begin, end in shifts)
        left -= is_shift and not any(begin <= now < end for begin, end in closed)
        now += 1
    return f"{shop.clock.moment(now):%a %d %H:%M}"


@pytest.mark.parametrize(
    ("header", "cell", "end"),
    [
        *(("outside time", cell, "Wed 10 10:00") for cell in ("3", "3 days", "3d", "3 AT", "3 working days", "72 h")),
        *(("outside time", cell, "Wed 10 10:00") for cell in ("3 dias úteis", "3个工作日", "3,0 Tage", "72:00")),
        ("outside time", "1,5", "Mon 08 22:00"),
        ("outside time", "2 weeks", "Fri 19 10:00"),
        ("outside time", "3 calendar days", "Mon 08 10:00"),
        ("outside time (days)", "3", "Wed 10 10:00"),
        ("Outside time in working days", "3", "Wed 10 10:00"),
        ("outside time (h)", "5", "Fri 05 15:00"),
        ("outside time (h)", "1 day", "Mon 08 10:00"),
        ("outside_time_h", "5", "Fri 05 15:00"),
        ("outside weeks", "1", "Fri 12 10:00"),
        ("Fremdbearbeitungszeit [KT]", "3", "Mon 08 10:00"),
    ],
)
def test_an_outside_time_counts_working_days_or_its_unit(book, header, cell, end):
    assert back(book(**plated(cell, header))) == end


@cases(
    ("sheets", "end"),
    {
        "the plant's holiday": ({"holidays": "date\n2027-03-08"}, "Thu 11 10:00"),
        "a few hours' stop": ({"downtime": "machine,from,to\nall,2027-03-08 08:00,12:00"}, "Wed 10 10:00"),
        "the plant's shifts and breaks": ({"shifts": DAYS + "\nbreak,Mon-Fri,12:00,12:30"}, "Wed 10 10:00"),
        "a calendar's holiday": ({"shifts": DAYS, "holidays": "calendar,date\nday,2027-03-08"}, "Thu 11 10:00"),
        "always open": ({"machines": "machine,calendar\nPlater,-"}, "Wed 10 10:00"),
        "the supplier's days": (
            {"shifts": DAYS + "\nsix,Mon-Sat,07:00,15:00", "machines": "machine,calendar\nPlater,six\nSaw,day"},
            "Tue 09 10:00",
        ),
    },
)
def test_what_a_working_day_is(book, sheets, end):
    routings = "product,stage,time per order,outside time\nvase,Saw,0,0\nvase,Plater,0,3"
    shop = book(**plated(3) | {"routings": routings} | sheets)
    assert not shop.stages[0].unlimited
    assert back(shop) == end


def test_hours_pass_on_the_calendar_that_the_machine_names(book):
    assert back(book(**plated("48 h"), machines="machine,calendar\nPlater,-")) == "Sun 07 10:00"
    assert back(book(**plated("6 h"), machines="machine,calendar\nPlater,day", shifts=DAYS)) == "Mon 08 08:00"


def test_a_spreadsheets_own_duration_is_an_outside_time():
    routings = pd.DataFrame({"product": ["vase"], "stage": "Plater", "outside time": [timedelta(days=3)]})
    orders = pd.DataFrame({"order": ["A"], "product": "vase", "release": [datetime(2027, 3, 5, 10)]})
    shop = ms.read({"orders": orders, "routings": routings}, start="2027-03-01 06:00", unit="minutes")
    assert back(shop) == "Wed 10 10:00"


def test_days_among_the_times_are_pointed_to_the_outside_time_where_any_number_of_orders_go_at_once(book):
    sheets = {"orders": VASE + "\nB,vase,5", "shifts": DAYS, "changeovers": "from,to,time\nvase,vase,5"}
    with pytest.warns(ms.ShopWarning, match="column 'outside time'"):
        book(routings="product,stage,time per order\nvase,Mill,60\nvase,Plater,3 days", **sheets)
    shop = book(routings="product,stage,time per order,outside time\nvase,Mill,60,\nvase,Plater,,3 days", **sheets)
    assert best(shop) == 60 + 60 + 5 + 60 + 3 * DAY


def test_days_on_a_machine_that_never_closes_are_pointed_there_too(book):
    sheets = {"orders": VASE + "\nB,vase,5", "routings": "product,stage,time per order\nvase,Plater,3 days"}
    with pytest.warns(ms.ShopWarning, match="'Plater' takes one order at a time.*column 'outside time'"):
        book(**sheets)
    assert best(book(machines="machine,calendar\nPlater,-", **sheets)) == 6 * DAY


def test_an_order_may_pass_one_that_is_away_unless_the_settings_forbid_it(book):
    sheets = {
        "orders": "order,product\nA,vase\nB,cup",
        "routings": OUTSIDE + "vase,Mill,10,,\nvase,Plate,,1 h,\nvase,Pack,10,,\ncup,Mill,30,,\ncup,Pack,30,,",
    }
    assert best(book(**sheets)) == 10 + 60 + 10
    assert best(book(settings=SETTINGS.strip() + "\npermutation,yes", **sheets)) == 10 + 60 + 10 + 30
    assert not book(orders=VASE, routings=FIRED_TWICE).permutation
    assert not book(**BAKED).permutation
    assert book().permutation


def test_a_supplier_may_be_visited_twice(book):
    routings = "product,step,stage,time per order,outside time\nvase,1,Plater,,1\nvase,2,Buff,5,\nvase,3,Plater,,2"
    shop = book(orders=VASE, routings=routings, holidays="date\n2027-03-03")
    assert [stage.unlimited for stage in shop.stages] == [True, False, True]
    assert best(shop) == 4 * DAY + 5


def test_a_stage_that_comes_again_is_the_same_machine(book):
    shop = book(orders=VASE + "\nB,vase,1", routings=FIRED_TWICE)
    assert route(shop) == [("Kiln", ["Kiln"]), ("Glaze", ["Glaze"]), ("Kiln (visit 2)", ["Kiln"])]
    assert best(shop) == 180
    assert book(orders=VASE + "\nB,vase,1", routings=FIRED_TWICE.replace("vase,30", "ｖａｓｅ,30")) == shop


TURNED = "product,stage,machine,time per order\nvase,Turn,Lathe,5\nvase,Harden,Furnace,9\nvase,Finish,Lathe,2"
TURNED_ROUTE = [("Turn", ["Lathe"]), ("Harden", ["Furnace"]), ("Finish", ["Lathe"])]


@cases(
    ("sheets", "expected"),
    {
        "in the routings": ({"routings": TURNED}, TURNED_ROUTE),
        "with listed stages": ({"routings": TURNED, "stages": "stage\nTurn\nHarden\nFinish"}, TURNED_ROUTE),
        "in the machines": (
            {
                "routings": "product,stage,time per order\nvase,Turn,5\nvase,Harden,9\nvase,Finish,2",
                "machines": "machine,stage\nLathe,Finish\nLathe,Turn\nFurnace,Harden",
            },
            TURNED_ROUTE,
        ),
        "at the next step": (
            {"routings": STEPS + "vase,1,Mill,,3\nvase,2,Mill,,4"},
            [("Mill", ["Mill"]), ("Mill (visit 2)", ["Mill"])],
        ),
    },
)
def test_a_machine_under_two_stages(book, sheets, expected):
    assert route(book(orders=VASE, **sheets)) == expected


def test_alternatives_by_step_may_come_again(book):
    routings = STEPS + "vase,1,,L1,3\nvase,1,,L2,4\nvase,2,,Oven,1\nvase,3,,L1,5\nvase,3,,L2,6"
    with pytest.warns(ms.ShopWarning, match="read as alternatives"):
        shop = book(orders=VASE, routings=routings)
    assert [machines for _, machines in route(shop)] == [["L1", "L2"], ["Oven"], ["L1", "L2"]]


@pytest.mark.parametrize("seed", range(30 * SEED_FACTOR))
def test_every_product_keeps_its_own_steps_however_often_it_returns(book, seed):
    rng = random.Random(seed)
    whole = rng.choices("ABCD", k=7)
    steps = {"all": list(enumerate(whole, 1))}
    steps |= {f"p{k}": sorted(rng.sample(steps["all"], rng.randint(1, 5))) for k in range(3)}
    rows = [f"{product},{n},{stage},,{n}" for product in steps for n, stage in steps[product]]
    rng.shuffle(rows)
    listed = {"stages": "stage\n" + "\n".join(whole)} if seed % 2 else {}
    orders = "order,product\n" + "\n".join(f"{product},{product}" for product in steps)
    shop = book(orders=orders, routings=STEPS + "\n".join(rows), **listed)
    for job in shop.jobs:
        passed = [(job.processing[m], shop.machines.first_visit(m)) for m in shop.machines if m in job.processing]
        assert passed == steps[job.name]


def test_the_other_sheets_name_a_machine_once_for_all_its_visits(book):
    shop = book(
        orders=VASE,
        routings=FIRED_TWICE + "\nvase,30,Kiln,Old,x",
        stages="stage,transport,pause\nKiln,5,no\nGlaze,,",
        machines="machine,stage,speed,calendar,load capacity\nNew,Kiln,2,day,4\nOld,Kiln,,-,\nBooth,Glaze,,-,",
        shifts=DAYS,
        transport="from,to,time\nBooth,New,7",
        pins="order,stage,start\nA,Kiln (visit 2),200",
        actuals="order,machine,start,end\nA,New,200,\nA,Booth,90,100\nA,New,60,75",
    )
    assert shop.jobs[0].processing == {"New": 15, "Old": 30, "Booth": 10, "New (visit 2)": 30}
    assert (shop.stages[2].pause, shop.machines.capacity("New (visit 2)")) == (False, 4)
    assert shop.stages[1].transport == {"Booth": {"New (visit 2)": 7}}
    assert list(shop.jobs[0].pin) == ["Kiln (visit 2)"]
    assert {actual.start: actual.stage for actual in shop.actuals} == {60: "Kiln", 90: "Glaze", 200: "Kiln (visit 2)"}


def test_like_machines_go_by_one_name_or_by_their_own(book):
    shop = book(
        orders=VASE,
        routings=STEPS + "vase,1,Press,Press 7,8\nvase,2,Pack,,1",
        machines="machine,stage,number of machines,speed\nPress 7,Press,2,2\nPacker,Pack,1,",
        downtime="machine,from,to\nPress 7,0,5\nPress 7-2,8,9",
    )
    assert shop.jobs[0].processing == {"Press 7-1": 4, "Press 7-2": 4, "Packer": 1}
    assert [shop.machines[name].down for name in shop.stages[0].machines] == [((0, 5),), ((0, 5), (8, 9))]
    assert book(machines="machine,number of machines\nsaw,2").stages[0].machines == ("Saw 1", "Saw 2")


BAKED = {
    "orders": "order,product,quantity\nA,bun,3\nB,bun,3\nC,roll,1",
    "routings": "product,stage,time per order\nbun,Oven,30\nroll,Oven,20",
    "machines": "machine,load capacity\nOven,3",
    "products": "product,family\nbun,-\nroll,-",
}


def test_orders_share_a_load_while_their_sizes_fit(book):
    assert best(book(**BAKED)) == 30
    by_piece = BAKED | {"products": "product;family;load size per piece\nbun;-;0,4\nroll;-;0,7"}
    assert [job.size for job in book(**by_piece).jobs] == [1.2, 1.2, 0.7]
    assert best(book(**by_piece)) == 50
    stated = book(**by_piece | {"orders": "order,product,quantity,load size\nA,bun,3,2\nB,bun,3,\nC,roll,1,0"})
    assert [job.size for job in stated.jobs] == [2, 1.2, 0.7]
    by_hundred = "product,family,load size per piece (kg/100 pcs)\nbun,-,40\nroll,-,70"
    assert book(**BAKED | {"products": by_hundred}) == book(**by_piece)


MOVED = "product,stage,time per piece,transfer batch\n"


def test_a_transfer_batch_lets_the_next_stage_begin(book):
    shop = book(orders=VASE + "\nB,cup,1", routings=MOVED + "vase,Saw,2,5\nvase,Paint,2,5\ncup,Paint,1,0")
    assert ([stage.overlap for stage in shop.stages], [job.parts for job in shop.jobs]) == ([True, False], [2, 1])
    assert best(shop) == 30


@pytest.mark.parametrize("seed", range(20 * SEED_FACTOR))
def test_no_piece_is_planned_before_its_transfer_batch_arrives(book, seed):
    rng = random.Random(seed)
    quantity, batch, saw, paint = rng.randint(1, 30), rng.randint(1, 12), rng.randint(1, 5), rng.randint(1, 5)
    shop = book(
        orders=f"order,product,quantity\nA,vase,{quantity}",
        routings=f"{MOVED}vase,Saw,{saw},{batch}\nvase,Paint,{paint},",
    )

    def lag(sizes):
        return max(done * saw - (done - size) * paint for size, done in zip(sizes, accumulate(sizes)))

    parts = shop.jobs[0].parts
    real = lag([min(batch, quantity - done) for done in range(0, quantity, batch)])
    planned = lag([quantity / parts] * parts)
    assert planned == pytest.approx(real) if quantity % batch == 0 else planned > real - 1e-9


def test_pieces_do_not_leave_before_their_batch_is_done(book):
    routings = "product,stage,time per batch,batch size,transfer batch\nvase,Cook,30,5,1\nvase,Fill,1,1,"
    assert book(orders=VASE, routings=routings).jobs[0].parts == 2


TWO_SHIFTS = {
    "shifts": SHIFTS + "early,Mon-Fri,06:00,14:00\nlate,Mon-Fri,14:00,22:00\nnight,Mon-Fri,22:00,06:00",
    "machines": 'machine,calendar\nSaw,"early, late, night"\nPaint,-',
}
CREWS = "crew,calendar,size,machine,work\n"


@pytest.mark.parametrize(
    "rows",
    [
        "ops,early,3,Saw+Paint,runs\nops,late,1,Saw+Paint,runs",
        "ops,early,3,Saw,runs\n,,,Paint,runs\n,late,1,,\n,night,0,,",
        "ops,early,3,Saw,runs\nops,late,1,Saw,runs\nops,early,3,Paint,runs\nops,late,1,Paint,runs",
    ],
)
def test_a_crew_has_a_row_for_each_calendar(book, rows):
    expected = ms.Crew(runs=["Saw", "Paint"], shifts={"early": 3, "late": 1})
    assert book(crews=CREWS + rows, **TWO_SHIFTS).crews == {"ops": expected}


OUTSIDE = "product,stage,time per order,outside time,setup\n"


@cases(
    ("sheets", "says"),
    {
        "a range of days": (plated("3-5 days"), "cannot read the outside time '3-5 days'"),
        "months": (plated("1 month"), "cannot read the outside time"),
        "a calendar week": (plated("12 KW"), "cannot read the outside time"),
        "a remark on the days": (plated("3 days (calendar)"), "cannot read the outside time"),
        "x as a tick": ({"routings": OUTSIDE + "vase,Plate,5,x,"}, "x would skip the stage"),
        "a share for pieces": (
            {"routings": "product,stage,time per piece,transfer batch (%)\nvase,Saw,1,50"},
            "counts pieces",
        ),
        "a time for pieces": (
            {"routings": "product,stage,time per piece,transfer batch (h)\nvase,Saw,1,2"},
            "says hours, but a transfer batch counts pieces",
        ),
        "two stages in a cell": (
            {"routings": STEPS + "vase,1,Turn,,5", "machines": 'machine,stage\nLathe,"Turn, Finish"'},
            "several stages in one cell",
        ),
        "two listed stages in a cell": (
            {"routings": STEPS + "vase,1,Turn,,5", "machines": 'machine,stage\nLathe,"Turn, Finish"'}
            | {"stages": "stage\nTurn\nFinish"},
            "give 'Lathe' a row for each",
        ),
        "working days in the plant": (
            {"routings": OUTSIDE + "vase,Plate,3 working days,,"},
            "move that to a column 'outside time'",
        ),
        "a unit in the cell": (BAKED | {"machines": "machine,load capacity\nOven,400 kg"}, "leave its unit out"),
        "tonnes that look too few": (
            BAKED
            | {"orders": "order,product,load size (kg)\nA,bun,80", "machines": "machine,load capacity (t)\nOven,0.4"},
            "give both in one unit",
        ),
        "a crew for each shift": (
            {"routings": MOVED + "vase,Saw,1,\nvase,Paint,1,"}
            | {"crews": CREWS + "larks,early,3,Saw,runs\nowls,late,1,Saw,runs"}
            | TWO_SHIFTS,
            "line 3.*give all their rows one name",
        ),
        "a negative time": (plated("-3"), "line 2, column 3"),
        "inside and outside": ({"routings": OUTSIDE + "vase,Plate,5,3,"}, "keep one kind of time"),
        "outside for one product": ({"routings": OUTSIDE + "vase,Plate,,3,\ncup,Plate,5,,"}, "a stage of its own"),
        "a setup outside": ({"routings": OUTSIDE + "vase,Plate,,3,5"}, "has no setup"),
        "two kinds of day": (
            {"routings": OUTSIDE + "vase,Plate,,3,\ncup,Plate,,3 KT,"},
            "calendar days and in working",
        ),
        "no pause outside": (plated(3) | {"stages": "stage,pause\nPlater,no"}, "pauses over weekends"),
        "too large": (BAKED | {"orders": "order,product,load size\nA,bun,3.5"}, "column 3: .*'Oven'.*split the order"),
        "tonnes and kilograms": (
            BAKED
            | {"machines": "machine,load capacity (t)\nOven,3", "orders": "order,product,load size (kg)\nA,bun,2"},
            "in 'kg' and the load capacity in 't'",
        ),
        "in parts into an oven": (
            {"routings": MOVED + "vase,Saw,1,2\nvase,Oven,1,", "machines": BAKED["machines"]},
            "line 2, column 4: 'Oven' has a load capacity",
        ),
        "in parts into a buffer": (
            {"routings": MOVED + "vase,Saw,1,2\nvase,Paint,1,", "stages": "stage,buffer\nSaw,1\nPaint,"},
            "a buffer counts whole orders",
        ),
        "a visit of no time": ({"routings": FIRED_TWICE.replace("60", "0")}, "line 4.*no time on 'Kiln'"),
        "a pin on which visit": (
            {"routings": FIRED_TWICE, "pins": "order,stage,start\nA,Kiln,5"},
            r"'Kiln \(visit 1\)' or 'Kiln \(visit 2\)'",
        ),
        "a machine in the wrong stage": (
            {"routings": STEPS + "vase,1,Cut,Booth,5", "machines": "machine,stage\nSaw,Cut\nBooth,Paint"},
            "'Booth' belongs to stage 'Paint'",
        ),
        "which of its stages": (
            {"routings": STEPS + "vase,1,,Lathe,5", "machines": "machine,stage\nLathe,Turn\nLathe,Finish"},
            "name this row's stage",
        ),
        "two calendars of one machine": (
            {
                "routings": TURNED,
                "shifts": DAYS,
                "machines": "machine,stage,calendar\nLathe,Turn,day\nFurnace,Harden,-\nLathe,Finish,-",
            },
            "has the calendar 'day' in an earlier row",
        ),
        "no machines": ({"routings": TURNED, "machines": "machine,number of machines\nLathe,0"}, "a whole number"),
        "half a machine": ({"routings": TURNED, "machines": "machine,number of machines\nLathe,1.5"}, "a whole number"),
        "a shift without a size": (
            {"routings": MOVED + "vase,Saw,1,\nvase,Paint,1,", "crews": CREWS + "ops,early,3,Saw,runs\nops,late,,,"}
            | TWO_SHIFTS,
            "give its size in 'late'",
        ),
    },
)
def test_what_has_no_sense_is_refused_in_the_planners_words(book, sheets, says):
    with pytest.raises(ms.InputError, match=says) as error:
        book(**{"orders": VASE} | sheets)
    assert "same_as" not in str(error.value)


@cases(
    ("sheets", "says"),
    {
        "minutes for days": (plated(4320), "read as 4320 working days"),
        "an unknown unit": (plated(2, "outside time (months)"), "read as 2 working days"),
        "no dates": (plated(3) | {"orders": VASE, "settings": "setting,value\nunit,hours"}, "no weekends"),
        "a capacity in pieces": (
            BAKED | {"machines": "machine,load capacity\nOven,500"},
            "take 1 of the load capacity",
        ),
        "a size forgotten": (BAKED | {"orders": "order,product,load size\nA,bun,2\nB,bun,"}, "'B' take 1"),
        "no families": (BAKED | {"products": None}, "keeps 'bun', 'roll' apart"),
        "a time per piece in an oven": (
            BAKED | {"routings": BAKED["routings"].replace("order", "piece")},
            "as long as its longest",
        ),
        "sizes without an oven": ({"products": "product,load size per piece\nchair,2"}, "has no effect"),
        "two transfer batches": (
            {"orders": VASE, "routings": MOVED + "vase,Saw,1,2\nvase,Glue,1,5\nvase,Paint,1,"},
            "line 3, column 4.*move in 2 parts throughout, not in 5",
        ),
        "two transfer batches for two products": (
            {
                "orders": VASE + "\nB,cup,10",
                "routings": MOVED + "".join(f"{p},Saw,1,2\n{p},Glue,1,5\n{p},Paint,1,\n" for p in ("vase", "cup")),
            },
            "give 'vase' one transfer batch for all of these stages, and likewise 'cup'",
        ),
        "a transfer batch where the pieces arrive": (
            {"orders": VASE, "routings": MOVED + "vase,Cook,1,\nvase,Fill,1,5"},
            "line 3, column 4.*the stage that the pieces leave",
        ),
        "other work by shift": (
            TWO_SHIFTS | {"crews": CREWS + "ops,early,3,Saw+Paint,runs\nops,late,1,Saw,runs"},
            "runs of 'Paint' in 'late' too",
        ),
        "a stage that the machines lack": (
            {"orders": VASE, "routings": TURNED, "machines": "machine,stage\nLathe,Turn\nFurnace,Harden"},
            "has no stage 'Finish'",
        ),
        "which firing has begun": (
            {"orders": VASE, "routings": FIRED_TWICE, "actuals": "order,stage,start\nA,Kiln,5"},
            "read as its first visit",
        ),
    },
)
def test_what_may_be_meant_otherwise_gets_a_warning(book, sheets, says):
    with pytest.warns(ms.ShopWarning, match=says):
        book(**sheets)


@pytest.mark.parametrize(
    ("sheet", "label", "role"),
    [
        ("machines", "capacity", "load capacity"),
        ("machines", "count", "number of machines"),
        ("orders", "size", "load size"),
        ("routings", "lead time", "outside time"),
        ("routings", "Lead time (days)", "outside time"),
    ],
)
def test_a_column_that_was_not_used_stays_so_and_is_offered_its_role(book, sheet, label, role):
    sheets = {
        "orders": "order,product\nA,vase",
        "routings": "product,stage,time per order\nvase,Kiln,0" if sheet == "routings" else STEPS + "vase,1,Kiln,,5",
        "machines": "machine,load capacity\nKiln,4" if sheet == "orders" else "machine\nKiln",
    }
    header, row = sheets[sheet].split("\n")
    with pytest.warns(ms.ShopWarning, match=f"is not used.*={role}'"):
        assert book(**sheets | {sheet: f"{header},{label}\n{row},2"}) == book(**sheets)
    named = book({"columns": {label: role}}, **sheets | {sheet: f"{header},{label}\n{row},2"})
    assert named == book(**sheets | {sheet: f"{header},{role}\n{row},2"}) != book(**sheets)


def as_a_workbook_has_it(shop):
    """Without overlap that moves nothing, and with a second calendar for a crew by shift."""
    moving = {
        job.name: [stage.name for stage in shop.stages if stage.name not in job.skip][:-1] if job.parts > 1 else []
        for job in shop.jobs
    }
    stages = [replace(s, overlap=s.overlap and any(s.name in own for own in moving.values())) for s in shop.stages]
    overlapping = {stage.name for stage in stages if stage.overlap}
    jobs = [job if overlapping.intersection(moving[job.name]) else replace(job, parts=1) for job in shop.jobs]
    crews = {name: crew for name, crew in shop.crews.items() if len(crew.shifts) != 1}
    return shop.replace(stages=stages, jobs=jobs, crews=crews)


@pytest.mark.parametrize("suffix", [".xlsx", "/"])
def test_a_shop_with_these_rules_is_written_without_loss(suffix, tmp_path):
    switches = dict.fromkeys(["crews", "ovens", "outside_steps", "overlap", "crew_shifts", "second_visits"], 1)
    seeds = range(suffix == "/", 30 * SEED_FACTOR, 2)
    for number, shop in enumerate([ms.generate("plant", 8, 2, **switches), *map(full_plant, seeds)]):
        ms.write(shop := as_a_workbook_has_it(shop), f"{tmp_path}/{number}{suffix}", planner=True)
        with warnings.catch_warnings(action="ignore"):  # Random plants have spare calendars and sizes.
            assert ms.read(f"{tmp_path}/{number}{suffix}") == shop


def test_what_a_workbook_cannot_keep_is_named(tmp_path):
    shop = ms.Instance(
        [ms.Stage("Saw", ["S"]), ms.Stage("Pack", ["P"], overlap=True)],
        [ms.Job("A", {"S": 1, "P": 1}, parts=2)],
        calendars={"early": ms.Calendar(closed=[(8, 24)])},
        crews={"ops": ms.Crew(runs=["S"], shifts={"early": 2})},
    )
    with pytest.warns(ms.ShopWarning, match="jobs' parts, overlap of 'Pack', shifts of the crew 'ops'"):
        ms.write(shop, tmp_path / "shop.xlsx")


def test_only_a_workbook_that_needs_it_has_the_newer_format(book, tmp_path):
    for shop, version in ((book(), "1"), (book(**BAKED), "2")):
        ms.write(shop, f"{tmp_path}/{version}/")
        assert f"milp-shop-workbook/{version}" in (tmp_path / version / "settings.csv").read_text("utf-8")
    assert book(**BAKED, settings=SETTINGS + "\nformat,milp-shop-workbook/1") == book(**BAKED)


@pytest.mark.parametrize("kind", ["plant", "full-plant"])
def test_the_templates_have_a_column_for_each_rule(cli, kind):
    assert cli("generate", "template", "--param", f"kind={kind}", "-o", "week.xlsx")[0] == 0
    headers = {
        str(cell.value).removesuffix(" (kg)") for sheet in openpyxl.load_workbook("week.xlsx") for cell in sheet[2]
    }
    assert headers >= {"step", "batch size", "transfer batch", "outside time", "load capacity", "number of machines"}
    assert headers >= {"load size", "load size per piece"}
    shop = ms.read("week.xlsx")
    used = [
        any(stage.unlimited for stage in shop.stages),
        any(stage.overlap for stage in shop.stages),
        any(map(shop.machines.capacity, shop.machines)),
        any(shop.machines[name].same_as for name in shop.machines),
        any(crew.shifts for crew in shop.crews.values()),
    ]
    assert used == [kind == "full-plant"] * 5
