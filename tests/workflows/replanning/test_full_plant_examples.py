"""The rules of milp-shop/3 across now, worked by hand; and the planner's week on generated plants that have them."""

from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.engine.budget import Budget
from milp_shop.heuristics.reordering.search import Effort
from milp_shop.problem.checker import broken_rules
from milp_shop.report.changes import reordered_text
from milp_shop.workflows.replanning.arguments import read_plan
from milp_shop.workflows.replanning.joining import whole_schedule
from milp_shop.workflows.replanning.situation import Situation
from tests.full_plants import BY_HAND
from tests.workflows.replanning.test_properties import QUICK, steps

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")


def plan_of(shop, *operations):
    stage_of = {machine: stage.name for stage in shop.stages for machine in stage.machines}
    plan = ms.Schedule([ms.Operation(job, stage_of[machine], machine, *times) for job, machine, *times in operations])
    assert ms.check(shop, plan) == []
    return plan


def times(result, stage=None):
    return {op.job if stage else op.machine: (op.start, op.end) for op in result.schedule if stage in (None, op.stage)}


def with_job(shop, *arguments, **keys):
    return shop.replace(jobs=[*shop.jobs, ms.Job(*arguments, **keys)])


KILN = BY_HAND["oven"][0]
FIRINGS = plan_of(KILN, ("A", "K", 0, 5), ("B", "K", 0, 5), ("C", "K", 5, 7))


def test_a_load_in_the_oven_pauses_as_one_and_a_new_order_joins_the_next_without_a_move():
    result = ms.replan(with_job(KILN, "D", {"K": 3}), FIRINGS, now=1, down={"K": (2, 4)}, max_moves=0, **QUICK)
    assert times(result, "Fire") == {"A": (0, 7), "B": (0, 7), "C": (7, 10), "D": (7, 10)}
    assert not result.replanning.reordered


def test_an_actual_of_one_job_holds_for_its_load():
    result = ms.replan(KILN.replace(actuals=[ms.Actual("B", "Fire", "K", 1)]), FIRINGS, now=2, **QUICK)
    assert times(result, "Fire") == {"A": (1, 6), "B": (1, 6), "C": (6, 8)}
    assert result.replanning.slid == (("A", "Fire"),)


def test_changing_load_is_one_move_and_a_frozen_load_stays_as_it_is():
    apart = plan_of(KILN, ("A", "K", 0, 5), ("B", "K", 5, 9), ("C", "K", 9, 11))
    options = {"now": 0, "method": "cp", "threads": 1}
    assert ms.replan(KILN, apart, max_moves=0, **options).objective == 11
    result = ms.replan(KILN, apart, max_moves=1, **options)
    assert (result.objective, len(result.replanning.reordered)) == (7, 1)
    result = ms.replan(KILN, apart, freeze=1, move_cost=0, **options)
    assert (result.objective, result.status) == (9, "optimal")


def test_a_load_that_is_being_prepared_takes_no_other_job():
    shop = KILN.replace(jobs=[replace(job, setup={"K": 2}) for job in KILN.jobs], machines={"K": {"capacity": 3}})
    plan = plan_of(shop, ("A", "K", 2, 7), ("B", "K", 2, 7), ("C", "K", 9, 11))
    assert ms.replan(shop, plan, now=0, move_cost=0, **QUICK).objective == 7
    assert ms.replan(shop, plan, now=1, move_cost=0, **QUICK).objective == 11


def test_orders_that_are_away_hold_up_no_other_and_have_no_order():
    shop = BY_HAND["outside"][0]
    plan = plan_of(shop, ("A", "P", 0, 7), ("C", "P", 6, 8), ("B", "P", 0, 4))
    result = ms.replan(shop, plan, "total_flow_time", now=1, max_moves=0, **QUICK)
    assert times(result, "Plate") == {"A": (0, 7), "B": (0, 4), "C": (1, 3)}
    with pytest.raises(ms.InputError, match="outside step, which takes all orders at once"):
        ms.replan(shop, plan, now=1, move="A before C")


