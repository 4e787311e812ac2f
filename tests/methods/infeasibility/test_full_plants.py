"""Conflicts and softening with ovens, outside steps, overlap, crews by shift and second visits."""

import math
from dataclasses import replace
from itertools import combinations

import pytest

import milp_shop as ms
from milp_shop.engine.budget import Budget
from milp_shop.methods.infeasibility.conflict_search import Conflict
from milp_shop.methods.infeasibility.rules import LIMITS, rules_of
from tests.full_plants import BY_HAND, SEEDS, full_plant
from tests.methods.infeasibility.test_explanations import conflict_search_of, why
from tests.plants import plant_optimum


def with_deadline(shop, deadline):
    return shop.replace(jobs=[replace(job, deadline=deadline) for job in shop.jobs])


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ("oven", "- K takes at most 2 in a load"),
        ("shifts", "- the crew crew has only 1 on early and 1 on all"),
        ("second visit", "- L has to do both Turn and Finish"),
        ("outside", None),
        ("overlap", None),
    ],
)
def test_the_limit_that_makes_deadlines_conflict_is_named(rule, limit):
    shop, least = BY_HAND[rule]
    assert ms.solve(with_deadline(shop, least), threads=1).objective == least
    headline, *lines, _ = why(with_deadline(shop, least - 1), "cp")
    assert "cannot" in headline
    assert [line for line in lines if "must end by" not in line] == ([limit] if limit else [])


def test_families_that_may_not_share_a_load_are_named():
    shop = with_deadline(BY_HAND["oven"][0], 5)
    shop = shop.replace(jobs=[replace(job, family=job.name) for job in shop.jobs[:2]])
    assert why(shop, "cp")[1:-1] == [
        "- A must end by 5",
        "- B must end by 5",
        "- only jobs of one family may share a load",
    ]


def test_a_job_that_is_too_large_for_one_oven_is_not_called_pinned():
    jobs = [ms.Job("A", {"Small": 1, "Large": 5}, size=3, deadline=2)]
    shop = ms.Instance(
        [ms.Stage("Fire", ["Small", "Large"])], jobs, machines={"Small": {"capacity": 2}, "Large": {"capacity": 4}}
    )
    assert why(shop, "cp")[1:-1] == ["- A must end by 2"]


def test_a_job_that_lengthens_a_load_is_not_overlooked():
    stages = [ms.Stage("Fire", ["K"], max_wait=0), ms.Stage("Pack", ["P"])]
    pinned = ms.Job("A", {"K": 1, "P": 1}, pin={"Fire": ms.Pin(start=0), "Pack": ms.Pin(start=5)})
    shop = ms.Instance(stages, [pinned, ms.Job("B", {"K": 5}, skip=["Pack"])], machines={"K": {"capacity": 2}})
    assert not conflict_search_of(shop).suspect([0], Budget(120))
    assert why(shop.replace(jobs=[pinned]), "cp")


@pytest.mark.parametrize("seed", SEEDS)
def test_no_part_of_a_shop_with_a_schedule_is_a_conflict(seed):
    """The dates are those of a schedule, so that there is no slack to hide a relaxation that is none."""
    shop = full_plant(seed)
    _, schedule = plant_optimum(shop, "total_flow_time")
    if schedule is None:
        return
    shop = shop.replace(jobs=[replace(job, deadline=schedule.job_ends()[job.name]) for job in shop.jobs])
    search, rules = conflict_search_of(shop), rules_of(shop._data)
    for group in (*combinations(range(3), 1), *combinations(range(3), 2)):
        assert not search.suspect(group, Budget(120))
    for limit in (rule for rule in rules if rule.kind in LIMITS):
        assert not search._holds(Conflict(range(3), [rule for rule in rules if rule != limit]), Budget(120))


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_softening_misses_deadlines_by_the_least_tardiness(seed):
    shop = full_plant(seed)
    jobs = [replace(job, deadline=None, pin={}, due=3 + j, weight=1) for j, job in enumerate(shop.jobs)]
    least, _ = plant_optimum(shop.replace(jobs=jobs), "total_tardiness")
    if least in (0, math.inf):
        return
    shop = shop.replace(jobs=[replace(job, deadline=job.due) for job in jobs])
    result = ms.solve(shop, method="cp", soften=True, threads=1, time_limit=120)
    assert (result.status, result.measures["total_tardiness"]) == ("infeasible", least)
    assert "the least possible" in result.explanation
