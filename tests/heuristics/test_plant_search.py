"""The plant search against the plain reference and the checker."""

import math
from dataclasses import replace

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.heuristics.plants import sequence_kernel, sequence_plans, sequences
from milp_shop.heuristics.plants.arrays import PlantArrays, to_table
from milp_shop.heuristics.plants.decoder import Decoder, decode
from milp_shop.heuristics.plants.first_orders import encoding_of
from milp_shop.heuristics.plants.reinsertion import Ruin
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import to_schedule, totals
from milp_shop.support.compiled.rng import new_rng_state
from tests.plants import CASES, OBJECTIVES, RULES, plant_case, plant_optimum, some_rules, tiny_plant
from tests.seeds import SEED_FACTOR

BATCHES = range(SEED_FACTOR)
FORWARD = tuple(sorted(set(RULES) - {"max-wait", "buffer", "setter", "operator", "after", "permutation", "flow"}))


def assert_as_claimed(shop, objective, times, cost, violation):
    table = to_table(shop._data, times)
    faults = ms.check(shop, to_schedule(shop, table))
    if violation:
        assert faults or table.end.max() > objective.horizon(shop._data)
    else:
        assert (faults, objective.cost(totals(shop._data, table))) == ([], cost)


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.parametrize("line", [False, True])
def test_a_placed_order_breaks_a_rule_exactly_when_it_says_so(line, batch):
    feasible = 0
    for seed in range(150 * batch, 150 * batch + 150):
        shop, rng = tiny_plant(seed, jobs=6, line=line), np.random.default_rng(seed)
        data, text = shop._data, OBJECTIVES[seed // 2 % len(OBJECTIVES)] + (" + idle_time" if line else "")
        objective, decoder = Objective.of(text, data), Decoder.of(data)
        encoding = encoding_of(data, decoder, rng.permutation(6), rng.integers(0, 15, 6))
        cost, violation = decode(PlantArrays.of(data, objective), decoder, encoding, 0, True)
        assert_as_claimed(shop, objective, decoder.times, cost, violation)
        feasible += not violation
    assert feasible > 75


def anneals_at_true_cost(shop, objective, seed, random_share):
    """Whether the sequences end feasible. If so, the checker and the measures must agree."""
    data = shop._data
    not_held, decoder = np.zeros(data.n, np.int64), Decoder.of(data)
    arrays, timed, ruin = PlantArrays.of(data, objective), sequences.TimedSequences.of(data), Ruin.of(data, 0.3)
    ruin.labels.prices.work = 0.3
    decode(arrays, decoder, encoding_of(data, decoder, np.arange(data.n), not_held), 0, True)
    rows = sequence_plans.rows_of(data, decoder.times, "rank")
    sequence_plans.load(arrays, timed, rows, not_held)
    rng_state = new_rng_state(np.random.default_rng(seed))
    for moves in (1000, 0):  # The second call remembers the plan that the first ended with.
        timed.score.best_cost = NEVER
        sequence_kernel.anneal(arrays, timed, ruin, moves, random_share, 5.0, 20.0, 0.0, rng_state)
    if timed.score.best_cost < NEVER:
        assert_as_claimed(shop, objective, sequence_plans.best_times(data, arrays, timed), timed.score.best_cost, 0)
    return timed.score.best_cost < NEVER


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.parametrize("random_share", [0.0, 0.5, 1.0], ids=["reinsertions", "both", "random moves"])
def test_sequences_timed_move_by_move_keep_their_true_cost(random_share, batch):
    feasible = 0
    for seed in range(100 * batch, 100 * batch + 100):
        shop = tiny_plant(seed, some_rules(seed, FORWARD), jobs=(1, 3, 8, 8, 20)[seed % 5])
        objective = Objective.of(OBJECTIVES[seed // 5 % len(OBJECTIVES)], shop._data)
        feasible += anneals_at_true_cost(shop, objective, seed, random_share)
    assert feasible > 50


@pytest.mark.parametrize(("file", "objective", "best"), CASES)
def test_search_alone_reaches_the_known_optima(file, objective, best):
    result = ms.solve(plant_case(file), objective, method="search", iterations=80, threads=1)
    assert result.objective == (None if best == math.inf else best)


@pytest.mark.parametrize("batch", BATCHES)
def test_search_mostly_reaches_the_optimum_of_random_mixes(batch):
    missed = 0
    for seed in range(42 * batch, 42 * batch + 42):
        shop, objective = tiny_plant(seed), OBJECTIVES[seed // 2 % len(OBJECTIVES)]
        best, result = (
            plant_optimum(shop, objective)[0],
            ms.solve(shop, objective, method="search", iterations=25, threads=1),
        )
        found = math.inf if result.objective is None else result.objective
        assert found >= best, seed
        missed += found > best
    assert missed <= 4


def test_a_seed_and_iterations_repeat_the_schedule():
    shop = tiny_plant(3, frozenset(["weekly", "skip", "families", "setter"]), jobs=25)
    first, second = (
        ms.solve(shop, "total_tardiness", method="search", iterations=40, threads=1, seed=5) for _ in range(2)
    )
    assert first.schedule == second.schedule


def test_a_given_order_is_timed_or_its_fault_explained():
    assert ms.check(plant_case("after.json"), ms.evaluate(plant_case("after.json")).schedule) == []
    with pytest.raises(ms.InputError, match="must come after"):
        ms.evaluate(plant_case("after.json"), list("ABCD"))
    late = ms.evaluate(plant_case("conflict.json"))
    assert (late.status, late.schedule) == ("unknown", None)
    assert "after its deadline" in late.explanation


@pytest.mark.parametrize("limit", [{"max_wait": 0}, {"buffer": 0}])
def test_a_limit_after_a_stage_holds_across_a_skipped_one(limit):
    stages = [ms.Stage("Cut", ["C"], **limit), ms.Stage("Paint", ["P"]), ms.Stage("Pack", ["K"])]
    jobs = [ms.Job(name, {"C": 1, "K": 5}, skip=["Paint"]) for name in "ABC"]
    shop = ms.Instance(stages, [*jobs, ms.Job("D", {"C": 1, "P": 1, "K": 1})], permutation=False)
    result = ms.solve(shop, "total_flow_time", method="search", iterations=5, threads=1)
    assert result.objective == plant_optimum(shop, "total_flow_time")[0]


@pytest.mark.parametrize("objective", ["total_tardiness", "tardy_jobs + max_tardiness + total_earliness"])
def test_orders_may_be_due_before_the_plan_begins(objective):
    shop = ms.generate("plant", 40, 2, seed=1)
    shop = shop.replace(jobs=[replace(job, due=-3000) if j % 5 == 0 else job for j, job in enumerate(shop.jobs)])
    result = ms.solve(shop, objective, method="search", iterations=30, threads=1)
    assert result.measures["max_tardiness"] > 3000
