"""What planners write in their own way gives the value that they mean, or a message that names the cause."""

import random
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import milp_shop as ms
from tests.instances.planner.test_workbook import SETTINGS, book  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("error")
HOUR, DAY, MIDNIGHT = 60, 24 * 60, 18 * 60
"""The plan starts at 06:00 on Monday, 1 March."""
SHIFTS = "calendar,days,from,to\n"


def cases(names, table):
    return pytest.mark.parametrize(names, table.values(), ids=list(table))


def orders(column, *cells):
    return f"order,product,quantity,{column}\n" + "".join(f"J{j},shelf,60,{cell}\n" for j, cell in enumerate(cells))


def one_step(minutes, release=0):
    return {
        "orders": f"order,product,release\nA,vase,{release}",
        "routings": f"product,stage,time per order\nvase,Wheel,{minutes}",
    }


def end_of(shop):
    return ms.evaluate(shop).objective


@cases(
    ("column", "cells", "weights"),
    {
        "words": ("priority", ["High", "medium", "LOW", "Urgent", ""], [3, 2, 1, 4, 2]),
        "German words": ("Priorität", ["hoch", "niedrig"], [3, 1]),
        "numbered words": ("priority", ["1 - High", "3 - Low"], [3, 1]),
        "rank": ("Rank", [1, 3, 999, 3], [3, 2, 1, 2]),
        "rank with gaps": ("rank", [1, ""], [2, 1]),
        "P0": ("priority", ["P0", "P2", "P1"], [3, 1, 2]),
        "ordinals": ("priority", ["2nd", "1st"], [1, 2]),
        "letters": ("prio", ["A", "C", "B"], [3, 1, 2]),
        "weights": ("weight", [1, 3], [1, 3]),
        "equal priorities": ("priority", [2, 2], [2, 2]),
    },
)
def test_priorities_become_weights(book, column, cells, weights):
    assert [job.weight for job in book(orders=orders(column, *cells)).jobs] == weights


JOB_TABLES = {
    "table": "job,Saw,{}\nA,5,{}\nB,3,{}\nC,4,",
    "long": "job,machine,time,{}\nA,Saw,5,{}\nA,Glue,1,\nB,Saw,3,{}\nB,Glue,2,\nC,Saw,4,\nC,Glue,1,",
}


@pytest.mark.parametrize("layout", JOB_TABLES)
def test_a_job_table_reads_priorities_and_due_days_as_the_orders_do(book, layout):
    def jobs(*cells, setting="", **options):
        table = JOB_TABLES[layout].format(*cells)
        return book(options, orders=None, routings=None, jobs=table, settings=f"{SETTINGS}\n{setting}").jobs

    assert [job.weight for job in jobs("priority", "High", "Low")] == [3, 1, 2]
    assert [job.weight for job in jobs("priority", "P1", "P2")] == [3, 2, 1]
    assert [job.weight for job in jobs("priority", 1, 3, setting="priority,rank")] == [3, 2, 1]
    assert [job.weight for job in jobs("priority", 1, 3, columns={"priority": "rank"})] == [3, 2, 1]
    with pytest.warns(ms.ShopWarning, match="if priority 1 comes first"):
        assert [job.weight for job in jobs("priority", 1, 3)] == [1, 3, 1]
    dates = ("due", "2027-03-01", "2027-03-01 07:00")
    assert [job.due for job in jobs(*dates, setting="due time,end of day")] == [MIDNIGHT, HOUR, None]
    with pytest.warns(ms.ShopWarning, match="means 00:00, so 'A' may be late"):
        assert jobs(*dates)[0].due == -6 * HOUR


@pytest.mark.parametrize(("meaning", "weights"), [("rank", [2, 1]), ("weight", [1, 3])])
def test_numbers_under_priority_are_weights_with_a_warning_until_settled(book, meaning, weights):
    sheet = orders("Priority", 1, 3)
    with pytest.warns(ms.ShopWarning, match="if priority 1 comes first, pass --column Priority=rank"):
        assert [job.weight for job in book(orders=sheet).jobs] == [1, 3]
    shop = book({"columns": {"Priority": meaning}}, orders=sheet)
    assert [job.weight for job in shop.jobs] == weights
    assert book(orders=sheet, settings=f"{SETTINGS}\npriority,{meaning}") == shop


