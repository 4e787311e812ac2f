import json
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

import milp_shop as ms
from milp_shop.cli.app import run
from milp_shop.report.answers.cells import Lasting, Share, When, cell_text
from tests.browser import in_browser, needs_browser

ODD = "=1+1<img src=x>"
CLOCK = ms.Clock("2027-03-01 06:00", "hours")
SHOP = ms.Instance(
    stages=[ms.Stage("Cut", ["Saw"])],
    jobs=[ms.Job("A", {"Saw": 30}, due=30, weight=2), ms.Job(ODD, {"Saw": 2}, due=10), ms.Job("C", {"Saw": 1})],
    clock=CLOCK,
)


@pytest.fixture(scope="module")
def plans():
    return [ms.evaluate(SHOP, order, "total_tardiness") for order in (["A", ODD, "C"], [ODD, "A", "C"])]


def test_the_orders_that_end_at_another_time_are_listed_with_the_newly_late_first(plans):
    answer = ms.compare(SHOP, *plans)
    assert answer.changes == {"plan 1": [], "plan 2": [("A", 30, 30, 32), (ODD, 10, 32, 2)]}
    assert [(m["late_orders"], m["unweighted_tardiness"], m["objective"]) for m in answer.measures.values()] == [
        (1, 22, 22),
        (1, 2, 4),
    ]
    lines = [" ".join(line.split()) for line in str(answer).splitlines()]
    assert lines[0] == "plan 2 is 81.8% better than plan 1 in total_tardiness."
    assert lines[1].endswith(f"1 order ends earlier and 1 later. Newly late: A. No longer late: {ODD}.")
    assert f"{ODD} Mon 1 Mar 16:00 Tue 2 Mar 14:00 Mon 1 Mar 08:00 -1 d 6 h no longer late" in lines


@pytest.mark.parametrize("seed", range(3))
def test_the_measures_are_those_of_the_result_even_where_the_shop_has_changed(seed):
    shop = ms.generate("plant", 8, 2, seed=seed)
    result = ms.evaluate(shop)
    assert result.measures.items() <= ms.compare(shop, [result, result]).measures["plan 2"].items()
    grown = shop.replace(jobs=[*shop.jobs, replace(shop.jobs[0], name="rush")])
    with pytest.warns(ms.ShopWarning, match="lacks rush"):
        measures = ms.compare(grown, {"old": result, "new": ms.evaluate(grown)}).measures
    shared = measures["old"].keys() & result.measures.keys()
    assert len(shared) == 8
    assert {name: measures["old"][name] for name in shared} == pytest.approx({n: result.measures[n] for n in shared})
    assert [values["orders"] for values in measures.values()] == [8, 9]


def test_a_plan_that_breaks_a_rule_is_compared_with_a_note(plans):
    stopped = SHOP.replace(machines={"Saw": ms.Machine(down=[(1, 2)])})
    with pytest.warns(ms.ShopWarning, match="plan 1 does not keep the rules"):
        answer = ms.compare(stopped, plans[0], ms.evaluate(stopped))
    assert "Note that plan 1 does not keep the rules" in str(answer)
    assert answer.misfits["plan 2"] is None
    assert "than plan 1" not in str(answer)


def test_the_plan_of_another_shop_is_refused_by_name(plans, tmp_path):
    ms.evaluate(ms.read("ta002")).save(tmp_path / "other.json")
    shop = ms.read("ta001")
    with pytest.raises(ms.InputError, match=r"other\.json does not belong to the shop 'ta001'.*'J1' takes 54"):
        ms.compare(shop, ms.evaluate(shop), tmp_path / "other.json")
    with pytest.raises(ms.InputError, match=r"plan 2: .*no operation on any machine"):
        ms.compare(shop, ms.evaluate(shop), plans[0])
    with pytest.raises(ms.InputError, match="at least two"):
        ms.compare(SHOP, plans[0])


def test_the_command_prints_json_and_writes_a_workbook(plans, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ms.write(SHOP, "shop.json")
    plans[0].save("a.json")
    plans[1].save("b.json")
    assert run(["compare", "shop.json", "a.json", "b.json", "a.json", "--json", "-o", "out.xlsx"]) == 0
    printed = json.loads(capsys.readouterr().out)["plans"]
    assert [(plan["name"], len(plan["changes"])) for plan in printed] == [
        ("a.json", 0),
        ("b.json", 2),
        ("a.json (3)", 0),
    ]
    order, _, _, end, change, _ = openpyxl.load_workbook("out.xlsx")["Ends in b.json"][3]
    assert (order.value, order.data_type, end.value, change.value) == (ODD, "s", datetime(2027, 3, 1, 8), -30)
    assert run(["compare", "shop.json", "a.json", "b.json", "-o", "b.json"]) == 2
    assert "b.json is an input" in capsys.readouterr().err


@needs_browser
def test_the_page_draws_each_change_to_scale(plans, tmp_path):
    ms.compare(SHOP, *plans).save(tmp_path / "page.html")
    probe = """<script>document.title = JSON.stringify({
      images: document.images.length,
      bars: [...document.querySelectorAll(".bar")].map((bar) =>
        [bar.querySelector("text").textContent, bar.querySelector(".range").getBBox().width]),
    })</script>"""
    seen = in_browser(tmp_path / "page.html", probe)
    (first, short), (second, long) = seen["bars"]
    assert (seen["images"], first, second) == (0, "A", ODD)
    assert long / short == pytest.approx(30 / 2, rel=0.01)


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (Lasting(0), "0"),
        (Lasting(0.75, signed=True), "+45 min"),
        (Lasting(23.999), "1 d"),
        (Lasting(-51.2), "-2 d 3 h"),
        (Lasting(51.5, work=True), "51 h 30 min"),
        (When(20), "Tue 2 Mar 02:00"),
        (Share(0.999), ">99%"),
        (Share(1), "100%"),
    ],
)
def test_cells_are_worded_in_days_hours_and_dates(cell, text):
    assert cell_text(cell, CLOCK) == text


def test_the_sheets_have_the_shown_columns_and_the_text_has_not(plans, tmp_path):
    shop = SHOP.replace(jobs=[replace(SHOP.jobs[0], labels={"Customer": "=Elm"}), *SHOP.jobs[1:]])
    answer = ms.compare(shop, plans)
    answer.save(tmp_path / "changes.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "changes.xlsx", data_only=True)["Ends in plan 2"]
    assert [(row[0], row[-1]) for row in sheet.values] == [("order", "Customer"), ("A", "=Elm"), (ODD, None)]
    assert "Elm" not in str(answer)
