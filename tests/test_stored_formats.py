"""What users have stored still opens, and what ships beside the code is in step with it."""

import json
import runpy
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import milp_shop as ms
from milp_shop import parts
from milp_shop.instances import json_file
from milp_shop.instances.planner import layout
from milp_shop.instances.planner.reading import read_tables
from milp_shop.instances.planner.template import bicycle_works
from milp_shop.instances.template import chemical_plant
from milp_shop.report import result_file
from milp_shop.workflows.experiments import design, executors, fingerprints, store
from milp_shop.workflows.experiments.design import read_experiment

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
BEGUN = PLANT.replace(
    changeovers={"K": [[0, 4], [1.5, 0]]},
    actuals=[ms.Actual("A", "Sägen", "S1", 10, 190), ms.Actual("A", "Paint", "P", 225)],
)
FULL_PLANT = ms.Instance(
    [
        ms.Stage("Turn", ["Lathe"], transport=1, overlap=True),
        ms.Stage("Grind", ["Grinder"]),
        ms.Stage("Harden", ["Furnace"]),
        ms.Stage("Plate", ["Plater"], unlimited=True),
        ms.Stage("Finish", ["Lathe again"]),
    ],
    [
        ms.Job("A", {"Lathe": 6, "Grinder": 4, "Furnace": 5, "Plater": 20, "Lathe again": 2}, size=1.5, parts=3),
        ms.Job("B", {"Lathe": 3, "Grinder": 5, "Furnace": 7, "Plater": 20, "Lathe again": 1}),
    ],
    name="stored full plant",
    calendars={"early": ms.Calendar(closed=[(8, 24)]), "late": ms.Calendar(closed=[(0, 8)])},
    machines={"Furnace": ms.Machine(capacity=2.5), "Lathe again": ms.Machine(same_as="Lathe")},
    crews={"operators": ms.Crew(runs=["Lathe", "Grinder"], shifts={"early": 2, "late": 1})},
)
LINE = ms.Instance.from_matrix(
    [[2, 3], [3, 4.5], [4, 2], [5, 1], [1, 1]],
    changeovers=[[[(a + 2 * b) % 3 for b in range(5)] for a in range(5)]] * 2,
)

# LINE as it is found when replanning: J3 has got a due date, J4 has given way to a rush order, and J5 began late.
CHANGED_LINE = LINE.replace(
    jobs=[*LINE.jobs[:2], replace(LINE.jobs[2], due=19), replace(LINE.jobs[3], name="rush"), LINE.jobs[4]],
    actuals=[ms.Actual("J5", "S1", "M1", 1, 2)],
)


def stated(name):
    return json.loads((STORED / name).read_text("utf-8"))


def test_every_format_that_is_written_today_has_a_sample():
    """A new version fails here until its sample is stored beside the old ones."""
    texts = [path.read_text("utf-8") for kind in ("json", "toml", "csv") for path in STORED.rglob(f"*.{kind}")]
    instances = json_file.FORMAT, json_file.PLANT_FORMAT, json_file.FULL_FORMAT
    for name in (*instances, layout.FORMAT, layout.FULL_FORMAT, result_file.FORMAT, design.FORMAT):
        assert any(name in text for text in texts), name
    assert (STORED / f"store-{store.VERSION}.sqlite").exists()


@pytest.mark.parametrize("name", ["instance-1.json", "instance-1.xlsx"])
def test_a_stored_instance_opens_whole(name):
    assert ms.read(STORED / name) == SHOP


@pytest.mark.parametrize(
    ("name", "shop"),
    [
        ("instance-1-line.xlsx", LINE),
        ("instance-2-line.json", CHANGED_LINE),
        ("instance-2-begun.json", BEGUN),
        ("workbook-1", BEGUN),
    ],
)
@pytest.mark.filterwarnings("error::milp_shop.ShopWarning")
def test_stored_actuals_and_changeovers_by_job_open_whole(name, shop):
    assert ms.read(STORED / name) == shop


def test_a_stored_plant_with_ovens_and_the_like_opens_whole():
    assert ms.read(STORED / "instance-3.json") == FULL_PLANT


def test_a_stored_workbook_with_ovens_and_the_like_opens_whole():
    assert ms.read(STORED / "workbook-2") == FULL_PLANT
    assert ms.read(STORED / "workbook-2-template.xlsx") == ms.read(STORED / "instance-3-template.json")


@pytest.mark.parametrize("name", ["table.csv", "table.tsv"])
def test_a_stored_job_table_opens_with_all_that_it_can_hold(name):
    assert ms.read(STORED / name) == ms.Instance(SHOP.stages, SHOP.jobs, name="table")


def test_a_stored_matrix_opens_whole():
    assert ms.read(STORED / "matrix.txt") == LINE.replace(name="matrix")


def test_a_stored_workbook_with_quantities_and_speeds_gives_the_times_that_it_gave():
    assert ms.read(STORED / "workbook-1-template.xlsx") == ms.read(STORED / "instance-2-template.json")


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("result-*.json")))
def test_a_stored_result_gives_back_all_of_its_schedule(name):
    document, schedule = stated(name), ms.read_schedule(STORED / name)
    for entry, operation in zip(document["operations"], schedule.operations, strict=True):
        assert entry.items() <= asdict(operation).items()
    assert document["sequence"] == (schedule.sequence and list(schedule.sequence))
    assert ("replanning" in document) == (schedule.replanning is not None)
    if schedule.replanning:
        found = vars(schedule.replanning) | {"moved": [move._asdict() for move in schedule.replanning.moved]}
        assert document["replanning"].items() <= json.loads(json.dumps(found, default=dict)).items()