@pytest.mark.parametrize("header", ["weight (kg)", "Weight [t]", "Gewicht (g)", "weight_lbs", "weight (pounds)"])
def test_a_mass_is_no_importance(book, header):
    with pytest.warns(ms.ShopWarning, match="is not used") as said:
        shop = book(orders=orders(f"{header},priority", "1250,Low", "12,High"))
    assert [job.weight for job in shop.jobs] == [1, 3]
    assert "did you mean" not in str(said[0].message)


def test_a_mass_is_told_by_the_row_of_units(book):
    with pytest.warns(ms.ShopWarning, match="a mass is not used"):
        shop = book(orders="order,product,quantity,weight\n,,(pcs),(kg)\nA,shelf,1,12")
    assert shop.jobs[0].weight == 1


def test_a_large_weight_is_kept_with_a_warning_until_settled(book):
    sheet = orders("weight", 1250, 12)
    with pytest.warns(ms.ShopWarning, match="if it is a mass, pass --column weight=ignore"):
        shop = book(orders=sheet)
    assert [job.weight for job in shop.jobs] == [1250, 12]
    assert book({"columns": {"weight": "weight"}}, orders=sheet) == shop


@cases(
    ("sheets", "minutes"),
    {
        "closed hours": ({"shifts": SHIFTS + "day,Mon-Fri,07:00,15:00"}, 481),
        "transport": ({"stages": "stage,transport\nWheel,1000\nKiln,"}, 81),
    },
)
def test_a_date_is_tight_also_by_time_that_is_no_work(book, sheets, minutes):
    def read(minutes):
        routings = f"product,stage,time per order\nvase,Wheel,{minutes}\nvase,Kiln,0"
        return book(orders="order,product,due\nA,vase,2027-03-02", routings=routings, **sheets)

    assert read(minutes - 1).jobs[0].due == MIDNIGHT
    with pytest.warns(ms.ShopWarning, match="means 00:00"):
        read(minutes)


@pytest.mark.parametrize("column", ["due", "hard deadline"])
def test_a_date_is_due_at_midnight_with_a_warning_where_that_is_tight(book, column):
    with pytest.warns(ms.ShopWarning, match="means 00:00, so 'J0' may be late"):
        first, _ = book(orders=orders(column, "2027-03-01", "2027-03-02")).jobs
    assert (first.due or first.deadline) == -6 * HOUR
    with pytest.warns(ms.ShopWarning, match="so 'J18' may be late"):
        book(orders=orders(column, *["2027-03-02"] * 19))


@pytest.mark.parametrize(("setting", "due"), [("end of day", MIDNIGHT), ("17:00", 11 * HOUR), ("00:00", -6 * HOUR)])
def test_the_due_time_applies_to_dates_alone(book, setting, due):
    sheet = orders("due", "2027-03-01", "2027-03-02 00:00", MIDNIGHT)
    shop = book({"columns": {"due": "due"}}, orders=sheet, settings=f"{SETTINGS}\ndue time,{setting}")
    assert [job.due for job in shop.jobs] == [due, MIDNIGHT, MIDNIGHT]


@cases(
    ("sheets", "names"),
    {
        "product not listed": ({"products": "product,family\nchair,nut"}, "'shelf'"),
        "family left empty": ({"products": "product,family\nchair,nut\nshelf,"}, "'shelf'"),
        "family in no table": ({"products": "product,family\nchair,nut\nshelf,sesame"}, "'sesame'"),
        "no sheet of products": ({"changeovers": "from,to,time\nchair,chair,5"}, "'shelf'"),
        "in another machine's table only": (
            {"changeovers": "machine,from,to,time\nSaw,chair,chair,5\nPaint,chair,shelf,5"},
            "'shelf'",
        ),
        "matrix": ({"products": "product,family\nchair,nut", "changeovers": ",nut\nnut,5"}, "'shelf'"),
    },
)
def test_a_product_that_escapes_the_changeovers_is_named(book, sheets, names):
    with pytest.warns(ms.ShopWarning, match=f"the changeovers of 'Saw' do not list {names}"):
        book(**{"changeovers": "from,to,time\nnut,nut,5"} | sheets)


def test_a_product_without_a_family_or_that_passes_the_machine_by_needs_no_changeovers(book):
    assert book(products="product,family\nchair,nut\nshelf,-", changeovers="from,to,time\nnut,nut,5").family_changeovers
    assert book(changeovers="machine,from,to,time\nPaint,chair,chair,5").family_changeovers


