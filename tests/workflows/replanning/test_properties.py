"""Replanning over random mixes of rules, against the plain reference."""

import math
import random
import warnings
from dataclasses import replace
from itertools import pairwise

import pytest

import milp_shop as ms
from milp_shop.problem.checker import broken_rules
from milp_shop.problem.features import Feature
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.rules import Rules
from tests.plants import OBJECTIVES, RULES, _Reference, tiny_plant
from tests.seeds import SEED_FACTOR

SEEDS = range(len(RULES) * SEED_FACTOR)
QUICK = {"method": "search", "iterations": 6, "threads": 1}
MAY_LEAVE_NO_SCHEDULE = {
    Feature.DEADLINES, Feature.PINNED_STARTS, Feature.MAX_WAITS, Feature.FORBIDDEN_SUCCESSIONS,
    Feature.TRANSPORT_BY_MACHINE, Feature.NO_IDLE, Feature.NO_WAIT,
}  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::milp_shop.ShopWarning")


def planned(seed, jobs=4):
    """A shop that has a schedule, an objective, a plan that was made for another, and a time within that plan."""
    rng = random.Random(seed)
    for attempt in range(50):
        shop = tiny_plant(seed + 1000 * len(RULES) * attempt, jobs=jobs, line=seed % 4 == 3)
        plan = ms.solve(shop, rng.choice(OBJECTIVES), **QUICK)
        if plan.schedule:
            objective = rng.choice([*OBJECTIVES, *["makespan + idle_time"] * 3 * shop.is_line, "span + mean_flow_time"])
            return shop, objective, plan, rng.randint(0, plan.measures["makespan"]), rng
    raise AssertionError


def replanned(*arguments, **options):
    try:
        return ms.replan(*arguments, **QUICK | options)
    except ms.UnsupportedError:
        pytest.skip("a limited buffer with idle_time or the no-idle rule")


def value_of(plan, objective):
    terms = [term.strip().rpartition("*") for term in objective.split("+")]
    return sum(int(rate or 1) * plan.measures[name] for rate, _, name in terms)


def steps(result):
    return {(op.job, op.stage): op for op in result.schedule}


def assert_past_is_kept(old, new, now):
    after = steps(new)
    for step, op in steps(old).items():
        if step not in after:
            continue
        if step in new.replanning.restarted:
            assert after[step].machine == op.machine
        elif op.start < now:
            assert (after[step].machine, after[step].start) == (op.machine, op.start)
            assert op.end > now or after[step].end == op.end
        elif after[step].setup_start < now:
            assert (after[step].machine, after[step].setup_start) == (op.machine, op.setup_start)
            assert after[step].start >= now
    assert all(after[step].setup_start >= now for step in after.keys() - steps(old).keys())


def assert_old_plan_wins_ties(shop, objective, plan, now, result):
    assert broken_rules(shop, result.schedule) == ([], [])
    assert_past_is_kept(plan, result, now)
    assert result.lower_bound <= result.objective <= value_of(plan, objective) + 1e-9
    if math.isclose(result.objective, value_of(plan, objective)):
        assert not result.replanning.moved


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unchanged_shop_is_never_worse_and_the_old_plan_wins_ties(seed):
    shop, objective, plan, now, rng = planned(seed, jobs=5)
    now += rng.choice([0, 0, 0.5])
    result = replanned(shop, plan, objective, now=now, freeze=rng.choice([0, 0, 3]))
    assert_old_plan_wins_ties(shop, objective, plan, now, result)


@pytest.mark.parametrize("seed", SEEDS)
def test_stops_and_changed_orders_never_rewrite_the_past(seed, tmp_path):
    shop, objective, plan, now, rng = planned(seed, jobs=5)
    for turn in range(2):
        machine, begin = rng.choice(shop.machines), now + rng.randint(0, 2)
        if not shop.changeovers:
            gone = rng.choice(shop.jobs).name
            jobs = [replace(job, after=set(job.after) - {gone}) for job in shop.jobs if job.name != gone]
            shop = shop.replace(jobs=[*jobs, replace(jobs[0], name=f"new {turn}", pin={}, deadline=None)])
        plan.save(tmp_path / "plan.json")
        freeze = rng.choice([0, 0, 4])
        result = replanned(
            shop, tmp_path / "plan.json", objective, now=now, down={machine: (begin, begin + 5)}, freeze=freeze
        )
        if result.schedule is None:
            assert freeze or shop._data.plant.rules & MAY_LEAVE_NO_SCHEDULE
            return
        assert_past_is_kept(plan, result, now)
        assert ms.check(shop, result.schedule) == []
        for name, operations in plan.schedule.by_machine().items():
            kept = [op.job for op in operations if op.start < now + freeze and (op.job, op.stage) in steps(result)]
            assert [op.job for op in result.schedule if op.machine == name][: len(kept)] == kept
        plan, now = result, now + rng.randint(0, 6)


