"""The phases for large shops. `solve` checks every schedule and its cost."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.first_orders import place_in_order
from milp_shop.heuristics.plants.stages import sweeps
from milp_shop.heuristics.plants.stages.due_dates import DueDateRelaxation
from milp_shop.heuristics.plants.stages.moves import anneal_segment
from milp_shop.heuristics.plants.stages.network import Network
from milp_shop.heuristics.plants.stages.segment import MAX_SHUFFLE, Segment
from milp_shop.heuristics.plants.traits import suits_stages
from milp_shop.problem.data import NEVER
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.measures import plan_cost
from milp_shop.support.compiled.rng import new_rng_state
from tests.plants import OBJECTIVES, some_rules, tiny_plant
from tests.seeds import SEED_FACTOR

BATCHES = range(SEED_FACTOR)
FORWARD = (
    "down",
    "weekly",
    "no-pause",
    "skip",
    "transport",
    "attached",
    "families",
    "state",
    "job changeovers",
    "zeros",
    "setter",
    "operator",
)
REGULAR = [objective for objective in OBJECTIVES if "earliness" not in objective]


def textbook_shop(jobs, seed):
    """With family changeovers, and machines that cannot run every job."""
    plant = ms.generate("plant", jobs, 3, seed=seed, stages=2)
    orders = [
        replace(
            job, due=job.due // 3, processing={m: p for i, (m, p) in enumerate(job.processing.items()) if i != j % 8}
        )
        for j, job in enumerate(plant.jobs)
    ]
    return ms.Instance(plant.stages, orders, permutation=False, family_changeovers=plant.family_changeovers)


@pytest.mark.parametrize("batch", BATCHES)
def test_sweeps_keep_every_operation_and_know_the_true_cost(batch):
    for seed in range(6 * batch, 6 * batch + 6):
        data = textbook_shop(40, seed)._data
        objective = Objective.of(REGULAR[seed % len(REGULAR)], data)
        plan, shop = place_in_order(data, objective, range(40)).table.plan, PlantArrays.of(data, objective)
        network = Network.of(data, objective, plan)
        segment, rng_state = (
            Segment.of(shop, 5, int(network.machines["pace"].max())),
            new_rng_state(np.random.default_rng(seed)),
        )
        network.relaxed_dates[0] += 50 * (seed % 2)  # This changes the delay costs alone.
        sweeps.anneal(shop, network, segment, 60, 10, 0.3, 200.0, rng_state)
        best = network.best_plan()
        for stage in data.stages:
            assert sorted(j for i in stage for j in best[i]) == list(range(40))
        assert all(data.eligible[jobs, i].all() for i, jobs in enumerate(best))
        assert network.state.best_energy == plan_cost(data, objective, best) < plan_cost(data, objective, plan)


def plain_sequence_cost(segment, h, jobs):
    """Of a sequence with nothing behind it, from the weights' definition."""
    sequence, ahead = segment.sequences[h], segment.places[h, 0]
    reaching, previous, before, cost = ahead.reaching, ahead.job, ahead.family, 0.0
    for j in jobs:
        option = segment.options[h, j]
        if np.isinf(option.processing):
            return np.inf
        gap = segment.family_tables[sequence.table, before, segment.family[j]] + option.setup
        if len(segment.changeover) and previous != NONE:
            gap += segment.changeover[sequence.machine, previous, j]
        reaching = (reaching * segment.growth[gap * sequence.pace >> segment.shift] + option.head) * option.processing
        cost += reaching * option.tail + option.direct_cost + gap * segment.state.setup_cost
        previous, before = j, segment.family[j]
    return cost


