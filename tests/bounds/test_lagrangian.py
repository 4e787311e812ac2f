"""The provers against brute force. Each starts from a poor schedule, which hides no overshoot as the optimum would."""

import math
import random

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.bounds import two_way_tree
from milp_shop.bounds.lagrangian.machines import proving as by_machines
from milp_shop.bounds.lagrangian.machines.network import Grain
from milp_shop.bounds.lagrangian.positions import proving as by_positions
from milp_shop.bounds.lagrangian.positions import subset_search
from milp_shop.engine.method import Request
from milp_shop.engine.state import SolveState
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.heads_tails import HeadsAndTails
from milp_shop.problem.estimates.plant_heads_tails import heads_and_tails
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import to_timetable
from milp_shop.problem.timing.timetable import dispatch, timetable
from tests.mixed import mixed_shop
from tests.plants import OBJECTIVES, plant_optimum, tiny_plant
from tests.reference import FLOWS, SHAPES, objectives, optimum, tiny_shop
from tests.seeds import SEED_FACTOR


class Referee(SolveState):
    """Claims that the best schedule costs far more than the optimum, and stops after some checkpoints."""

    def __init__(self, data, text, table, least_cost=None, least_value=None, patience=60):
        super().__init__(data, Objective.of(text, data), time_limit=1000)
        if least_cost is None:
            least_cost = round((least_value + self.objective.offset) / self.objective.unit)
        self.optimum, self.patience = least_cost, patience
        self.findings.best = self.best._replace(cost=least_cost + least_cost // 3 + 5, plan=table.plan, times=table)

    def checkpoint(self):
        self.patience -= 1
        if self.patience < 0:
            self.halt()
        super().checkpoint()

    def reaches_optimum(self, prove, threads=1):
        self.run([lambda: prove(Request(None, self, heads_and_tails(self.data), threads=threads))])
        assert max(self.findings.bounds.values()) <= self.optimum
        return self.bound == self.optimum


def referee(shop, text, **options):
    table = timetable(shop._data, dispatch(shop._data, range(len(shop.jobs))))
    return Referee(shop._data, text, table, least_value=optimum(shop, text), **options)


def enumerated(shop, text):
    best = ms.solve(shop, text, threads=1)
    assert best.status == "optimal"
    return Referee(shop._data, text, to_timetable(shop, best.schedule), least_value=best.objective, patience=math.inf)


@pytest.mark.parametrize("flow", FLOWS)
def test_the_subset_search_reaches_the_optimum_of_a_line(flow):
    for seed in range(12 * SEED_FACTOR):
        for text in objectives("line")[seed % 2 :: 2]:
            is_exact = flow == "buffered" or (flow != "no-idle" and "idle" not in text)
            state = referee(tiny_shop(seed, "line", flow), text, patience=math.inf)
            assert state.reaches_optimum(by_positions.prove_by_positions) or not is_exact, (seed, text)


@pytest.mark.parametrize("seed", range(12 * SEED_FACTOR))
def test_narrow_passes_with_cuts_and_threads_end_at_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(subset_search._Tuning, "first_width", 4)
    monkeypatch.setattr(subset_search._Tuning, "cut_share", 10)
    flow = FLOWS[seed % 4]
    shop = ms.generate("line", 8, 5, seed=seed, due_dates=1, max_changeover=30 * (seed % 3 == 1 and flow != "no-idle"))
    text = "makespan" if flow == "no-idle" else ["total_tardiness", "makespan", "total_flow_time"][seed // 4 % 3]
    assert enumerated(shop.replace(flow=flow), text).reaches_optimum(by_positions.prove_by_positions, 1 + seed % 2)


@pytest.mark.parametrize("flow", FLOWS)
def test_position_paths_hold_without_pairs(flow, monkeypatch):
    steps_of = by_positions.Transitions.of
    monkeypatch.setattr(by_positions.Transitions, "of", lambda *given, by_pair: steps_of(*given, by_pair=False))
    reached = [
        referee(tiny_shop(seed, "line", flow), text).reaches_optimum(by_positions.prove_by_positions)
        for seed in range(10 * SEED_FACTOR)
        for text in objectives("line")[seed % 3 :: 3]
    ]
    assert any(reached)


@pytest.mark.parametrize(
    ("kind", "prove"), [("line", by_positions.prove_by_positions), ("hybrid", by_machines.prove_by_machines)]
)
def test_stages_may_mix_rules(kind, prove):
    reached = 0
    for seed in range(25 * SEED_FACTOR):
        data, all_totals = mixed_shop(seed, kind)
        text, table = objectives(kind)[seed % 8], timetable(data, dispatch(data, range(data.n)))
        if all_totals and table:
            reached += Referee(data, text, table, min(map(Objective.of(text, data).cost, all_totals))).reaches_optimum(
                prove
            )
    assert reached > 5


@pytest.mark.parametrize("prove", [by_positions.prove_by_positions, by_machines.prove_by_machines])
def test_large_and_nearly_equal_times_give_no_false_bound(prove):
    for seed in range(4 * SEED_FACTOR):
        rng = np.random.default_rng(seed)
        times = 10 ** (4 + seed % 4) * rng.integers(1, 4, (4, 3)) + rng.integers(0, 9, (4, 3))
        state = referee(ms.Instance.from_matrix(times), ["total_flow_time", "makespan"][seed // 2 % 2])
        state.reaches_optimum(prove)
        assert state.bound > 0.8 * state.optimum or state.objective.is_makespan  # The load bound may leave no trial.


@pytest.mark.parametrize("seed", range(10 * SEED_FACTOR))
def test_the_two_way_tree_finds_and_proves_the_optimum(seed):
    times = np.random.default_rng(seed).integers(0, [9, 99, 20_000][seed % 3], (9, 6))
    shop = ms.Instance.from_matrix(times, release=[seed % 2 * 7] * 9)
    state = enumerated(shop, "makespan")
    assert state.reaches_optimum(two_way_tree.prove_by_two_way_tree, 1 + seed // 2 % 3)
    assert state.best.cost == state.optimum


@pytest.mark.parametrize(("kind", "flow"), SHAPES)
def test_machine_paths_hold(kind, flow):
    reached = [
        referee(tiny_shop(seed, kind, flow), text).reaches_optimum(by_machines.prove_by_machines, 1 + seed % 2)
        for seed in range(8 * SEED_FACTOR)
        for text in objectives("hybrid")[seed % 3 :: 3]
    ]
    assert np.mean(reached) > (0.5 if flow == "buffered" else 0.2)


@pytest.mark.parametrize("seed", range(6 * SEED_FACTOR))
def test_branching_reaches_the_optimum_of_a_hybrid_shop(seed):
    shop, text = ms.generate("hybrid", 5, 2, seed=seed), ["total_tardiness", "total_flow_time", "makespan"][seed % 3]
    best = ms.solve(shop, text, method="cp", threads=1, time_limit=100)
    state = Referee(shop._data, text, to_timetable(shop, best.schedule), least_value=best.objective, patience=20_000)
    assert best.status == "optimal"
    assert state.reaches_optimum(by_machines.prove_by_machines)


def shorten_horizon(monkeypatch, rng):
    monkeypatch.setattr(by_machines._Tuning, "horizon", rng.choice([0.5, 0.9, 1.2]))
    monkeypatch.setattr(by_machines._Tuning, "spare_operations", -100)


def coarse_by_machines(monkeypatch, rng):
    grain = Grain(cell=rng.randint(1, 3), least_arc=rng.randint(1, 3), nanoseconds=10_000)
    monkeypatch.setattr(by_machines, "_affordable_grain", lambda *_: grain)
    shorten_horizon(monkeypatch, rng)


@pytest.mark.parametrize("coarsen", [lambda *_: None, coarse_by_machines], ids=["fine", "coarse"])
def test_machine_provers_hold_on_plants_and_with_long_cells_and_short_horizons(coarsen, monkeypatch):
    shares = []
    for seed in range(42 * SEED_FACTOR):
        coarsen(monkeypatch, random.Random(seed))
        shop, text = tiny_plant(seed), OBJECTIVES[seed // 2 % len(OBJECTIVES)]
        value, schedule = plant_optimum(shop, text)
        referees = [referee(tiny_shop(seed, "hybrid"), objectives("hybrid")[seed % 9], patience=100)]
        if schedule:
            referees.append(Referee(shop._data, text, to_timetable(shop, schedule), least_value=value, patience=100))
        for state in referees:
            state.reaches_optimum(by_machines.prove_by_machines)
            shares.append((state.bound + 1) / (state.optimum + 1))
    assert np.mean(shares) > 0.5


@pytest.mark.parametrize("name", ["ta003", "ta017", "ta034"])
def test_no_bound_exceeds_a_record(name):
    for flow, text in [("buffered", "total_flow_time"), ("blocking", "makespan"), ("no-wait", "makespan")]:
        shop = ms.read(name, flow=flow)
        table = timetable(shop._data, dispatch(shop._data, range(len(shop.jobs))))
        state = Referee(shop._data, text, table, least_value=ms.best_known(shop, text), patience=250)
        state.reaches_optimum(by_positions.prove_by_positions)
        assert HeadsAndTails(shop._data).makespan < state.bound < NEVER
        assert state.bound > 0.9 * state.optimum