@pytest.mark.parametrize(
    "header",
    ["time per batch", "Batch time", "Time (min/batch)", "minutes per batch", "min/batch", "Cycle time per lot (min)"],
)
def test_a_time_per_batch_needs_a_batch_size(book, header):
    routings = f"product,stage,{header}\nchair,Cook,80\nshelf,Cook,80"
    with pytest.warns(ms.ShopWarning, match="without a batch size"):
        shop = book(routings=routings)
    assert shop.jobs[0].processing == {"Cook": 80}
    assert book({"columns": {header: "time per order"}}, routings=routings) == shop
    sized = book(routings=f"product,stage,{header},batch size\nchair,Cook,80,4\nshelf,Cook,80,4")
    assert [job.processing["Cook"] for job in sized.jobs] == [240, 80]


GOOD_FRIDAY = {"holidays": "date\n2027-03-05"}


@cases(
    ("sheets", "says", "by_day", "by_shifts"),
    {
        "the night before": (
            {"shifts": SHIFTS + "night,Mon-Fri,22:00,06:00", **one_step(300, "2027-03-04 22:00")},
            "cuts the night shift of 2027-03-04",
            4 * DAY + MIDNIGHT + 3 * HOUR,
            3 * DAY + MIDNIGHT + 3 * HOUR,
        ),
        "its own night": (
            {"shifts": SHIFTS + "night,Fri,22:00,06:00", **one_step(60)},
            "cuts the night shift of 2027-03-05",
            4 * DAY + MIDNIGHT + HOUR,
            10 * DAY + MIDNIGHT + 23 * HOUR,
        ),
        "shifts of two calendars, and a break": (
            {
                "shifts": SHIFTS + "early,Mon-Fri,06:00,14:00\nnight,Mon-Fri,22:00,06:00\nbreak,Mon-Fri,02:00,02:30",
                **one_step(300, "2027-03-04 22:00"),
            },
            "cuts the night shift",
            4 * DAY + MIDNIGHT + 210,
            3 * DAY + MIDNIGHT + 210,
        ),
        "overtime": (
            {
                "shifts": SHIFTS + "day,Mon-Fri,06:00,14:00",
                "overtime": "calendar,from,to\nday,2027-03-05 08:00,2027-03-05 12:00",
                **one_step(60, "2027-03-05 06:00"),
            },
            "cancels the overtime of 2027-03-05",
            7 * DAY + HOUR,
            4 * DAY + 3 * HOUR,
        ),
    },
)
def test_a_holiday_closes_its_day_or_its_shifts(book, sheets, says, by_day, by_shifts):
    with pytest.warns(ms.ShopWarning, match=says):
        assert end_of(book(**sheets, **GOOD_FRIDAY)) == by_day
    assert end_of(book(**sheets, **GOOD_FRIDAY, settings=SETTINGS + "\nholiday closes,day")) == by_day
    assert end_of(book(**sheets, **GOOD_FRIDAY, settings=SETTINGS + "\nholiday closes,shifts")) == by_shifts


@pytest.mark.parametrize("seed", range(8))
def test_holidays_by_shifts_match_a_count_of_hours(book, seed):
    rng = random.Random(seed)
    shifts = [(begin, rng.randint(4, 11)) for begin in (rng.randint(5, 12), rng.randint(19, 23))]
    holidays = rng.sample(range(-1, 9), 4)
    begins = [
        (24 * day + begin - 6, length) for day in range(-1, 40) if day not in holidays for begin, length in shifts
    ]
    hours = sorted({hour for begin, length in begins for hour in range(max(0, begin), begin + length)})
    shop = book(
        shifts=SHIFTS + "".join(f"all,daily,{begin}:00,{(begin + length) % 24}:00\n" for begin, length in shifts),
        holidays="date\n" + "".join(f"{datetime(2027, 3, 1) + timedelta(day):%Y-%m-%d}\n" for day in holidays),
        settings=SETTINGS + "\nholiday closes,shifts",
        **one_step(70 * HOUR),
    )
    assert end_of(shop) == (hours[69] + 1) * HOUR


