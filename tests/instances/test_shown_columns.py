import json
import warnings

import openpyxl
import pandas as pd
import pytest

import milp_shop as ms
from milp_shop.instances.json_file import to_document

pytestmark = pytest.mark.filterwarnings("error::milp_shop.ShopWarning")
ORDERS = {"order": ["A", "B"], "product": ["lid", "box"], "quantity": [3, 4], "Customer": ["=1+1", None]}
ROUTINGS = pd.DataFrame({"product": ["lid", "box"], "stage": ["Cut", "Cut"], "time per piece": [2, 5]})
LABELS = [{"product": "lid", "quantity": "3", "Customer": "=1+1"}, {"product": "box", "quantity": "4"}]


def workbook(more=None, **columns):
    return ms.read({"orders": pd.DataFrame(ORDERS | (more or {})), "routings": ROUTINGS}, columns=columns)


def labels(shop):
    return [dict(job.labels) for job in shop.jobs]


@pytest.mark.parametrize("name", ["shop.json", "shop.xlsx", "shop/"])
def test_a_shown_column_survives_conversion(name, tmp_path):
    shop = workbook(Customer="show")
    ms.write(shop, f"{tmp_path}/{name}", planner=name != "shop.json")
    copy = ms.read(f"{tmp_path}/{name}")
    assert labels(shop) == labels(copy) == LABELS
    assert copy == shop


def test_products_and_quantities_reach_the_list_but_change_no_stored_shop(tmp_path):
    shop = workbook(Customer="ignore")
    document = to_document(shop)
    assert document["format"] == "milp-shop/1"
    assert document["jobs"][0] == {"name": "A", "processing": {"Cut": 6}, "family": "lid"}
    ms.evaluate(shop).save(tmp_path / "plan.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Dispatch list"]
    assert [[cell.value for cell in sheet[row][:3]] for row in (3, 4)] == [
        ["order", "product", "quantity"],
        ["A", "lid", 3],
    ]


def test_labels_need_the_third_format_and_a_table_says_that_it_drops_them(saved, tmp_path):
    shop = workbook(Customer="show")
    assert to_document(shop)["format"] == "milp-shop/3"
    with pytest.raises(ms.InputError, match="'labels', which milp-shop/2 does not know"):
        ms.read(saved(json.dumps(to_document(shop) | {"format": "milp-shop/2"})))
    with pytest.warns(ms.ShopWarning, match="cannot keep the labels"):
        ms.write(shop, tmp_path / "shop.csv")


def test_a_shown_column_keeps_its_role():
    with pytest.warns(ms.ShopWarning, match="left out: 'B'"):
        shop = workbook({"status": ["open", "cancelled"], "due": [9, 9]}, Customer="ignore", status="show", due="show")
    assert [(job.name, job.due, job.labels["status"], job.labels["due"]) for job in shop.jobs] == [
        ("A", 9, "open", "9")
    ]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("job,Pallets,Saw,Drill\nA,7,1,2\nB,8,3,4\n", {"Pallets": "show"}),
        ("job,Pallets (show),Saw,Drill\nA,7,1,2\nB,8,3,4\n", {}),
        ("job,Pallets,machine,time\nA,7,Saw,1\nA,,Drill,2\nB,,Saw,3\nB,8,Drill,4\n", {"pallets": "show"}),
    ],
)
def test_a_job_table_shows_a_column_of_numbers_instead_of_taking_it_for_a_machine(text, columns, saved):
    shop = ms.read(saved(text), columns=columns)
    assert list(shop.machines) == ["Saw", "Drill"]
    assert labels(shop) == [{"Pallets": "7"}, {"Pallets": "8"}]


def test_a_job_table_still_leaves_out_what_a_shown_status_closes(saved):
    with warnings.catch_warnings(action="ignore"):
        shop = ms.read(saved("job,status,Saw\nA,done,1\nB,open,3\n"), columns={"status": "show"})
    assert labels(shop) == [{"status": "open"}]


def test_an_unknown_column_is_named():
    with pytest.raises(ms.InputError, match=r"no column 'Custmer' to show; did you mean 'Customer'"):
        workbook(Custmer="show")


@pytest.mark.parametrize("is_planners", [True, False])
def test_a_formula_without_a_value_is_shown_as_empty(is_planners, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "orders"
    column, cell = ("product", "lid") if is_planners else ("Cut", 3)
    for row in (["order", column, "Customer (show)"], ["A", cell, "=Z1"], ["B", cell, "Elm"]):
        book.active.append(row)
    if is_planners:
        routings = book.create_sheet("routings")
        routings.append(["product", "stage", "time per order"])
        routings.append(["lid", "Cut", 3])
    book.save(tmp_path / "shop.xlsx")
    with pytest.warns(ms.ShopWarning, match="C2: a formula with no stored value is shown as empty"):
        shop = ms.read(tmp_path / "shop.xlsx")
    assert [job.labels.get("Customer") for job in shop.jobs] == [None, "Elm"]
