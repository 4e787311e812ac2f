"""Limits and costs of moves, and moves by hand, against a plain count and against all orders of small shops."""

import json
import math
import random
from dataclasses import replace
from itertools import accumulate, permutations, product

import pytest

import milp_shop as ms
from tests.seeds import SEED_FACTOR
from tests.workflows.replanning.test_examples import PLAN, QUICK, SHOP
from tests.workflows.replanning.test_properties import SEEDS, assert_past_is_kept, planned, replanned

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")


def common_length(old, new):
    """Of the longest common subsequence, by the textbook's table."""
    row = [0] * (len(new) + 1)
    for a in old:
        above, row = row, [0]
        for q, b in enumerate(new):
            row.append(above[q] + 1 if a == b else max(above[q + 1], row[q]))
    return row[-1]


def reordered(old, new):
    """Of the open operations that both plans have, and whose machine the shop still has."""
    begun = {*new.replanning.done, *new.replanning.running}
    steps = ({(op.job, op.stage) for op in old.schedule} & {(op.job, op.stage) for op in new.schedule}) - begun
    count = 0
    for machine in new.instance.machines:
        was, now = (
            [op.job for op in plan.schedule if op.machine == machine and (op.job, op.stage) in steps]
            for plan in (old, new)
        )
        count += len(was) - common_length(was, now)
    return count


