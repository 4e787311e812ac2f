import json
import os
import subprocess
import sys

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER
from milp_shop.search.hybrid import identical_order_kernel, order_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, evaluate, to_lists, to_plan
from milp_shop.search.lines import insertion_kernel, makespan_kernel
from milp_shop.search.no_wait import tour_kernel
from tests.reference import FLOWS, all_lists, line_measures, objectives, plain_measures, tiny_shop, value_of


def insertions(shop, order, job):
    return [line_measures(shop, [*order[:q], job, *order[q:]]) for q in range(len(order) + 1)]


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize(("jobs", "longest", "seeds"), [(1, 6, 3), (5, 6, 20), (37, 9, 3), (5, 10**8, 3)])
def test_insertion_costs_agree_with_plain_timing(flow, jobs, longest, seeds):
    for seed in range(seeds):
        shop = tiny_shop(seed, "line", flow, jobs, longest)
        order = np.random.default_rng(seed).permutation(jobs)
        expected, low = insertions(shop, order[:-1], order[-1]), seed % jobs
        for text in objectives("line"):
            objective = Objective.of(text, shop._ticks)
            line = insertion_kernel.Costing.of(shop._ticks, objective.rates)
            insertion_kernel.best_insertion(line, order, jobs - 1, order[-1], low, jobs - 1, -1)
            found = [float(objective.value(cost)) for cost in line.costs.ravel()[: jobs - low].tolist()]
            assert found == pytest.approx([value_of(text, measures) for measures in expected[low:]], rel=1e-12)


@pytest.mark.parametrize("flow", FLOWS[:2])
@pytest.mark.parametrize(
    ("jobs", "longest", "seeds"), [(2, 6, 5), (6, 6, 25), (35, 9, 3), (6, 5000, 10), (6, 2 * 10**8, 6)]
)
def test_the_makespan_scan_agrees_with_plain_timing(flow, jobs, longest, seeds):
    for seed in range(seeds):
        shop = tiny_shop(seed, "line", flow, jobs, longest)
        sweep, order = makespan_kernel.Sweep.of(shop._ticks), np.random.default_rng(seed).permutation(jobs)
        for job in {int(order[0]), int(order[-1]), jobs - 1, 0}:
            rest = order[order != job]
            spans = [measures["makespan"] * shop._ticks.scale for measures in insertions(shop, rest, job)]
            best = np.flatnonzero(np.array(spans) == min(spans))
            makespan_kernel.scan(sweep, order, jobs, job >> 5, True, makespan_kernel.FIRST)
            assert sweep.found[1:, job & 31].tolist() == [min(spans), best[0]]
            makespan_kernel.scan(sweep, np.append(rest, job), jobs - 1, job >> 5, False, makespan_kernel.LAST)
            assert sweep.found[1:, job & 31].tolist() == [min(spans), best[-1]]


@pytest.mark.parametrize(("time", "dtype"), [(9362, np.uint16), (9363, np.int32), (4 * 10**8, np.int64)])
def test_the_narrowest_safe_integers_are_used(time, dtype):
    sweep = makespan_kernel.Sweep.of(ms.Instance.from_matrix([[time] * 3] * 4)._ticks)
    makespan_kernel.scan(sweep, np.arange(4), 4, 0, True, makespan_kernel.FIRST)
    assert (sweep.processing.dtype, sweep.found[1, 0]) == (dtype, 6 * time)


def test_no_wait_moves_agree_with_plain_timing():
    text = "makespan + 0.5*total_flow_time"
    shops = (tiny_shop(seed, "line", "no-wait", 6) for seed in range(30))
    for shop in (shop for shop in shops if not shop._ticks.release.any()):
        objective, order = Objective.of(text, shop._ticks), [3, 1, 5, 0, 2, 4]
        tour = tour_kernel.Tour.of(shop._ticks, objective, tour_kernel.end_delays(shop._ticks))
        moves = [measures for job in order for measures in insertions(shop, [j for j in order if j != job], job)]
        swaps = [line_measures(shop, [{a: b, b: a}.get(j, j) for j in order]) for a in order for b in order]
        for swapping, neighbours in ((False, moves), (True, swaps)):
            cost = tour_kernel.best_neighbour(tour, np.array(order), 6, swapping)[0]
            assert objective.value(cost) == pytest.approx(min(value_of(text, measures) for measures in neighbours))


@pytest.mark.parametrize("flow", FLOWS[:3])
def test_hybrid_costs_agree_with_plain_timing(flow):
    text = objectives("hybrid")[-1] + " + max_tardiness + total_tardiness"
    for seed in range(30):
        shop = tiny_shop(seed, "hybrid", flow)
        objective = Objective.of(text, shop._ticks)
        data = Hybrid.of(shop._ticks, objective.rates)
        for lists in all_lists(shop)[::3]:
            cost = evaluate(data, to_lists(3, list(lists.values())), data.new_ends())[0]
            expected = plain_measures(shop, lists)
            assert (
                cost == NEVER if expected is None else objective.value(cost) == pytest.approx(value_of(text, expected))
            )
        decoded = to_lists(3, [[]] * len(shop.machines))
        cost = order_kernel.decode(data, np.array([2, 0, 1]), decoded, np.zeros(len(decoded), np.int64))[0]
        expected = plain_measures(shop, dict(zip(shop.machines, map(list, to_plan(decoded)))))
        assert objective.value(cost) == pytest.approx(value_of(text, expected))


def test_the_sort_free_decoder_agrees_with_its_lists():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        n, counts = int(rng.integers(1, 9)), rng.integers(1, 5, 3)
        times, release = rng.integers(1, 5, (n, 3)), rng.integers(0, 6, n)
        shop = ms.Instance.from_matrix(times, release=release, machines_per_stage=counts, permutation=False)
        keyed, order, lists = (
            identical_order_kernel.Keyed.of(shop._ticks),
            rng.permutation(n),
            to_lists(n, [[]] * counts.sum()),
        )
        keyed.keys[:, seed % 32] = keyed.release[order]
        identical_order_kernel.decode(keyed)
        ends = keyed.keys[:, seed % 32] >> keyed.job_bits
        identical_order_kernel.fill_lists(
            keyed, np.cumsum([0, *counts]), order, lists, np.zeros(counts.sum(), np.int64)
        )
        expected = plain_measures(shop, dict(zip(shop.machines, map(list, to_plan(lists)))))
        assert (ends[-1], ends.sum() - release.sum()) == (expected["makespan"], expected["total_flow_time"])


def test_kernels_are_right_on_a_cpu_without_wide_vectors_and_with_nowhere_to_cache():
    blocked = {name: os.path.join(os.devnull, "cache") for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")}
    environment = os.environ | blocked | {"NUMBA_CPU_NAME": "generic"}
    command = [sys.executable, "-m", "milp_shop", "solve", "ta011", "--method", "neh", "--json"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["objective"] == 1680
    assert "Compiling" in done.stderr
