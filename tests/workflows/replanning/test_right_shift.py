"""Planned work without an actual stays done."""

import random
import warnings

import pytest

import milp_shop as ms
from milp_shop.problem.checker import broken_rules
from milp_shop.workflows.replanning.rules import Rules
from tests.plants import some_rules, tiny_plant
from tests.workflows.replanning.test_examples import PLAN, QUICK, SHOP, times
from tests.workflows.replanning.test_properties import SEEDS, steps

pytestmark = pytest.mark.filterwarnings("error")


def with_cuts(**spans):
    return SHOP.replace(actuals=[ms.Actual(job, "Cut", "Saw", *span) for job, span in spans.items()])


def test_one_minute_late_undoes_nothing(tmp_path):
    result = ms.replan(with_cuts(A=(1, 61)), PLAN, now=300, **QUICK)
    assert times(result) == {step: (start + 1, end + 1) for step, (start, end) in times(PLAN).items()}
    assert (len(result.replanning.done), len(result.replanning.slid), result.replanning.moved) == (6, 5, ())
    result.save(tmp_path / "plan.json")
    assert ms.read_schedule(tmp_path / "plan.json").replanning.slid == result.replanning.slid


def test_an_actual_that_came_next_shows_that_the_work_before_it_was_quicker():
    with pytest.warns(ms.ShopWarning, match="'B' on 'Saw' has 59 min of open time"):
        result = ms.replan(with_cuts(A=(1, 61), C=(120, 180)), PLAN, now=300, **QUICK)
    assert (times(result)["B", "Cut"], len(result.replanning.done)) == ((61, 120), 6)


def test_work_that_an_actual_overtook_comes_behind_it():
    with pytest.warns(ms.ShopWarning, match="made with one job order"):
        result = ms.replan(with_cuts(C=(60, 120)).replace(permutation=False), PLAN, now=400, **QUICK)
    assert (times(result)["B", "Cut"], times(result)["C", "Paint"]) == ((120, 180), (270, 300))


def test_only_what_cannot_have_begun_is_planned_again_and_is_named():
    with pytest.warns(ms.ShopWarning, match="2 operations cannot .* again: C in Cut, B in Paint; add an actual"):
        result = ms.replan(with_cuts(A=(25, 85)), PLAN, now=140, **QUICK)
    assert result.replanning.running == (("B", "Cut"), ("A", "Paint"))


@pytest.mark.parametrize(("delay", "span"), [(1, (131, 190)), (20, (1000, 1060))])
def test_work_that_would_just_miss_a_closing_time_was_finished(delay, span):
    night = {"Booth": {"down": [(190, 1000)]}}
    shop = with_cuts(A=(delay, 60 + delay)).replace(machines=night)
    with warnings.catch_warnings(action="ignore"):
        result = ms.replan(shop, ms.evaluate(SHOP.replace(machines=night)), now=2000, **QUICK)
    assert times(result)["B", "Paint"] == span


def test_a_stop_that_is_over_delays_the_past():
    result = ms.replan(SHOP, PLAN, now=400, down={"Saw": (60, 65), "Booth": (100, 110)}, **QUICK)
    assert [times(result)[step] for step in [("B", "Cut"), ("A", "Paint"), ("B", "Paint")]] == [
        (65, 125),
        (110, 170),
        (170, 230),
    ]
    assert (len(result.replanning.done), result.replanning.restarted) == (6, (("A", "Paint"),))


def test_a_restart_leaves_the_earlier_work_of_its_machine_done():
    shop = SHOP.replace(actuals=[ms.Actual("B", "Paint", "Booth", 131)])
    result = ms.replan(shop, PLAN, now=150, down={"Booth": (150, 160)}, **QUICK)
    assert (times(result)["A", "Paint"], times(result)["B", "Paint"]) == ((70, 130), (160, 220))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_late_start_slides_the_past_in_its_order_and_within_the_rules(seed):
    # A delay can break these rules whatever is done about it.
    rules, rng = some_rules(seed) - {"deadline", "pin", "max-wait", "flow", "buffer", "no-pause"}, random.Random(seed)
    shop = tiny_plant(seed, rules, jobs=5).replace(flow=rng.choice(["buffered", "blocking"]), permutation=False)
    plan = ms.solve(shop, "total_flow_time", **QUICK | {"iterations": 1})
    if plan.schedule is None:
        return
    first, shop_rules = min(plan.schedule, key=lambda op: (op.start, op.end)), Rules(shop)
    start = shop_rules.runs(first.machine).next_open(first.start + 1)
    end = shop_rules.end_of([first], start)
    shop = shop.replace(actuals=[ms.Actual(first.job, first.stage, first.machine, start, end)])
    now = max(end + 1, rng.choice([1000, rng.randint(0, plan.measures["makespan"])]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ms.replan(shop, plan, now=now, **QUICK | {"iterations": 1})
    for machine, operations in plan.schedule.by_machine().items():
        begun = [op.job for op in result.schedule if op.machine == machine and op.start < now and op.job != first.job]
        assert begun == [op.job for op in operations if op.job != first.job][: len(begun)]
    for step, op in steps(plan).items():
        if op.start < now:
            assert steps(result)[step].start >= op.start
            is_named = any(f"{op.job} in {op.stage}" in str(warning.message) for warning in caught)
            assert is_named == (steps(result)[step].start >= now)
    assert now < 1000 or result.measures["makespan"] < now
    faults, facts = broken_rules(shop, result.schedule)
    assert not faults
    assert not facts or "zeros" in rules  # Work that takes no time can pass the late one, which changes changeovers.