@pytest.mark.parametrize("seed", range(6))
def test_a_cold_window_descends_to_a_local_optimum_of_its_plain_cost(seed):
    data = (textbook_shop(40, seed) if seed % 2 else ms.generate("hybrid", 40, 3, seed=seed))._data
    objective = Objective.of("total_flow_time", data)
    plan, shop = place_in_order(data, objective, range(40)).table.plan, PlantArrays.of(data, objective)
    network = Network.of(data, objective, plan)
    segment, rng_state = (
        Segment.of(shop, 40, int(network.machines["pace"].max())),
        new_rng_state(np.random.default_rng(seed)),
    )
    network.state.min_delay_cost = 0.1
    sweeps.anneal(shop, network, segment, 1, 0, 0.0, 60.0, rng_state)  # Leaves the whole first stage in the segment

    def sequences():
        return [segment.places["job"][h, 1 : segment.sequences[h].count + 1].tolist() for h in range(3)]

    first_cost = sum(plain_sequence_cost(segment, h, jobs) for h, jobs in enumerate(sequences()))
    anneal_segment(segment, 50_000, 0.0, rng_state)
    costs = [plain_sequence_cost(segment, h, jobs) for h, jobs in enumerate(sequences())]
    assert sorted(j for jobs in sequences() for j in jobs) == list(range(40))
    assert segment.sequences["cost"].tolist() == pytest.approx(costs)
    assert sum(costs) < first_cost
    for h, jobs in enumerate(sequences()):
        for a, b in combinations(range(len(jobs)), 2):
            moved = [*jobs[:a], *jobs[a + 1 : b + 1], jobs[a], *jobs[b + 1 :]]
            assert b - a >= MAX_SHUFFLE or plain_sequence_cost(segment, h, moved) >= costs[h] * (1 - 1e-9)


@pytest.mark.parametrize("batch", BATCHES)
def test_larger_plants_with_mixed_rules_improve_on_their_file_order(batch):
    for seed in range(12 * batch, 12 * batch + 12):
        shop, objective = (
            tiny_plant(seed, some_rules(seed, FORWARD) | {"weekly"}, jobs=40 if seed % 3 else 15),
            REGULAR[seed % len(REGULAR)],
        )
        assert suits_stages(shop._data, Objective.of(objective, shop._data))
        result = ms.solve(shop, objective, method="search", iterations=20, threads=1)
        in_file_order = ms.evaluate(shop, objective=objective).objective
        assert in_file_order is None or result.objective <= in_file_order, seed


def test_stages_repeat_exactly_and_beat_the_dispatching_rules():
    shop = ms.generate("plant", 60, 3, seed=1, deadlines=1)
    rules, first, second = (
        ms.solve(shop, "total_tardiness", method="search", iterations=rounds, threads=1) for rounds in (2, 70, 70)
    )
    assert first.schedule == second.schedule
    assert first.objective < 0.8 * rules.objective


def test_a_slow_plan_is_priced_against_later_due_dates_until_it_has_cooled():
    best_ends, due = 10 * np.arange(1, 101), np.array([*range(10, 1000, 10), NEVER])

    def due_dates(ends, progress):
        relaxation = DueDateRelaxation(due, best_ends, sweeps_per_round=1)
        return [relaxation.due_dates(ends, progress) for _ in range(100)][-1]

    slow = due_dates(2 * best_ends, progress=0.1)
    assert (slow[:-1] >= 2 * due[:-1] - 1).all()
    assert slow[-1] == NEVER
    assert (due_dates(2 * best_ends, progress=0.95) == due).all()
    assert (due_dates(best_ends // 2, progress=0.1) == due).all()


def test_a_late_jobs_delay_is_dearer_just_before_a_night():
    def delay_cost(length):
        plant = ms.Instance(
            [ms.Stage("Saw", ["S"])],
            [ms.Job("A", {"S": length}, due=0)],
            clock=ms.Clock("2027-03-01 06:00", "minutes"),
            calendars={"days": ms.Calendar(["Mon-Fri 06:00-14:00"])},
            machines={"S": ms.Machine("days")},
        )
        data = plant._data
        objective = Objective.of("total_tardiness", data)
        shop, network = PlantArrays.of(data, objective), Network.of(data, objective, [[0]])
        network.state.steepness_share = 1
        segment = Segment.of(shop, 1, int(network.machines["pace"].max()))
        sweeps.anneal(shop, network, segment, 1, 0, 0.0, 60.0, new_rng_state(np.random.default_rng(0)))
        return network.operations["delay_cost"][0, 0]

    assert delay_cost(475) > 10 * delay_cost(241) > 0


def test_family_changeovers_are_folded_only_if_they_are_all_there_is():
    shop = textbook_shop(12, 0)
    by_job = shop.replace(changeovers={shop.machines[0]: np.arange(144).reshape(12, 12) * (1 - np.eye(12))})
    sizes = [len(PlantArrays.of(s._data, Objective.of("makespan", s._data)).changeover) for s in (shop, by_job)]
    assert sizes == [0, 6]
