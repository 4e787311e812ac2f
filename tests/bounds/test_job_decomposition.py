"""The job decomposition against brute force."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.bounds.lagrangian.jobs import decomposition
from milp_shop.bounds.lagrangian.jobs.exact import ExactBound
from milp_shop.bounds.lagrangian.jobs.multipliers import Multipliers
from milp_shop.bounds.lagrangian.jobs.routes import RoutedShop
from milp_shop.bounds.lagrangian.jobs.smoothed import SmoothedBound
from milp_shop.bounds.lagrangian.relaxed_shop import RelaxedShop
from milp_shop.engine.budget import Budget
from milp_shop.problem.data import NEVER
from milp_shop.problem.estimates.plant_heads_tails import heads_and_tails
from milp_shop.problem.objective import Objective, Totals
from milp_shop.problem.timing.measures import to_timetable
from milp_shop.problem.timing.timetable import dispatch, timetable
from tests.bounds.test_lagrangian import Referee, referee
from tests.plants import OBJECTIVES, plant_optimum, some_rules, tiny_plant
from tests.reference import objectives, optimum, tiny_shop
from tests.seeds import SEED_FACTOR


def relaxed(shop, text):
    return RelaxedShop(heads_and_tails(shop._data), Objective.of(text, shop._data))


def family_line(seed, jobs=5, unit=1):
    """One or two machines in a row. Changeovers are as long as the jobs, and go mostly by family."""
    rng = random.Random(seed)
    machines, families = ["A", "B"][: 1 + seed % 2], "xyz"[: rng.randint(2, 3)]
    orders = [
        ms.Job(
            f"J{j}",
            {m: unit * rng.randint(3, 12) for m in machines},
            {m: unit * rng.choice([0, 0, 2, 5]) for m in machines},
            release=unit * rng.choice([0, 0, 0, 9]),
            due=unit * rng.randint(5, 40),
            weight=rng.randint(1, 3),
            family=families[j % len(families)],
        )
        for j in range(jobs)
    ]
    tables = {m: {a: {b: unit * rng.randint(1, 15) * (a != b) for b in families} for a in families} for m in machines}
    by_job = {m: [[unit * (rng.random() < 0.2) for _ in orders] for _ in orders] for m in machines}
    stages = [ms.Stage(m, [m]) for m in machines]
    return ms.Instance(stages, orders, by_job, permutation=True, family_changeovers=tables)


def line_referee(line, text):
    """The brute force reads changeovers by job only."""
    jobs, tables = line.jobs, line.family_changeovers
    by_job = {
        m: [[time + tables[m][a.family][b.family] for b, time in zip(jobs, row)] for a, row in zip(jobs, matrix)]
        for m, matrix in line.changeovers.items()
    }
    least = optimum(line.replace(changeovers=by_job, family_changeovers={}), text)
    table = timetable(line._data, dispatch(line._data, range(len(jobs))))
    return Referee(line._data, text, table, least_value=least, patience=math.inf)


def plant_referees(seed):
    for rules in (None, some_rules(seed) | {"families", "state"}):
        shop, text = tiny_plant(seed, rules), OBJECTIVES[1 + seed // 2 % (len(OBJECTIVES) - 1)]
        value, schedule = plant_optimum(shop, text)
        if schedule:
            yield Referee(shop._data, text, to_timetable(shop, schedule), least_value=value, patience=math.inf)


def share_proved(state, rng, monkeypatch):
    """With long cells, short horizons and stages without prices."""
    monkeypatch.setattr(decomposition._Tuning, "proving_cells_per_operation", rng.choice([1, 2, 100, 100]))
    monkeypatch.setattr(decomposition._Tuning, "least_stage_share", rng.choice([0.1, 0.99]))
    monkeypatch.setattr(decomposition._Tuning, "max_rounds", 3)
    horizon = 1 + int(rng.choice([0.5, 0.9, 1.2, 1.2]) * state.best.times.end.max())
    shop = RelaxedShop(heads_and_tails(state.data), state.objective)
    if shop.has_sums:
        decomposition.prove_by_jobs(state, shop, state.best.times, horizon)
    assert max(state.findings.bounds.values()) <= state.optimum
    return (state.bound + 1) / (state.optimum + 1)


def test_the_bound_holds_on_plants_and_hybrid_shops(monkeypatch):
    shares = []
    for seed in range(24 * SEED_FACTOR):
        hybrid = referee(tiny_shop(seed, "hybrid"), objectives("hybrid")[seed % 9], patience=math.inf)
        shares += [share_proved(state, random.Random(seed), monkeypatch) for state in [hybrid, *plant_referees(seed)]]
    assert np.mean(shares) > 0.5


def test_the_bound_holds_where_changeovers_matter(monkeypatch):
    shares = []
    for seed in range(30 * SEED_FACTOR):
        text = ["total_flow_time", "total_tardiness", "total_flow_time + 5*setup_time"][seed % 3]
        shares.append(share_proved(line_referee(family_line(seed), text), random.Random(seed), monkeypatch))
    assert np.mean(shares) > 0.45


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_machine_earns_all_that_a_forced_schedule_pays(length):
    """The multipliers lie just where that schedule pays them, so a tick too many for a job would show."""
    tight = 0
    for seed in range(60 * SEED_FACTOR):
        rng, line = np.random.default_rng(seed), family_line(2 * seed, jobs=4)
        times = timetable(line._data, dispatch(line._data, range(4)))
        starts, ends = times.start[:, 0], times.end[:, 0]
        jobs = [replace(job, release=int(start), weight=10**6) for job, start in zip(line.jobs, starts)]
        shop = relaxed(line.replace(jobs=jobs), "total_flow_time + setup_time")
        routed = RoutedShop(shop, int(ends.max()), ends, range(1), least_step=length)
        begins, ticks = ends - routed.loads[:, 0], np.arange(ends.max() + 1)
        prices = np.zeros((len(routed.families.machine_of), len(ticks)))
        for row, begin, end in zip(routed.families.row_of[:, 0], begins, ends):
            prices[row, max(0, begin) : end] = rng.integers(0, 99) * (seed % 3 > 0)
        since = np.maximum(0, begins + rng.integers(-length, 2, 4))[:, None, None][:, : len(routed.families.paths)]
        fees = rng.integers(0, 999, since.shape) * (seed % 3 < 2)
        multipliers = Multipliers(ticks[None], prices, fees, since, since + rng.integers(0, length + 2, since.shape), 0)
        totals = Totals(completion=10**6 * ends.sum(), setup=(times.preparation - shop.heads_tails.entry).clip(0).sum())
        cost, bound = shop.objective.cost(totals), ExactBound(routed, length).at(multipliers, Budget())
        assert bound <= cost, seed
        tight += bound > cost - 20
    assert tight >= 3


def test_a_job_pays_no_more_on_long_cells_than_at_its_own_ticks():
    equal = 0
    for seed in range(150 * SEED_FACTOR):
        rng, length, line = np.random.default_rng(seed), 2 + seed % 2, family_line(2 * seed, jobs=4)
        jobs = [replace(job, release=int(rng.integers(9)), due=59, weight=10**6) for job in line.jobs]
        shop = relaxed(line.replace(jobs=jobs), "total_tardiness")
        ends = shop.heads_tails.end[:, 0]
        routed = RoutedShop(shop, 59, ends, range(1), least_step=length)
        prices = rng.integers(0, 9, (len(routed.families.machine_of), 31)) * (seed % 3 == 0)
        first = rng.integers(0, 5, (4, len(routed.families.paths), 1))
        last, fees = first + rng.integers(0, 3, first.shape), 4 * rng.integers(0, 9, first.shape) * (seed % 3 > 0)
        exact = ExactBound(routed, length)
        whole = exact._whole(prices, Multipliers(None, None, fees, first * length, last * length, 0))
        paid = exact._cost_of_routes(routed.routes(1, **exact.stays), whole, Budget())
        begins = np.maximum(0, ends - routed.loads[:, 0])
        by_tick = np.repeat(prices, length, axis=1)[routed.families.row_of[:, 0]]
        cells = (begins // length)[:, None, None]
        owed = sum(by_tick[j, begins[j] : ends[j]].sum() for j in range(4))
        owed += (fees * (first <= cells) * (cells <= last)).sum()
        assert paid <= owed, seed
        equal += 0 < paid == owed
    assert equal > 10


def test_families_raise_the_bound_above_the_optimum_without_changeovers():
    line = family_line(2, jobs=6)
    state = line_referee(line, "total_flow_time")
    horizon = 2 * int(state.best.times.end.max())
    decomposition.prove_by_jobs(state, relaxed(line, "total_flow_time"), state.best.times, horizon)
    assert referee(line.replace(family_changeovers={}), "total_flow_time").optimum < state.bound <= state.optimum


@pytest.mark.parametrize("priced", [range(5), range(1, 3)])
def test_the_gradient_is_that_of_the_estimate(priced):
    shop = relaxed(ms.generate("plant", 12, 2, seed=1, families=3), "total_tardiness + setup_time")
    routed = RoutedShop(shop, 6000, np.full(12, NEVER - 1), priced, least_step=1)
    rng, rows, paths = np.random.default_rng(0), len(routed.families.machine_of), len(routed.families.paths)
    since = rng.uniform(0, 1000, (12, paths, 2))
    edges = np.tile(np.arange(40) * 200, (10, 1))
    fees = rng.uniform(1, 9, since.shape) * shop.data.eligible[:, routed.families.path_machines, None]
    start = Multipliers(edges, rng.uniform(0.5, 1, (rows, 40)), fees, since, since + 400, 0)
    bound = SmoothedBound(routed, 40, 20.0, start, Budget())
    point = bound.start.astype(float)
    direction = rng.normal(0, 1e-4, len(point)) * (point > 0)
    (below, _), (_, gradient), (above, _) = (bound.evaluate(point + sign * direction) for sign in (-1, 0, 1))
    assert (above - below) / 2 == pytest.approx(gradient @ direction, rel=0.01)


@pytest.mark.parametrize("unit", [10**3, 10**7])
def test_large_times_give_no_false_bound(unit):
    for seed in range(3 * SEED_FACTOR):
        large = family_line(seed, unit=unit)
        state = line_referee(large, "total_flow_time")
        horizon = 2 * int(state.best.times.end.max())
        decomposition.prove_by_jobs(state, relaxed(large, "total_flow_time"), state.best.times, horizon)
        assert 0.8 * state.optimum < state.findings.bounds["machine rents"] <= state.optimum


def test_the_machines_of_a_stage_that_loses_its_prices_earn_nothing():
    line = family_line(1)
    shop, proven = relaxed(line, "total_flow_time"), []
    for first_price in (0, 5):
        state = line_referee(line, "total_flow_time")
        routed = RoutedShop(shop, 200, np.full(5, NEVER - 1), priced=range(2))
        multipliers = decomposition._first_multipliers(routed, state.best.times)
        multipliers.prices[0] = first_price
        ascent = decomposition._Ascent(state, routed, multipliers, seconds=10)
        ascent._change_to(replace(routed, priced=range(1, 2)))
        ascent._prove()
        proven.append(ascent.proven)
    assert 0 < proven[0] == proven[1] <= state.optimum