CUTTING = BY_HAND["overlap"][0]
IN_PARTS = plan_of(CUTTING, ("A", "C", 0, 6), ("A", "P", 5, 8))


@pytest.mark.parametrize(("now", "packing", "warnings"), [(3, (8, 11), False), (5.5, (5, 11), True)])
def test_a_stop_holds_up_the_parts_that_are_still_to_come(now, packing, warnings):
    result = ms.replan(CUTTING, IN_PARTS, now=now, down={"C": (now, now + 3)}, **QUICK)
    assert times(result) == {"C": (0, 9), "P": packing}
    faults, facts = broken_rules(CUTTING, result.schedule)
    assert (faults, bool(facts)) == ([], warnings)


def test_an_actual_of_the_overlapping_stage_does_not_end_the_one_before():
    shop = CUTTING.replace(actuals=[ms.Actual("A", "Pack", "P", 5), ms.Actual("A", "Cut", "C", 0)])
    assert times(ms.replan(shop, now=5.5, **QUICK)) == {"C": (0, 6), "P": (5, 8)}


SAWS = BY_HAND["shifts"][0]
SAWING = plan_of(SAWS, ("A", "C1", 0, 3), ("B", "C2", 0, 3), ("C", "C3", 3, 6))


def test_paused_work_frees_its_member_and_takes_one_when_it_goes_on():
    result = ms.replan(SAWS, SAWING, now=1, down={"C1": (1, 4)}, **QUICK)
    assert times(result, "Cut") == {"A": (0, 6), "B": (0, 3), "C": (1, 4)}
    assert broken_rules(SAWS, result.schedule) == ([], [])


def test_running_work_that_a_stop_takes_into_a_smaller_shift_is_a_fact():
    with pytest.warns(ms.ShopWarning, match="has 1 member at 3, but works on 'A', 'B'"):
        result = ms.replan(SAWS, SAWING, now=1, down={"C1": (1, 2), "C2": (1, 2)}, **QUICK)
    assert times(result, "Cut")["C"] == (4, 7)


@pytest.mark.parametrize(
    ("shop", "plan", "now", "start", "words"),
    [(SAWS, SAWING, 1, 2, "has 2 members at 2"), (KILN, FIRINGS, 0, 0, "has size 3, but the capacity is 2")],
)
def test_the_checker_holds_open_work_to_the_rules(shop, plan, now, start, words):
    schedule = ms.replan(shop, plan, now=now, max_moves=0, **QUICK).schedule
    early = {"setup_start": start, "setup_end": start, "start": start, "end": 5, "leaves": 5}
    operations = [replace(op, **early) if op.job == "C" else op for op in schedule]
    (fault,) = ms.check(shop, replace(schedule, operations=operations))
    assert words in fault


LATHES = ms.Instance(
    [ms.Stage("Turn", ["L", "M"]), ms.Stage("Finish", ["L2", "M2"])],
    [ms.Job(name, dict.fromkeys(["L", "M", "L2", "M2"], 2), family=name.lower()) for name in "AB"],
    machines={"L2": {"same_as": "L"}, "M2": {"same_as": "M"}},
    family_changeovers={"Turn": {"a": {"b": 3}}},
)
TURNING = plan_of(LATHES, ("A", "L", 0, 2), ("B", "L", 7, 9), ("A", "L2", 2, 4), ("B", "L2", 9, 11))


def test_a_machine_is_busy_and_set_up_by_whichever_visit_came_last():
    result = ms.replan(LATHES, TURNING, now=3, down={"Finish": (3, 4)}, max_moves=0, **QUICK)
    assert times(result, "Turn")["B"] == (8, 10)
    assert set(result.replanning.down) == {"L", "M"}


