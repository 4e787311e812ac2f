"""The CP model and Sousa-Wolsey's with ovens, outside steps, overlap, crews by shift and second visits."""

import pyomo.core as pyo
import pytest

import milp_shop as ms
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.formulations.data import Settings
from milp_shop.methods.table import describe_methods
from milp_shop.modelling.assembly import Assembly
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import to_timetable
from tests.formulations.cp.test_plant_model import agrees_with_the_reference
from tests.formulations.test_plants import assert_proves, takes
from tests.full_plants import BY_HAND, SEEDS, full_problem
from tests.plants import plant_optimum


@pytest.mark.parametrize("method", ["auto", "cp", "sousa-wolsey"])
@pytest.mark.parametrize("rule", BY_HAND)
def test_each_rule_is_solved_and_proved(rule, method):
    shop, optimum = BY_HAND[rule]
    result = ms.solve(shop, method=method, threads=1, time_limit=60)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("rule", BY_HAND)
def test_what_does_not_know_a_rule_refuses_it(rule, tmp_path):
    shop, _ = BY_HAND[rule]
    assert {method["name"] for method in describe_methods(shop)} == {"auto", "search", "cp", "sousa-wolsey"}
    result = ms.solve(shop, threads=1)
    with pytest.raises(ms.UnsupportedError, match=rule[:4]):
        ms.build_model(shop, "sousa-wolsey").solve(method="fix-and-optimize")
    result.save(tmp_path / "plan.csv")
    result.save(tmp_path / "plan.json")
    assert ms.check(shop, ms.read_schedule(tmp_path / "plan.json")) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cp_model_agrees_with_the_reference(seed):
    agrees_with_the_reference(*full_problem(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_sousa_wolsey_holds_the_optimum_of_the_reference_and_nothing_better(seed):
    shop, text = full_problem(seed)
    text = text if takes("sousa-wolsey", shop, text) else "makespan"
    optimum, schedule = plant_optimum(shop, text)
    if schedule is None:
        assert ms.solve(shop, text, method="sousa-wolsey", solver="cpsat", time_limit=1).schedule is None
        return
    objective, table = Objective.of(text, shop._data), to_timetable(shop, schedule)
    settings = Settings(seed % 3 == 1, int((optimum + objective.offset) / objective.unit), int(table.end.max()))
    assembly = Assembly(shop, "sousa-wolsey", objective, settings)
    linear = LinearModel.of(assembly.model)
    assembly.load(table)
    assert linear.violations(linear.values()) == []
    assert linear.objective(linear.values()) == pytest.approx(optimum)
    assert_proves(optimum, shop, text, "sousa-wolsey", solver="cpsat", warm_start=schedule)


def test_a_users_row_keeps_two_jobs_out_of_one_load():
    built = ms.build_model(BY_HAND["oven"][0], "sousa-wolsey")
    built.model.apart = pyo.Constraint(expr=built.model.rides["K", "B", "A"] == 0)
    result = built.solve(time_limit=60)
    assert (result.status, result.objective) == ("optimal", 9)


def test_a_users_row_far_beyond_the_horizon_leaves_the_overlap_possible():
    built = ms.build_model(BY_HAND["overlap"][0], "sousa-wolsey")
    model = built.model
    model.late = pyo.Constraint(expr=model.begin["A", "Cut"] >= 40)
    model.overlapping = pyo.Constraint(expr=model.begin["A", "Pack"] <= model.finish["A", "Cut"] - 1)
    result = built.solve(time_limit=60)
    assert (result.status, result.objective) == ("optimal", 48)