@cases(
    ("shifts", "minutes", "end"),
    {
        "lunch break": ("Day,Mon-Fri,06:00,15:00\nLunch break,Mon-Fri,10:00,11:00", 300, 360),
        "break first, in German": ("Pause,Mo-Fr,10:00,10:30\nFrüh,Mo-Fr,06:00,15:00", 300, 330),
        "two breaks": ("Day,Mon-Fri,06:00,15:00\nBreak 1,Mon,08:00,08:15\nLunch,Mon,10:00,10:30", 300, 345),
        "break between shifts": ("Day,Mon,06:00,10:00\nLunch,Mon,10:00,11:00\nDay,Mon,11:00,15:00", 300, 360),
        "night's break by its own day": ("Night,Mon,22:00,06:00\nBreak,Tue,02:00,03:00", 300, MIDNIGHT + 240),
        "night's break by the shift's day": ("Night,Mon,22:00,06:00\nBreak,Mon,02:00,03:00", 300, MIDNIGHT + 240),
        "Sunday night's break": ("Night,Sun,22:00,06:00\nBreak,Mon,02:00,03:00", 300, 6 * DAY + MIDNIGHT + 240),
        "to 23:59": ("nonstop,Mon-Sun,00:00,23:59", 2880, 2880),
        "to 23:59:59": ("nonstop,Mon-Sun,00:00,23:59:59", 2880, 2880),
        "to 11:59 pm": ("nonstop,Mon-Sun,12:00 am,11:59 pm", 2880, 2880),
        "to the minute before the next": ("A,daily,06:00,17:59\nB,daily,18:00,05:59", 2880, 2880),
        "from the minute after the last": ("A,daily,00:01,12:00\nB,daily,12:01,24:00", 2880, 2880),
        "20 hours, confirmed": ("long,Mon-Fri,6:00,2:00 am", 1200, 1200),
    },
)
def test_shifts_give_the_hours_that_are_meant(book, shifts, minutes, end):
    assert end_of(book(shifts=SHIFTS + shifts, **one_step(minutes))) == end


@pytest.mark.parametrize("end", ["2027-03-02 23:59", "2027-03-02 23:59:59", "23:59"])
def test_a_stop_to_the_last_minute_ends_at_midnight(book, end):
    shop = book(downtime=f"machine,from,to\nSaw,2027-03-02 00:00,{end}")
    assert shop.machines["Saw"].down == ((MIDNIGHT, MIDNIGHT + DAY),)


def test_a_calendar_that_a_machine_names_is_no_break(book):
    shifts = SHIFTS + "Day,Mon-Fri,06:00,15:00\nLunch,Mon-Fri,11:00,14:00"
    shop = book(shifts=shifts, machines="machine,calendar\nSaw,Day\nPaint,Lunch")
    assert [calendar.weekly for calendar in shop.calendars.values()] == [
        ("Mon-Fri 06:00-15:00",),
        ("Mon-Fri 11:00-14:00",),
    ]


DAYS_ONLY = SHIFTS + "day,Mon-Fri,07:00,15:00"
OVERTIME_IN_A_STOP = {
    "shifts": DAYS_ONLY,
    "downtime": "calendar,from,to\nday,2027-03-05 06:00,2027-03-08 06:00",
    "overtime": "calendar,from,to\nday,2027-03-06 08:00,2027-03-06 12:00",
}
STEPS = "product,step,stage,machine,time per order\n"