def test_the_visits_to_a_machine_have_one_order():
    result = ms.replan(LATHES, TURNING, now=1, move="B before A", **QUICK)
    assert [(op.job, op.stage) for op in sorted(result.schedule, key=lambda op: op.start)][-1] == ("A", "Finish")
    assert result.replanning.reordered == (("A", "Finish"),)


def test_every_visit_goes_by_the_name_of_the_first():
    shop = LATHES.replace(actuals=[ms.Actual("A", "Finish", "M", 2)])
    assert shop.actuals[0].machine == "M2"
    result = ms.replan(LATHES, TURNING, now=1, move="A on M", **QUICK)
    assert steps(result)["A", "Finish"].machine == "M2"
    assert reordered_text(result.replanning, LATHES) == "A in Finish from L to M"
    result = ms.replan(LATHES, TURNING, now=1, move=["B on M", "B on M"], **QUICK)
    assert {op.machine for op in result.schedule if op.job == "B"} == {"M", "M2"}


ALL_FIVE = dict.fromkeys(["ovens", "outside_steps", "overlap", "crew_shifts", "second_visits"], 1)


def generated(**switches):
    shop = ms.generate("plant", 40, 2, seed=1, families=2, **switches)
    return shop, ms.solve(shop, "total_tardiness", **QUICK)


@pytest.mark.parametrize("more", [{}, {"waits": 1}, {"buffers": 1}, {"crews": 1, "precedences": 1}], ids=str)
def test_a_stop_in_a_generated_plant_needs_no_move(more):
    shop, plan = generated(**ALL_FIVE, **more)
    for now in (300, 1700):
        assert ms.replan(shop, plan, now=now, max_moves=0, **QUICK).objective <= plan.objective
        result = ms.replan(shop, plan, now=now, down={"Cut": (now, now + 200)}, max_moves=0, **QUICK)
        assert (result.found_by, result.replanning.reordered) == ("the old order", ())
        assert result.replanning.shifted


def test_the_questions_of_the_week_take_all_five_rules():
    shop, plan = generated(**ALL_FIVE)
    new = ms.replan(shop, plan, now=1700, down={"Oven1": (1700, 1900)}, **QUICK)
    assert ms.compare(shop, {"old": plan, "new": new}).measures["new"]["objective"] == new.objective
    ends = ms.risk(shop, new, spread=0, draws=2).orders
    assert {job: order.end.p90 for job, order in ends.items()} == new.schedule.job_ends()

    enquiry = shop.replace(jobs=[*shop.jobs, replace(next(j for j in shop.jobs if not j.skip), name="new")])
    answer = ms.promise(enquiry, new, "new", now=1800, **QUICK)
    assert answer.rush.end <= answer.safe.end
    assert not any(change.is_late and change.change > 0 for change in answer.safe.slips)
    assert ms.check(enquiry, answer.safe.plan.schedule) == ms.check(enquiry, answer.rush.plan.schedule) == []

    larger = {name: replace(m, capacity=m.capacity and 9) for name, m in shop.machines.settings.items()}
    option = ms.what_if(shop, new, {"larger": shop.replace(machines=larger)}, **QUICK).options["larger"]
    assert option.gain >= 0


@pytest.mark.parametrize("more", [{}, {"buffers": 1}], ids=str)
def test_the_search_counts_the_moves_that_the_result_lists(more):
    shop, plan = generated(**ALL_FIVE, **more)
    situation = Situation.of(shop, read_plan(shop, plan), None, now=300, down={"Cut": (300, 500)})
    search = situation.replanner(situation.stability(), {}, Budget()).open_search()
    search.reordering.run(Budget(), Effort(threads=1, seed=0, rounds=20), with_curve=True)
    found = search.reordering.front.plans
    wholes = [situation.label(whole_schedule(situation.past, search.schedule_of(each))) for each in found]
    assert len(found) > 3
    assert [each.moves for each in found] == [len(whole.replanning.reordered) for whole in wholes]