def test_a_stored_result_of_a_line_checks(cli):
    assert ms.read_schedule(STORED / "result-1-line.json").sequence == ("J5", "J1", "J2", "J3", "J4")
    assert cli("check", STORED / "instance-1-line.xlsx", STORED / "result-1-line.json")[0] == 0
    assert cli("check", STORED / "instance-2-line.json", STORED / "result-1-replanned-line.json")[0] == 0


def test_a_stored_replanning_can_be_replanned_and_remembers_its_stops():
    again = ms.replan(CHANGED_LINE, STORED / "result-1-replanned-line.json", now=8, method="cp", threads=1)
    assert (again.expression, again.objective) == ("makespan", 23.5)
    assert again.replanning.down == {"M2": ((12, 16),)}


def test_stored_results_of_a_shop_without_a_schedule_say_so(cli):
    ms.write(PLANT.replace(jobs=[replace(PLANT.jobs[0], deadline=300), PLANT.jobs[1]]), "tight.json")
    code, out, _ = cli("check", "tight.json", STORED / "result-1-infeasible.json")
    assert code == 1
    assert "no schedule: its status is infeasible" in out
    code, out, _ = cli("check", "tight.json", STORED / "result-1-softened.json")
    assert code == 1
    assert "deadline" in out
    assert ms.check(PLANT, ms.read_schedule(STORED / "result-1-softened.json")) == []


def test_a_stored_result_opens_and_checks(cli):
    assert ms.read_schedule(STORED / "result-1.json") == ms.evaluate(SHOP).schedule
    assert cli("check", STORED / "instance-1.json", STORED / "result-1.json")[0] == 0


def test_a_stored_planners_workbook_opens_whole():
    assert ms.read(STORED / "workbook-1.xlsx") == PLANT.replace(actuals=[ms.Actual("A", "Sägen", "S1", 10)])


def test_a_stored_replanning_opens_and_checks(cli):
    replanning = ms.read_schedule(STORED / "result-1-replanned.json").replanning
    assert (replanning.now, replanning.down, replanning.restarted) == (240, {"P": ((240, 250),)}, (("A", "Paint"),))
    assert cli("check", STORED / "instance-2.json", STORED / "result-1-replanned.json")[0] == 0


def test_a_stored_result_remembers_its_clock():
    plan = STORED / "result-1-clock.json"
    assert ms.check(PLANT, ms.read_schedule(plan)) == []
    with pytest.raises(ms.InputError, match="another start"):
        ms.replan(PLANT.replace(clock=ms.Clock("2027-03-01 05:00", "minutes")), plan, now=240)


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
    copy = shutil.copy(STORED / "store-1.sqlite", tmp_path)
    runs = ms.bench(**read_experiment(STORED / "experiment-1.toml")[0], store=copy).runs
    assert runs["status"].tolist() == ["refused", "optimal", "feasible", "optimal"]
    assert runs["value"].tolist()[1:] == [ms.solve(SHOP).objective, 1286, 1278]


def test_a_stored_experiment_opens_with_every_setting():
    settings, published = read_experiment(STORED / "experiment-1-plant.toml", full=True)
    assert settings == {
        "instances": [str(STORED / "instance-2.json"), str(STORED / "table.csv")],
        "methods": ["cp", "miller[solver=cpsat,textbook=true,warm_start=false]"],
        "objectives": ["makespan + total_tardiness"],
        "seeds": [3, 4],
        "flow": "buffered",
        "permutation": False,
        "ms_per_operation": 5000,
        "threads": 1,
        "overrun": 60,
        "reading": {"encoding": "utf-8"},
    }
    assert published == [{"title": "An invented table", "statistic": "value", "values": {"cp": 10450}}]


def test_a_stored_experiment_on_a_plant_resumes_with_nothing_left_to_run(tmp_path, monkeypatch):
    """A run is found by a digest of its instance, so a new plant rule must not change that of a plant without it."""
    monkeypatch.setattr(executors, "_Worker", None)
    copy = shutil.copy(STORED / "store-1-plant.sqlite", tmp_path)
    runs = ms.bench(**read_experiment(STORED / "experiment-1-plant.toml")[0], store=copy).runs
    assert runs["status"].tolist() == ["optimal", "refused", "optimal", "optimal"]
    assert runs["value"].dropna().tolist() == [10450, 18, 18]
    with closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchone() == (4,)


def test_the_examples_are_valid():
    examples = {path.stem: ms.read(path) for path in (ROOT / "instances").glob("*") if path.suffix != ".md"}
    assert {shop.flow for shop in examples.values()} == {"buffered", "blocking", "no-wait", "no-idle"}
    assert examples["chemical_plant"] == chemical_plant()
    assert examples["bicycle_works"] == read_tables(bicycle_works(), "bicycle_works")


def test_the_method_page_matches_the_method_table():
    script = runpy.run_path(str(ROOT / "docs/method_table.py"))
    assert script["PAGE"].read_text("utf-8") == script["page_text"]()


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a key holds bytecode, which differs between Pythons")
def test_a_heuristic_that_names_a_part_keeps_its_key_of_release_0_2():
    def naming(part):
        return lambda line: part(line)

    assert {name: fingerprints.method_fingerprint(naming(getattr(parts, name)))[:12] for name in parts.__all__} == {
        "Line": "46d928c2aced",
        "best_move": "b6921f781d2f",
        "best_of": "e61b0d254041",
        "best_swap": "fb191027a8e9",
        "insert": "f3903e17dfe9",
        "insertion": "83b2f47db94c",
        "order_by": "3da81e4f67b8",
        "referenced_local_search": "3ad7557c6f0d",
    }