@cases(
    ("sheets", "says"),
    {
        "8 to 5": ({"shifts": SHIFTS + "day,Mon-Fri,8:00,5:00"}, "8:00 to 5:00 is read as 21 hours.*write 17:00"),
        "6 to 2": ({"shifts": SHIFTS + "day,Mon-Fri,06:00,02:30"}, "write 14:30"),
        "4 pm to 12": ({"shifts": SHIFTS + "late,Mon-Fri,4 pm,12"}, "write 00:00"),
        "1 to 5": ({"shifts": SHIFTS + "day,Mon,8:00,12:00\nday,Mon,1:00,5:00"}, "1:00 is read as a time of the night"),
        "overtime to 1": ({"shifts": DAYS_ONLY, "overtime": "calendar,from,to\nday,2027-03-06 08:00,1:00"}, "13:00"),
        "unknown break": ({"shifts": DAYS_ONLY + "\nSmoko,Mon-Fri,09:00,09:15"}, "'Smoko'.*lies within"),
        "unnamed break": ({"shifts": DAYS_ONLY + "\n,Mon-Fri,12:00,13:00"}, "lies within other shifts"),
        "cleaning at the end": ({"shifts": DAYS_ONLY + "\nCleaning,Fri,14:00,16:00"}, "lies partly within"),
        "overtime in a stop": (OVERTIME_IN_A_STOP, "overtime of 2027-03-06 lies within a stop"),
        "likewise, by shifts": (
            {**OVERTIME_IN_A_STOP, "settings": SETTINGS + "\nholiday closes,shifts"},
            "overtime of 2027-03-06 lies within a stop",
        ),
        "due on the first line": (
            {"orders": "order,product,quantity,due\nS1,chair,1,50\nS1,shelf,1,"},
            "this line of 'S1' does not take its 'due'",
        ),
        "matrix without a row": (
            {
                "products": "product,family\nchair,nut\nshelf,soy",
                "changeovers": ",a,b,nut,soy\na,0,1,1,1\nb,1,0,1,1\nnut,1,1,0,9",
            },
            "has no row for 'soy'",
        ),
        "beside the matrix": (
            {"changeovers": ",chair,shelf,\nchair,0,5,7\nshelf,3,0,"},
            "column 4 has no row",
        ),
        "whose break": (
            {
                "shifts": DAYS_ONLY + "\nnonstop,daily,0,24\nLunch,Mon-Fri,12:00,13:00",
                "machines": "machine,calendar\nSaw,day\nPaint,nonstop",
            },
            "stops each of 'day', 'nonstop'",
        ),
        "3 days": ({"shifts": DAYS_ONLY, **one_step("3 days")}, "times in days count 24 working hours"),
        "days in the header": (
            {"shifts": DAYS_ONLY, **one_step(1), "routings": "product,stage,time per order (days)\nvase,Plater,3"},
            "times in days",
        ),
        "same step, two stages": (
            {**one_step(1), "routings": STEPS + "vase,10,Wheel,,30\nvase,10,Mould,,35"},
            "'Wheel' and 'Mould' have the same step",
        ),
        "two steps, one stage": (
            {**one_step(1), "routings": STEPS + "vase,10,Mill,Rough,30\nvase,20,Mill,Fine,35"},
            "two steps in 'Mill'",
        ),
    },
)
def test_what_is_likely_unmeant_gets_a_warning(book, sheets, says):
    with pytest.warns(ms.ShopWarning, match=says):
        book(**sheets)


def test_days_are_not_questioned_on_a_machine_that_never_closes(book):
    assert end_of(book(shifts=SHIFTS + "all,daily,0,24", **one_step("3 days"))) == 3 * DAY


def test_each_line_of_an_order_is_a_job(book):
    lines = "order,product,quantity,due,after,status\nS1,chair,1,,,\nS2,shelf,1,,S1,\nS1,shelf,2,50,,\nS1,shelf,3,90,,"
    shop = book({"columns": {"status": "status"}}, orders=lines + "\nS1,shelf,4,20,,done")
    assert [job.name for job in shop.jobs] == ["S1/chair", "S2", "S1/shelf/1", "S1/shelf/2"]
    assert shop.jobs[1].after == ("S1/chair", "S1/shelf/1", "S1/shelf/2")
    assert [job.processing["Saw"] for job in shop.jobs] == [2, 1, 2, 3]


def test_machines_with_one_step_are_alternatives(book):
    routings = "product,step,machine,time per order\nvase,10,Wheel 1,30\nvase,10,Wheel 2,35\nvase,20,Kiln,10"
    with pytest.warns(ms.ShopWarning, match="read as alternatives"):
        shop = book(**one_step(1) | {"routings": routings})
    assert [stage.machines for stage in shop.stages] == [("Wheel 1", "Wheel 2"), ("Kiln",)]
    assert end_of(shop) == 40
    with pytest.warns(ms.ShopWarning, match="passes both in turn"):
        assert end_of(book(**one_step(1) | {"routings": routings + "\njug,1,Wheel 1,5\njug,2,Wheel 2,5"})) == 75


def test_a_row_without_a_step_stays_with_the_row_above(book):
    shop = book(**one_step(1) | {"routings": STEPS + "vase,10,Cut,,3\nvase,20,Mill,Old,4\nvase,,Mill,New,2"})
    assert [stage.name for stage in shop.stages] == ["Cut", "Mill"]


SHARED = (
    "product,operation,machine,time per order\nchair,Cut,Saw,30\nchair,Mill,CNC,10\nshelf,Cut,Saw,20\nshelf,Turn,CNC,15"
)


def test_operations_that_share_a_machine_are_one_stage(book):
    shop = book(routings=SHARED + "\nshelf,Turn,Lathe,99")
    assert [job.processing for job in shop.jobs] == [{"Saw": 30, "CNC": 10}, {"Saw": 20, "CNC": 15, "Lathe": 99}]
    assert end_of(shop) == 65


