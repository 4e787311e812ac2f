"""The search under the rules of milp-shop/3, against the checker and the plain reference."""

import math
import random

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.heuristics.plants import order_kernel
from milp_shop.heuristics.plants.arrays import PlantArrays, new_times
from milp_shop.heuristics.plants.decoder import Decoder, decode
from milp_shop.heuristics.plants.first_orders import launched_in_order
from milp_shop.heuristics.plants.overlap import handover
from milp_shop.heuristics.plants.sequences import TimedSequences
from milp_shop.heuristics.plants.stages.stand_in import StandIn
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.scales import stage_loads
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.overlap import earliest_next_start, first_arrival
from milp_shop.support.compiled.records import record
from milp_shop.support.compiled.rng import new_rng_state
from tests.full_plants import BY_HAND, full_plant, full_problem
from tests.heuristics.test_plant_search import BATCHES, FORWARD, anneals_at_true_cost, assert_as_claimed
from tests.plants import OBJECTIVES, plant_optimum


@pytest.mark.parametrize("batch", BATCHES)
def test_annealed_orders_break_a_rule_exactly_when_they_say_so(batch):
    feasible = 0
    for seed in range(150 * batch, 150 * batch + 150):
        shop, rng = full_plant(seed, jobs=(3, 6, 9)[seed % 3]), np.random.default_rng(seed)
        data, text = shop._data, OBJECTIVES[seed // 5 % len(OBJECTIVES)] + " + idle_time" * shop.is_line
        objective, decoder = Objective.of(text, data), Decoder.of(data)
        arrays = PlantArrays.of(data, objective)
        start = launched_in_order(data, arrays, decoder, rng.permutation(data.n), rng.integers(0, 15, data.n))
        score = record(cost=np.int64, violation=np.int64, best_cost=np.int64)
        score.cost, score.violation = decode(arrays, decoder, start, 0, True)
        position = np.zeros((data.n, decoder.blocks), np.int64)
        state = order_kernel.AnnealingState(start, start.copy(), position, new_times(data), score)
        for turn in range(4):  # The timetable is written from checkpoints on, as in a search.
            assert_as_claimed(shop, objective, decoder.times, score.cost, score.violation)
            feasible += not score.violation
            score.best_cost = NEVER
            order_kernel.anneal(arrays, decoder, state, 150, 8.0, 4.0, turn > 0, new_rng_state(rng))
    assert feasible > 300


@pytest.mark.parametrize("batch", BATCHES)
def test_sequences_timed_move_by_move_keep_their_true_cost(batch):
    feasible = 0
    for seed in range(120 * batch, 120 * batch + 120):
        rules = "oven", "outside", "overlap", "second visit"
        shop = full_plant(seed, (2, 5, 8, 8, 20)[seed % 5], rules, FORWARD)
        objective = Objective.of(OBJECTIVES[seed // 5 % len(OBJECTIVES)], shop._data)
        if TimedSequences.fits(shop._data, objective):
            feasible += anneals_at_true_cost(shop, objective, seed, random_share=seed % 3 / 2)
    assert feasible > 40


def test_the_kernel_hands_parts_over_when_plain_code_does():
    for seed in range(300):
        rng = random.Random(seed)

        def stops(rng=rng):
            return [(begin, begin + rng.randint(1, 30)) for begin in rng.sample(range(150), rng.randint(0, 4))]

        shop = ms.Instance(
            [ms.Stage("Cut", ["C"], overlap=True, transport=rng.randint(0, 5)), ms.Stage("Pack", ["P"])],
            [ms.Job("A", {"C": rng.randint(0, 80), "P": rng.randint(0, 80)}, parts=rng.choice([2, 3, 7, 40, 200]))],
            machines={"C": {"down": stops()}, "P": {"down": stops()}},
        )
        data, hours = shop._data, shop._data.plant.runs_open
        start = hours[0].next_open(rng.randint(0, 60))
        arrays = PlantArrays.of(data, Objective.of("makespan", data))
        arrival, earliest = handover(arrays, 0, shop.jobs[0].parts, 0, hours[0].worked(start), 1)
        assert arrival == first_arrival(data, 0, 0, start, 1), seed
        assert hours[1].next_open(earliest) == hours[1].next_open(earliest_next_start(data, 0, 0, start, 1)), seed


@pytest.mark.parametrize("rule", BY_HAND)
def test_a_given_order_makes_use_of_each_rule(rule):
    shop, optimum = BY_HAND[rule]
    assert ms.evaluate(shop).objective == optimum


@pytest.mark.parametrize("batch", BATCHES)
def test_search_mostly_reaches_the_optimum_of_random_mixes(batch):
    missed = 0
    for seed in range(30 * batch, 30 * batch + 30):
        shop, objective = full_problem(seed)
        best = plant_optimum(shop, objective)[0]
        result = ms.solve(shop, objective, method="search", iterations=25, threads=1)
        found = math.inf if result.objective is None else result.objective
        assert found >= best, seed
        missed += found > best
    assert missed <= 6


@pytest.mark.parametrize("rule", ["ovens", "outside_steps", "second_visits"])
def test_a_stand_in_is_a_plain_plant_that_loads_its_stages_alike(rule):
    real = ms.generate("plant", 40, 2, **{rule: 1})._data
    plain = StandIn.of(real).data
    assert plain.plant.runs_jobs_singly
    loads = [stage_loads(data, data.least_by_stage(data.processing)).sum(axis=0) for data in (real, plain)]
    first_visits = ~real.plant.comes_again
    assert loads[1][first_visits] == pytest.approx(loads[0][first_visits], rel=0.02)