def order_on(result, machine):
    return [op.job for op in result.schedule if op.machine == machine]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_limit_is_never_exceeded_under_any_rule(seed):
    shop, objective, plan, now, rng = planned(seed, jobs=6)
    now //= 3
    if not shop.changeovers and rng.random() < 0.5:
        shop = shop.replace(jobs=[*shop.jobs, replace(shop.jobs[0], name="new", pin={}, deadline=None)])
    down = {rng.choice(shop.machines): (now, now + 6)}
    for most in (0, rng.randint(1, 3), None):
        result = replanned(shop, plan, objective, now=now, down=down, max_moves=most, time_limit=2)
        if result.schedule is None:
            assert most is None or result.status == "infeasible" or f"at most {most} operation" in result.explanation
            continue
        changes = result.replanning
        assert len(changes.reordered) == reordered(plan, result) <= (math.inf if most is None else most)
        assert {(move.job, move.stage) for move in changes.moved} <= {*changes.reordered, *changes.shifted}
        assert not {*changes.reordered} & {*changes.shifted}
        assert (len(changes.reordered), result.objective) in changes.curve
        allowed = [point for point in changes.curve if most is None or point.moves <= most]
        least = min(value + changes.move_cost * moves for moves, value in allowed)
        assert result.objective + changes.move_cost * len(changes.reordered) == pytest.approx(least)
        assert ms.check(shop, result.schedule) == []
        assert_past_is_kept(plan, result, now)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_move_by_hand_is_made_or_refused_by_name_under_any_rule(seed):
    shop, objective, plan, now, rng = planned(seed, jobs=5)
    ahead, behind = rng.sample(shop.jobs, 2)
    machine = rng.choice(sorted(ahead.processing))
    for text in (f"{ahead.name} before {behind.name}", f"{ahead.name} on {machine}"):
        try:
            result = replanned(shop, plan, objective, now=now // 4, move=text, max_moves=rng.choice([None, 4]))
        except ms.InputError as error:
            assert f"the move '{text}'" in str(error)  # noqa: PT017
            continue
        assert ms.check(shop, result.schedule) == []
        assert len(result.replanning.reordered) == reordered(plan, result) <= (result.replanning.max_moves or math.inf)
        if " on " in text:
            assert ahead.name in order_on(result, machine)
            continue
        orders = [[op.job for op in ops if op.setup_start >= now // 4] for ops in result.schedule.by_machine().values()]
        shared = [jobs for jobs in orders if ahead.name in jobs and behind.name in jobs]
        assert all(jobs.index(ahead.name) < jobs.index(behind.name) for jobs in shared)


@pytest.mark.parametrize("crews", [{}, {"spare": ms.Crew(1, setups=["M1", "M2"])}], ids=["sequences", "decoder"])
@pytest.mark.parametrize("seed", range(2 * SEED_FACTOR))
def test_each_limit_and_each_cost_gets_the_best_of_all_orders(seed, crews):
    rng = random.Random(seed)
    jobs = [ms.Job(name, {m: rng.randint(1, 9) for m in ("M1", "M2")}, due=rng.randint(5, 25)) for name in "ABCDE"]
    shop = ms.Instance([ms.Stage("One", ["M1"]), ms.Stage("Two", ["M2"])], jobs, permutation=False, crews=crews)
    plan = ms.evaluate(shop, objective="total_tardiness")
    best = {}
    orders = {order: 5 - common_length(range(5), order) for order in permutations(range(5))}
    for first, second in product(orders, repeat=2):
        arrivals = dict(zip(first, accumulate(jobs[j].processing["M1"] for j in first)))
        free = tardiness = 0
        for j in second:
            free = max(free, arrivals[j]) + jobs[j].processing["M2"]
            tardiness += max(0, free - jobs[j].due)
        moves = orders[first] + orders[second]
        best[moves] = min(tardiness, best.get(moves, math.inf))
    options = QUICK | {"now": 0, "iterations": 25}
    for most in (1, 2, 3):
        assert ms.replan(shop, plan, max_moves=most, **options).objective == min(best[q] for q in range(most + 1))
    result = ms.replan(shop, plan, move_cost=2.5, **options)
    assert result.objective + 2.5 * reordered(plan, result) == min(value + 2.5 * q for q, value in best.items())


def test_work_that_has_no_bearing_on_the_objective_stays_in_its_place_also_where_moves_are_free():
    shop = ms.generate("plant", 20, 2)
    plan = ms.evaluate(shop)
    shop = shop.replace(jobs=[replace(job, due=None) for job in shop.jobs[:-1]] + [replace(shop.jobs[-1], due=0)])
    result = ms.replan(shop, plan, "total_tardiness", now=1, move_cost=0, **QUICK)
    assert result.objective < result.replanning.curve[0].objective / 3
    assert reordered(plan, result) <= 10


def test_a_small_upset_gives_a_small_change_and_the_default_cost_is_stated():
    shop = ms.generate("plant", 40, 2)
    plan = ms.solve(shop, "total_tardiness", **QUICK | {"iterations": 150})
    result = ms.replan(shop, plan, now="Mon 11:00", down="Cut1=now..13:00", **QUICK | {"iterations": 60})
    changes = result.replanning
    assert 0 < len(changes.reordered) <= len(plan.schedule.operations) / 10
    assert changes.move_cost > 0
    assert result.objective < changes.curve[0].objective - changes.move_cost * len(changes.reordered)


def test_new_orders_and_work_that_lost_its_machine_do_not_count():
    stages = [ms.Stage("Cut", ["Saw", "Laser"])]
    shop = ms.Instance(stages, [ms.Job(name, {"Saw": 5, "Laser": 5}, due=30) for name in "ABCD"])
    plan = ms.evaluate(shop, objective="total_tardiness")
    jobs = [ms.Job(name, {"Saw": 5}, due=due) for name, due in zip("ABCDE", (30, 10, 30, 30, 5))]
    result = ms.replan(ms.Instance([ms.Stage("Cut", ["Saw"])], jobs), plan, now=0, max_moves=0, **QUICK)
    assert (order_on(result, "Saw")[:2], result.objective, result.replanning.reordered) == (["E", "B"], 0, ())


def test_only_shifting_keeps_an_order_in_which_jobs_overtake_in_a_buffer():
    stages = [ms.Stage("One", ["M1"], buffer=1), ms.Stage("Two", ["M2"])]
    shop = ms.Instance(stages, [ms.Job(name, {"M1": 2, "M2": 2}) for name in "AB"], permutation=False)
    times = [("A", "One", "M1", 0, 2), ("B", "One", "M1", 2, 4), ("B", "Two", "M2", 4, 6), ("A", "Two", "M2", 6, 8)]
    plan = ms.Schedule([ms.Operation(*each) for each in times])
    result = ms.replan(shop, plan, now=0, down={"M1": (0, 3)}, max_moves=0)
    assert (order_on(result, "M1"), order_on(result, "M2"), result.objective) == (["A", "B"], ["B", "A"], 11)


def test_a_limit_that_leaves_no_schedule_says_what_the_old_order_breaks():
    shop = SHOP.replace(jobs=[*SHOP.jobs[:2], replace(SHOP.jobs[2], deadline=240)])
    result = ms.replan(shop, PLAN, now=0, down={"Saw": (0, 30)}, max_moves=0, **QUICK)
    assert result.status == "unknown"
    assert "at most 0 operations. In the old order, job 'C' ends" in result.explanation
    assert reordered(PLAN, ms.replan(shop, PLAN, now=0, down={"Saw": (0, 30)}, max_moves=2, **QUICK)) == 2


def test_an_order_goes_directly_ahead_on_each_shared_machine_and_the_cost_is_told(cli, tmp_path):
    ms.write(SHOP, tmp_path / "shop.json")
    PLAN.save(tmp_path / "plan.json")
    result = ms.replan(SHOP, PLAN, now=30, move="c  Before B", **QUICK)
    assert order_on(result, "Saw") == order_on(result, "Booth") == ["A", "C", "B"]
    assert result.replanning.cost_by_hand == result.objective - PLAN.objective == 140
    words = "replan", tmp_path / "shop.json", tmp_path / "plan.json", "--now", "30", "--move", "C before B"
    assert "C before B: against only shifting, this plan costs 140" in " ".join(cli(*words)[1].split())
    assert json.loads(cli(*words, "--json")[1])["replanning"]["by_hand"] == ["C before B"]
    result.save(tmp_path / "new.json")
    assert ms.read_schedule(tmp_path / "new.json").replanning == result.replanning


def test_an_order_is_sent_to_a_machine_and_put_ahead_there_whatever_its_name():
    jobs = [ms.Job(name, {"Saw": 5, "Laser on rails": 9}) for name in ("A", "B", "C", "D on hold")]
    shop = ms.Instance([ms.Stage("Cut", ["Saw", "Laser on rails"])], jobs)
    plan = ms.evaluate(shop)
    assert order_on(plan, "Laser on rails") == ["B"]
    result = ms.replan(shop, plan, now=0, move=["D on hold before B", "D on hold on Laser on rails"], **QUICK)
    assert (order_on(result, "Laser on rails"), reordered(plan, result)) == (["D on hold", "B"], 1)
    with pytest.raises(ms.InputError, match="no open work on 'A' there; add 'A on Laser on rails'"):
        ms.replan(shop, plan, now=0, move="A before B")


def with_job(name, **changes):
    return SHOP.replace(jobs=[replace(job, **changes) if job.name == name else job for job in SHOP.jobs])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"move": "C after B"}, "is written 'ORDER before ORDER'"),
        ({"move": "X before B"}, "unknown order 'X'"),
        ({"move": "B on Sau"}, "unknown machine 'Sau'; did you mean 'Saw'"),
        ({"move": "B before B"}, "one order twice"),
        ({"move": "A on Saw"}, "work on 'A' in 'Cut' has begun"),
        ({"move": "C before A", "now": 135}, "no work on 'A' that has not begun"),
        ({"move": "A before C", "now": 135}, "no work on 'A' that has not begun"),
        ({"move": "C before B", "freeze": 40}, "'B' is frozen on 'Saw'"),
        ({"move": ["C before B", "B before C"]}, "it undoes 'C before B'"),
        ({"move": "C before B", "max_moves": 1}, "reorders 2 operations, but at most 1"),
        ({"move": "C before B", "instance": with_job("B", deadline=200)}, "'C before B' breaks a rule: job 'B' ends"),
        ({"move": "C before B", "instance": with_job("C", after=["B"])}, "ahead of one that it waits for"),
        ({"max_moves": -1}, "max_moves must be a whole number"),
        ({"move_cost": math.nan}, "move cost must be a number of 0 or more"),
    ],
)
def test_a_move_that_cannot_be_made_is_named(arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.replan(**{"instance": SHOP, "plan": PLAN, "now": 30} | QUICK | arguments)


@pytest.mark.parametrize(("freeze", "on_left"), [(0, "AECD"), (25, "ACED")])
def test_an_order_that_is_put_ahead_comes_forward_on_the_machines_that_are_not_shared(freeze, on_left):
    jobs = [ms.Job(name, {"Left": 20, "Pack": 5}) for name in "ACDE"]
    jobs.insert(1, ms.Job("B", {"Right": 20, "Pack": 5}, release=20))
    shop = ms.Instance([ms.Stage("Cut", ["Left", "Right"]), ms.Stage("Box", ["Pack"])], jobs)
    plan = ms.evaluate(shop)
    assert order_on(plan, "Pack") == list("ABCDE")
    result = ms.replan(shop, plan, now=0, move="E before B", freeze=freeze, **QUICK)
    assert (order_on(result, "Left"), order_on(result, "Pack")) == (list(on_left), list("AEBCD"))
    assert len(result.replanning.reordered) == 2


@pytest.mark.parametrize("calm", [{"max_moves": 0}, {"move": "C before B"}])
def test_a_deadline_that_no_plan_can_meet_is_not_blamed_on_the_moves(calm):
    result = ms.replan(with_job("B", deadline=100), PLAN, now=10, **calm, **QUICK)
    assert result.status == "infeasible"
    assert "B must end by" in result.explanation
    assert "moves" not in result.explanation


def test_a_move_is_not_blamed_for_a_rule_that_the_old_order_breaks_too():
    with pytest.raises(ms.InputError, match="nor in the old order without it"):
        ms.replan(with_job("C", deadline=110), PLAN, now=0, move="B before A", max_moves=2, **QUICK)
