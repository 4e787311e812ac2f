"""What users have stored still opens, and what ships beside the code is in step with it."""

import runpy
import shutil
from pathlib import Path

import pytest

import milp_shop as ms
from milp_shop.experiments import executors
from milp_shop.experiments.plan import read_experiment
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


@pytest.mark.parametrize("name", ["instance-1.json", "instance-1.xlsx"])
def test_a_stored_instance_opens_whole(name):
    assert ms.read(STORED / name) == SHOP


def test_a_stored_result_opens_and_checks(cli):
    assert ms.read_schedule(STORED / "result-1.json") == ms.evaluate(SHOP).schedule
    assert cli("check", STORED / "instance-1.json", STORED / "result-1.json")[0] == 0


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


def test_the_method_page_matches_the_method_table():
    script = runpy.run_path(str(ROOT / "docs/method_table.py"))
    assert script["PAGE"].read_text("utf-8") == script["page_text"]()
