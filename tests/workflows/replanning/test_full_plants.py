"""Replanning with ovens, outside steps, overlap, crews by shift and second visits."""

import math
import random
from dataclasses import replace
from itertools import combinations

import pytest

import milp_shop as ms
from milp_shop.problem.checker import broken_rules
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.rules import Rules
from tests.full_plants import SEEDS, full_problem
from tests.plants import OBJECTIVES
from tests.workflows.replanning.test_properties import (
    MAY_LEAVE_NO_SCHEDULE,
    QUICK,
    assert_actuals_are_kept,
    assert_old_plan_wins_ties,
    best_continuation,
    replanned,
    steps,
    with_any_actuals,
)

pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")
EXACT = {"method": "cp", "threads": 1, "time_limit": 60}


def planned(seed, copies=0):
    """As in test_properties.py. `copies` of some jobs make for fuller loads and longer queues."""
    rng = random.Random(seed)
    for attempt in range(50):
        shop, objective = full_problem(seed + 100_000 * attempt)
        more = [replace(rng.choice(shop.jobs), name=f"K{c}", pin={}, deadline=None) for c in range(copies)]
        shop = shop if shop.changeovers else shop.replace(jobs=[*shop.jobs, *more])
        plan = ms.solve(shop, rng.choice(OBJECTIVES), **(QUICK if copies else EXACT))
        if plan.schedule:
            return shop, objective, plan, rng.randint(0, plan.measures["makespan"]), rng
    raise AssertionError


def turn_order(plan, one, other):
    """-1, 0 or 1, as two operations of one machine come."""
    a, b = steps(plan)[one], steps(plan)[other]
    shop, operations = plan.instance, plan.schedule.operations
    if shop.machines.capacity(a.machine) or a.machine != b.machine:
        return (a.start > b.start) - (a.start < b.start)
    return 1 if operations.index(a) > operations.index(b) else -1


def reordered(old, new):
    """The open operations, less the largest set on each machine in which any two come as before, by trying all."""
    shop, was, now = new.instance, steps(old), steps(new)
    outside = {stage.name for stage in shop.stages if stage.unlimited}
    open_steps = (was.keys() & now.keys()) - {*new.replanning.done, *new.replanning.running}
    stayed = [step for step in open_steps if was[step].machine == now[step].machine]
    count = len(open_steps) - len(stayed)
    for machine in shop.machines:
        own = [s for s in stayed if shop.machines.first_visit(was[s].machine) == machine and s[1] not in outside]
        clashes = [{*pair} for pair in combinations(own, 2) if turn_order(old, *pair) != turn_order(new, *pair)]
        sizes = range(len(own) + 1)
        count += next(n for n in sizes for out in combinations(own, n) if all(pair & {*out} for pair in clashes))
    return count


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unchanged_shop_is_never_worse_and_the_old_plan_wins_ties(seed):
    shop, objective, plan, now, rng = planned(seed, copies=2 * (seed % 2))
    now += rng.choice([0, 0, 0.5])
    result = replanned(shop, plan, objective, now=now, freeze=rng.choice([0, 0, 3]), max_moves=rng.choice([0, None]))
    assert_old_plan_wins_ties(shop, objective, plan, now, result)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_that_of_the_best_continuation(seed):
    shop, objective, plan, now, rng = planned(seed)
    down = {rng.choice(shop.machines): [(now, now + 3)]}
    result = replanned(shop, plan, objective, now=now, down=down, move_cost=0, **EXACT)
    past = Past(Rules(shop._with_stops(down)), plan.schedule, now)
    if past.restarted or math.isinf(optimum := best_continuation(past, objective)):
        assert result.schedule is None or not ms.check(shop, result.schedule)
        assert past.restarted or result.schedule is None or broken_rules(shop, result.schedule).facts
        return
    assert result.lower_bound <= optimum <= result.objective
    assert result.status == "optimal" or shop.permutation
    assert broken_rules(shop, result.schedule) == ([], [])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_limit_of_moves_and_the_freeze_hold_from_one_replanning_to_the_next(seed):
    shop, objective, plan, now, rng = planned(seed, copies=3)
    now //= 3
    for turn, most in enumerate(rng.sample([0, 1, 3, None], 3)):
        if not shop.changeovers and rng.random() < 0.4:
            shop = shop.replace(jobs=[*shop.jobs, replace(shop.jobs[0], name=f"new {turn}", pin={}, deadline=None)])
        begin, freeze = now + rng.randint(0, 2), rng.choice([0, 0, 6])
        options = {"down": {rng.choice(shop.machines): (begin, begin + 5)}, "freeze": freeze, "time_limit": 2}
        result = replanned(shop, plan, objective, now=now, max_moves=most, **options)
        if result.schedule is None:
            assert freeze or most is not None or shop._data.plant.rules & MAY_LEAVE_NO_SCHEDULE
            return
        changes = result.replanning
        assert ms.check(shop, result.schedule) == []
        assert len(changes.reordered) == reordered(plan, result) <= (math.inf if most is None else most)
        assert (len(changes.reordered), result.objective) in changes.curve
        assert_frozen_work_is_first(plan, result, now + freeze if freeze else 0)
        plan, now = result, now + rng.randint(0, 6)


def assert_frozen_work_is_first(old, new, until):
    shop, was, now = new.instance, steps(old), steps(new)
    outside = {stage.name for stage in shop.stages if stage.unlimited}
    begun = {*new.replanning.done, *new.replanning.running}
    frozen = {step for step, op in was.items() if op.start < until} - begun
    for step in frozen:
        assert now[step].machine == was[step].machine
        for other in now.keys() - begun - {step} if step[1] not in outside else ():
            if len({shop.machines.first_visit(now[each].machine) for each in (step, other)}) == 1:
                assert turn_order(new, step, other) == (turn_order(old, step, other) if other in frozen else -1)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_actuals_are_kept_as_facts(seed):
    shop, objective, plan, now, rng = planned(seed, copies=2)
    now = max(now, 1)
    shop, begin = with_any_actuals(shop, plan, now, rng), max(0, now - rng.randint(0, 3))
    down = {rng.choice(shop.machines): (begin, now + 2)}
    assert_actuals_are_kept(shop, replanned(shop, rng.choice([plan, plan, None]), objective, now=now, down=down))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_move_by_hand_is_made_or_refused_by_name(seed):
    shop, objective, plan, now, rng = planned(seed, copies=2)
    ahead, behind = (job.name for job in rng.sample(shop.jobs, 2))
    machine = shop.machines.first_visit(rng.choice(shop.machines))
    for text in (f"{ahead} before {behind}", f"{ahead} on {machine}"):
        try:
            result = replanned(shop, plan, objective, now=now // 4, move=text, max_moves=rng.choice([None, 4]))
        except ms.InputError as error:
            assert f"the move '{text}'" in str(error)  # noqa: PT017
            continue
        assert ms.check(shop, result.schedule) == []
        assert len(result.replanning.reordered) == reordered(plan, result) <= (result.replanning.max_moves or math.inf)
        own = [op for op in result.schedule if op.job == ahead]
        if " on " in text:
            assert machine in [shop.machines.first_visit(op.machine) for op in own]
            continue
        outside = {stage.name for stage in shop.stages if stage.unlimited}
        for op in (op for op in own if op.stage not in outside):
            other = steps(result).get((behind, op.stage))
            if other and other.machine == op.machine and min(op.setup_start, other.setup_start) >= now // 4:
                assert turn_order(result, (ahead, op.stage), (behind, op.stage)) <= 0
