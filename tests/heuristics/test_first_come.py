"""The start for plants with the rules of milp-shop/3."""

from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.heuristics.first_come import first_come
from milp_shop.problem.timing.measures import to_schedule
from tests.full_plants import BY_HAND, full_plant
from tests.seeds import SEED_FACTOR


def test_it_keeps_every_rule_that_needs_no_looking_back():
    made = 0
    for seed in range(200 * SEED_FACTOR):
        shop = full_plant(seed)
        stages = [replace(stage, max_wait=None, buffer=None) for stage in shop.stages]
        shop = shop.replace(
            stages=stages, jobs=[replace(job, deadline=None, pin={}) for job in shop.jobs], flow="buffered"
        )
        if table := first_come(shop._data):
            assert ms.check(shop, to_schedule(shop, table)) == [], seed
            made += 1
    assert made >= 160


@pytest.mark.parametrize("rule", BY_HAND)
def test_it_makes_use_of_each_rule(rule):
    shop, optimum = BY_HAND[rule]
    assert first_come(shop._data).end.max() == optimum
