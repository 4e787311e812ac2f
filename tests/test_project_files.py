"""What users have stored still opens, and what ships beside the code is in step with it."""

import runpy
import shutil
from pathlib import Path

import pytest

import milp_shop as ms
from milp_shop.experiments import executors
from milp_shop.experiments.plan import read_experiment
from milp_shop.instances.planner.reading import read_tables
from milp_shop.instances.planner.template import bicycle_works
from milp_shop.instances.template import chemical_plant

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests/stored"
SHOP = ms.Instance(
    [ms.Stage("Print", ["P1", "P2"]), ms.Stage("Bind", ["B"])],
    [
        ms.Job("atlas", {"P1": 7, "P2": 8.5, "B": 4}, {"B": 1}, 0, 10, 2, "large"),
        ms.Job("diary", {"P2": 3, "B": 5}, release=1, family="small"),
    ],
    {"B": [[0, 2], [1, 0]]},
    "blocking",
    True,
    "stored",
)
PLANT = ms.Instance(
    [
        ms.Stage("Sägen", ["S1", "S2"], transport={"S1": {"P": 5}, "S2": {"P": None, "K": 2.5}}, buffer=1),
        ms.Stage("Paint", ["P"], pause=False, attached_setups=True, transport=10, max_wait=60),
        ms.Stage("Pack", ["K"]),
    ],
    [
        ms.Job("A", {"S1": 120, "P": 90, "K": 5}, {"S1": 10}, family="white", deadline=420),
        ms.Job(
            "B",
            {"S1": 20, "S2": 30, "K": 200},
            release=15,
            due=480,
            weight=3,
            skip=["Paint"],
            after=["A"],
            pin={"Sägen": ms.Pin("S2", 400)},
        ),
    ],
    name="stored plant",
    clock=ms.Clock("2027-03-01 06:00", "minutes"),
    calendars={"days": ms.Calendar(["Mon-Fri 06:00-14:00"], closed=[(1080, 2520)], open=[(480, 540)])},
    machines={"S1": ms.Machine("days", down=[(100, 160)], cost=2), "P": ms.Machine("days", state="red")},
    family_changeovers={"Paint": {"red": {"white": 30}, "white": {"red": None}}},
    crews={"setter": ms.Crew(1, setups=["S1", "S2"], runs=["K"], calendar="days")},
)


@pytest.mark.parametrize("name", ["instance-1.json", "instance-1.xlsx"])
def test_a_stored_instance_opens_whole(name):
    assert ms.read(STORED / name) == SHOP


def test_a_stored_result_opens_and_checks(cli):
    assert ms.read_schedule(STORED / "result-1.json") == ms.evaluate(SHOP).schedule
    assert cli("check", STORED / "instance-1.json", STORED / "result-1.json")[0] == 0


def test_a_stored_planners_workbook_opens_whole():
    assert ms.read(STORED / "workbook-1.xlsx") == PLANT.replace(actuals=[ms.Actual("A", "Sägen", "S1", 10)])


def test_a_stored_replanning_opens_and_checks(cli):
    replanning = ms.read_schedule(STORED / "result-1-replanned.json").replanning
    assert (replanning.now, replanning.down, replanning.restarted) == (240, {"P": ((240, 250),)}, (("A", "Paint"),))
    assert cli("check", STORED / "instance-2.json", STORED / "result-1-replanned.json")[0] == 0


def test_a_stored_plant_opens_whole():
    assert ms.read(STORED / "instance-2.json") == PLANT


def test_a_name_whose_accents_are_encoded_in_two_ways_is_one_name(saved):
    text = (STORED / "instance-2.json").read_text("utf-8").replace('{"Sägen"', '{"Sa\u0308gen"')
    assert ms.read(saved(text)) == PLANT


def test_options_override_a_stored_clock():
    assert ms.read(STORED / "instance-2.json", start="2027-03-01 05:00", unit="minutes").jobs[0].deadline == 480


def test_a_stored_plant_result_opens_and_checks(cli, saved):
    painted = ms.read_schedule(STORED / "result-1-plant.json").by_machine()["P"][0]
    assert (painted.setup_start, painted.setup_end, painted.start, painted.end, painted.leaves) == (
        195,
        225,
        225,
        315,
        315,
    )
    assert cli("check", STORED / "instance-2.json", STORED / "result-1-plant.json")[0] == 0
    through_the_night = (STORED / "result-1-plant.json").read_text("utf-8").replace("2972.5", "632.5")
    code, out, _ = cli("check", STORED / "instance-2.json", saved(through_the_night))
    assert code == 1
    assert "job 'B' on 'K' has 1 h 47.5 min of open time" in out


def test_a_stored_experiment_resumes_with_nothing_left_to_run(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_Worker", None)
    store = shutil.copy(STORED / "store-1.sqlite", tmp_path)
    runs = ms.bench(**read_experiment(STORED / "experiment-1.toml")[0], store=store).runs
    assert runs["status"].tolist() == ["refused", "optimal", "feasible", "optimal"]
    assert runs["value"].tolist()[1:] == [ms.solve(SHOP).objective, 1286, 1278]


def test_the_examples_are_valid():
    examples = {path.stem: ms.read(path) for path in (ROOT / "instances").glob("*") if path.suffix != ".md"}
    assert {shop.flow for shop in examples.values()} == {"buffered", "blocking", "no-wait", "no-idle"}
    assert examples["chemical_plant"] == chemical_plant()
    assert examples["bicycle_works"] == read_tables(bicycle_works(), "bicycle_works")


def test_the_method_page_matches_the_method_table():
    script = runpy.run_path(str(ROOT / "docs/method_table.py"))
    assert script["PAGE"].read_text("utf-8") == script["page_text"]()
