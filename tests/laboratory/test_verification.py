"""`verify_formulation` passes right models, and finds planted bugs with a small example."""

from functools import partial

import pyomo.environ as pyo
import pytest

import milp_shop as ms
from milp_shop.formulations.registry import ALL_FORMULATIONS
from milp_shop.problem.features import MEASURE_FEATURES, Feature
from milp_shop.workflows.verification.drawing import ADDING, drawn_problems
from tests.laboratory.models import hybrid, pairwise_line, positional, register
from tests.reference import optimum


@pytest.mark.parametrize("name", list(ALL_FORMULATIONS))
def test_every_built_in_formulation_passes(name):
    found = ms.verify_formulation(name, shops=30, time_limit=600)
    assert found.passed, found
    assert found.problems >= 28


@pytest.mark.parametrize(
    ("builder", "options"), [(positional, {}), (pairwise_line, {}), (pairwise_line, {"square": True}), (hybrid, {})]
)
def test_right_models_of_a_user_pass(builder, options):
    found = ms.verify_formulation(register(builder, **options), shops=40, time_limit=600)
    assert (found.passed, found.problems, found.shop) == (True, 40, None)


@pytest.mark.parametrize(
    ("builder", "bug", "failure", "jobs", "machines", "words"),
    [
        (pairwise_line, "small M", "too tight", 2, 1, "apart["),
        (positional, "a tick too many", "too tight", 1, 2, "route[1]"),
        (positional, "off by one", "too loose", 2, 1, "priced too low"),
        (positional, "no one_job", "too loose", 3, 1, "in position"),
        (pairwise_line, "no releases", "too loose", 1, 1, "priced too low"),
        (hybrid, "no route", "too loose", 1, 2, "is no schedule: job 'J"),
    ],
)
def test_a_planted_bug_is_found_and_shrunk(builder, bug, failure, jobs, machines, words):
    found = ms.verify_formulation(register(builder, bug=bug), time_limit=600)
    assert not found
    assert (found.failure, len(found.shop.jobs), len(found.shop.machines)) == (failure, jobs, machines)
    assert words in found.explanation
    assert max(time for job in found.shop.jobs for time in job.processing.values()) <= 1
    assert not ms.verify_formulation("mine", [found.shop])


def test_a_too_tight_model_is_shown_the_true_optimum_and_the_fewest_rows():
    def no_first_job_first(built):
        m, jobs = built.model, [job.name for job in built.instance.jobs]
        m.harmless = pyo.Constraint(expr=m.makespan >= 0)
        if len(jobs) > 1:
            m.wrong = pyo.Constraint(expr=m.in_slot[built.instance.machines[0], jobs[0], 0] == 0)

    ms.register_formulation("edited", base="wagner", edit=no_first_job_first, measures=["makespan"], supports=[])
    found = ms.verify_formulation("edited", time_limit=600)
    assert f"this schedule has the value {optimum(found.shop, 'makespan'):g}" in found.explanation
    assert found.explanation.split("These rows together refuse it:\n")[1].startswith("  wrong: ")
    assert len(found.explanation.split("refuse it:\n")[1].splitlines()) == 1


@pytest.mark.parametrize("family", ["no_overlap", "route", "one_machine"])
def test_a_missing_family_of_a_built_in_model_is_found(family):
    def without(built):
        built.model.component(family).deactivate()

    ms.register_formulation(
        "lacking", base="manne", textbook=True, edit=without, measures=["makespan"], supports=["parallel machines"]
    )
    assert ms.verify_formulation("lacking", time_limit=600).failure == "too loose"


def test_a_builder_that_fails_only_on_an_awkward_shop_is_a_finding():
    def needs_two_jobs(shop, objective):
        shop.jobs[1]
        return positional(shop, objective)

    ms.register_formulation("fragile", needs_two_jobs)
    found = ms.verify_formulation("fragile")
    assert (found.failure, len(found.shop.jobs)) == ("error", 1)
    assert "IndexError at test_verification.py" in found.explanation


@pytest.mark.parametrize("feature", ["non-permutation", "parallel machines"])
def test_one_job_order_for_all_stages_is_found_too_tight(feature):
    ms.register_formulation("mine", partial(hybrid, bug="one order"), supports=[feature])
    assert ms.verify_formulation("mine", time_limit=600).failure == "too tight"


def test_a_variable_that_is_wrongly_fixed_is_named():
    def first_job_first(shop, objective):
        model = positional(shop, objective)
        model.in_slot[shop.jobs[0].name, 0].fix(1)
        return model

    ms.register_formulation("mine", first_job_first)
    found = ms.verify_formulation("mine", time_limit=600)
    assert f"fixed at other values than it needs: in_slot[{found.shop.jobs[0].name},0]" in found.explanation


def test_shrinking_does_not_stray_to_another_error():
    def needs_two_jobs_and_due_dates(shop, objective):
        sum(job.due for job in shop.jobs)
        shop.jobs[1]
        return positional(shop, objective)

    ms.register_formulation("mine", needs_two_jobs_and_due_dates)
    assert "IndexError" in ms.verify_formulation("mine").explanation


def test_a_pass_says_what_it_does_not_show():
    def in_hours(shop, objective):
        model = positional(shop, objective)
        model.hours = pyo.Var(bounds=(0, 100))
        model.converted = pyo.Constraint(expr=60 * model.hours >= model.objective.expr)
        model.objective.set_value(60 * model.hours)
        return model

    ms.register_formulation("mine", in_hours, supports=["eligibility"])
    found = ms.verify_formulation("mine", shops=10)
    assert found.passed
    assert "in none of them: machines that cannot run every job" in found.explanation
    assert "Do not solve it on CP-SAT" in found.explanation
    with pytest.raises(ms.InputError, match="finer values than CP-SAT's grid"):
        ms.solve(ms.Instance.from_matrix([[3, 2], [1, 4]]), method="mine", solver="cpsat", unaided=True, threads=1)
    assert ms.verify_formulation(register(positional), shops=10).explanation.endswith("on 10 problems.")


def test_nothing_passes_untested():
    assert not ms.verify_formulation("wilson", time_limit=0).passed
    with pytest.raises(ms.UnsupportedError, match="parallel machines"):
        ms.verify_formulation("wilson", [ms.generate("parallel", 3, 2)])
    for shops in (0, [], ["ta001"]):
        with pytest.raises(ms.InputError, match="positive number, or instances"):
            ms.verify_formulation("wilson", shops)


@pytest.mark.parametrize("name", ["miller", "sousa-wolsey"])
def test_the_drawn_shops_have_all_that_is_declared_and_the_awkward_cases(name):
    spec = ALL_FORMULATIONS[name]
    problems = drawn_problems(spec, 200, seed=0)
    assert {feature for problem in problems for feature in problem.features} == spec.declared_features
    shops = [problem.shop for problem in problems]
    assert min(len(shop.jobs) for shop in shops) == min(len(shop.machines) for shop in shops) == 1
    assert {0, 0.5} <= {time for shop in shops for job in shop.jobs for time in job.processing.values()}


def test_every_feature_can_be_drawn():
    assert set(Feature) - {Feature.QUEUES} == {*ADDING, *MEASURE_FEATURES.values()}