@cases(
    ("routings", "says"),
    {
        "without steps": (
            "product,stage,time per order\nchair,Kiln,3\nchair,Glaze,1\nchair,Kiln,6",
            "if it returns there.*column 'step'",
        ),
        "steps as operations": (
            "product,operation,machine,time per order\nchair,10,Saw,3\nchair,20,Oven,1\nshelf,10,Oven,6",
            "--column operation=step",
        ),
        "no machine named": (SHARED + "\nlid,Turn,,5", "share the machine 'CNC'.*name the machine"),
    },
)
def test_a_route_that_cannot_be_planned_is_refused_for_its_cause(book, routings, says):
    with pytest.raises(ms.InputError, match=says):
        book(routings=routings)


def test_the_product_may_be_called_material_and_another_name_is_asked_about(book):
    def sheets(name):
        return {"orders": f"order,{name},quantity\nA,vase,3", "routings": f"{name},stage,time per piece\nvase,Kiln,5"}

    assert end_of(book(**sheets("Material"))) == 15
    with pytest.raises(ms.InputError, match="--column Widget=product"):
        book(**sheets("Widget"))
    assert end_of(book({"columns": {"Widget": "product"}}, **sheets("Widget"))) == 15


def test_times_by_product_alone_are_one_stage():
    demand = pd.DataFrame({"Ordem": [101, 102, 103], "Material": ["X1", "X2", "X1"], "Quantidade": [10, 5, 2]})
    times = pd.DataFrame({"Material": ["X1", "X2"], "Tempo por Peça": [2, 4]})
    shop = ms.read({"lista": demand, "tempos": times})
    assert [job.processing for job in shop.jobs] == [{"tempos": 20}, {"tempos": 20}, {"tempos": 4}]


def test_an_x_forbids_a_succession_of_families_beside_a_job_table_too():
    def read(*labels):
        jobs = pd.DataFrame({"job": ["A", "B"], "family": ["nut", "soy"], "Fill": [1, 2]})
        matrix = pd.DataFrame([[labels[0], "x", "x"], [labels[1], 3, 0]], columns=["from", *labels])
        return ms.read({"jobs": jobs, "changeovers": matrix})

    assert read("nut", "soy").family_changeovers == {
        "Fill": {"nut": {"nut": 0, "soy": None}, "soy": {"nut": 3, "soy": 0}}
    }
    with pytest.raises(ms.InputError, match="only a succession of families can be forbidden"):
        read("A", "B")


def test_a_forbidden_succession_below_a_job_table_survives_the_side_sheets(book):
    jobs = "job,family,Fill\nA,nut,1\nB,soy,2\n\nchangeovers,nut,soy\nnut,0,x\nsoy,3,0"
    assert book(orders=None, routings=None, jobs=jobs).family_changeovers["Fill"]["nut"]["soy"] is None


def test_the_template_turns_the_settings_on(cli):
    cli("generate", "template", "--param", "kind=plant", "-o", "week.xlsx")
    workbook = openpyxl.load_workbook("week.xlsx")
    workbook["orders"]["E3"] = datetime(2027, 3, 1)
    workbook["orders"]["G2"] = "priority"
    workbook["shifts"].append(["days", "Sun", time(22), time(6)])
    workbook.save("week.xlsx")
    shop = ms.read("week.xlsx")
    assert shop.jobs[0].due == MIDNIGHT
    assert shop.jobs[0].weight > shop.jobs[3].weight
    assert shop.calendars["days"].closed == ((7 * DAY, 7 * DAY + MIDNIGHT),)


@pytest.mark.parametrize("suffix", [".xlsx", "/"])
def test_a_written_shop_confirms_what_would_be_questioned(suffix, tmp_path):
    hours = ms.Calendar(["Mon-Fri 06:00-02:00"], closed=[("2027-03-05", "2027-03-06"), (0, MIDNIGHT - 1)])
    shop = ms.Instance(
        [ms.Stage("Saw", ["Saw"])],
        [ms.Job("A", {"Saw": 2000}, due=MIDNIGHT, weight=500)],
        clock=ms.Clock("2027-03-01 06:00", "minutes"),
        calendars={"long": hours},
        machines={"Saw": ms.Machine("long")},
    )
    ms.write(shop, f"{tmp_path}/shop{suffix}")
    assert ms.read(f"{tmp_path}/shop{suffix}") == shop