def best_continuation(past, objective):
    reference = _Reference(past.rules.shop)
    for job, route in past.rules.routes.items():
        for stage in route:
            work, prepared = past.begun.get((job, stage)), past.preparation_of((job, stage))
            time = {name: reference.time[job, stage, name] for name in ("setup_start", "start", "leaves")}
            if fixed := work or prepared:
                reference.model.add(reference.on[job, fixed.machine] == 1)
                reference.model.add(time["setup_start"] == fixed.setup_start)
            else:
                reference.model.add(time["setup_start"] >= past.now)
            reference.model.add(time["start"] == work.start if work else time["start"] >= past.now)
            if work:
                stays = math.isinf(work.leaves)
                reference.model.add(time["leaves"] >= past.now if stays else time["leaves"] == work.leaves)
    for lane in {*past.sequences, *past.prepared} & {*past.rules.shop.machines}:
        begun = [None, *((work.job, work.machine) for load in past.sequences.get(lane, ()) for work in load)]
        prepared = [(work.job, work.machine) for work in past.prepared.get(lane, ())]
        for ahead, op in pairwise(begun):
            reference.model.add(reference.follows[lane, ahead, op] == 1)
        if prepared:
            reference.model.add_bool_or(reference.follows[lane, begun[-1], op] for op in prepared)
    return reference.solve(objective)[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_that_of_the_best_continuation(seed):
    shop, objective, plan, now, rng = planned(seed, jobs=3)
    objective = objective.replace("span + mean", "makespan + total") if objective.startswith("span") else objective
    down = {rng.choice(shop.machines): [(now, now + 3)]}
    result = replanned(shop, plan, objective, now=now, down=down, method="cp", time_limit=60, move_cost=0)
    past = Past(Rules(shop._with_stops(down)), plan.schedule, now)
    if past.restarted or math.isinf(optimum := best_continuation(past, objective)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert past.restarted or result.schedule is None or (not ms.check(shop, result.schedule) and caught)
        return
    assert result.lower_bound <= optimum <= result.objective
    assert result.status == "optimal" or shop.permutation
    assert broken_rules(shop, result.schedule) == ([], [])


def with_any_actuals(shop, plan, now, rng):
    stages, actuals = {stage.name: stage for stage in shop.stages}, []
    for op in plan.schedule:
        if op.start <= now + 1 and rng.random() < 0.5:
            start = min(now, max(0, op.start + rng.choice([-1, 0, 0, 0.5, 2])))
            end = rng.choice([None, min(now, start + rng.randint(0, 5))])
            actuals.append(ms.Actual(op.job, op.stage, rng.choice(stages[op.stage].machines), start, end))
    return shop.replace(actuals=actuals)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_actuals_are_kept_as_facts(seed):
    shop, objective, plan, now, rng = planned(seed)
    now = max(now, 1)
    shop, begin = with_any_actuals(shop, plan, now, rng), max(0, now - rng.randint(0, 3))
    result = replanned(
        shop, rng.choice([plan, plan, None]), objective, now=now, down={rng.choice(shop.machines): (begin, now + 2)}
    )
    assert_actuals_are_kept(shop, result)


def assert_actuals_are_kept(shop, result):
    if result.schedule is None:
        assert shop.permutation or shop._data.plant.rules & MAY_LEAVE_NO_SCHEDULE
        return
    assert ms.check(shop, result.schedule) == []
    for actual in shop.actuals:
        op = steps(result)[actual.job, actual.stage]
        assert op.machine == actual.machine
        assert op.start == actual.start or (op.job, op.stage) in result.replanning.restarted
        assert actual.end in (None, op.end)
