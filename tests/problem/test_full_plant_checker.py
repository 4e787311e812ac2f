"""The checker, the timing and the quick bounds with ovens, outside steps, overlap, shifts and second visits."""

import math
import random
from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.engine.opening import open_solve
from milp_shop.problem.timing.measures import measures, to_timetable
from milp_shop.problem.timing.overlap import earliest_next_start
from tests.full_plants import BY_HAND, SEEDS, full_problem
from tests.plants import HORIZON, open_ticks_of, part_times, plant_optimum
from tests.problem.test_plant_checker import assert_agrees, assert_nudges_agree


@pytest.mark.parametrize("seed", SEEDS)
def test_the_reference_agrees_on_optimal_and_nudged_schedules_and_no_bound_exceeds_it(seed):
    shop, objective = full_problem(seed)
    assert_agrees(shop, objective, *plant_optimum(shop, objective))
    assert_nudges_agree(shop, objective, random.Random(seed))


@pytest.mark.parametrize(
    ("rule", "bound"), [("oven", 5), ("outside", 7), ("overlap", 8), ("shifts", 6), ("second visit", 8)]
)
def test_each_rule_has_a_load_bound(rule, bound):
    shop, optimum = BY_HAND[rule]
    assert bound <= open_solve(shop, "makespan", math.inf)[0].bound <= optimum == plant_optimum(shop, "makespan")[0]


def test_the_load_bound_of_an_oven_counts_how_much_of_it_the_jobs_fill():
    jobs = [ms.Job(f"J{j}", {"K": 7}, size=2) for j in range(30)]
    shop = ms.Instance([ms.Stage("Fire", ["K"])], jobs, machines={"K": {"capacity": 6}})
    assert open_solve(shop, "makespan", math.inf)[0].bound == 10 * 7


def schedule(shop, text):
    """Operations such as "A K 0 5": job, machine, start and end."""
    stage_of = {machine: stage.name for stage in shop.stages for machine in stage.machines}
    rows = (row.split() for row in text.split(","))
    return ms.Schedule(ms.Operation(job, stage_of[m], m, float(start), float(end)) for job, m, start, end in rows)


@pytest.mark.parametrize(
    ("rule", "text", "fault"),
    [
        ("oven", "A K 0 5, B K 0 5, C K 5 7", None),
        ("oven", "A K 0 5, B K 0 4, C K 5 7", "'B' on 'K' has 4 of open time from 0 to 4, but takes 5"),
        (
            "oven",
            "A K 0 5, B K 0 5, C K 0 5",
            "the load of 'A', 'B', 'C' on 'K' at 0 has size 3, but the capacity is 2",
        ),
        ("oven", "A K 0 5, B K 1 5, C K 5 7", "'B' on 'K' takes the machine at 1 and overlaps job 'A'"),
        ("outside", "A P 0 7, C P 1 3, B P 0 4", None),
        ("overlap", "A C 0 6, A P 5 8", None),
        ("overlap", "A C 0 6, A P 4.5 7.5", "needs part 3 of 3 at 6.5, but that leaves 'C' at 6 and needs 1 of"),
        ("shifts", "A C1 0 3, B C2 0 3, C C1 3 6", None),
        ("shifts", "A C1 0 3, B C2 1 4, C C1 3 6", "crew 'crew' has 1 member at 3, but works on 'C', 'B'"),
        ("second visit", "A L 0 2, B L 2 4, A H 2 3, B H 4 5, A L2 4 6, B L2 6 8", None),
        (
            "second visit",
            "A L 0 2, B L 2 4, A H 2 3, B H 4 5, A L2 3 5, B L2 6 8",
            "'A' on 'L2' takes the machine at 3",
        ),
    ],
)
def test_the_checker_names_the_fault(rule, text, fault):
    shop = BY_HAND[rule][0]
    faults = ms.check(shop, schedule(shop, text))
    assert [fault in found for found in faults] == [True] if fault else faults == [], faults


def test_a_load_has_one_family_and_counts_once():
    shop = BY_HAND["oven"][0]
    jobs = [replace(job, setup={"K": setup}) for job, setup in zip(shop.jobs, (1, 2, 1))]
    shop = shop.replace(jobs=jobs, machines={"K": {"capacity": 2, "cost": 10}}, crews={"c": {"runs": ["K"]}})
    plan = schedule(shop, "A K 2 7, B K 2 7, C K 9 11")
    assert ms.check(shop, plan) == []
    found = measures(shop._data, to_timetable(shop, plan))
    assert (found["setup_time"], found["machine_cost"], found["idle_time"]) == (3, 70, 1)
    [fault] = ms.check(shop.replace(jobs=[replace(jobs[0], family="red"), *jobs[1:]]), plan)
    assert fault.endswith("mixes families")


@pytest.mark.parametrize("method", ["auto", "cp", "sousa-wolsey"])
def test_with_one_job_order_a_load_may_be_listed_in_any(method):
    stages = [ms.Stage("Fire", ["K"]), ms.Stage("Pack", ["P"])]
    shop = ms.Instance(stages, [ms.Job(name, {"K": 2, "P": 1}) for name in "ABC"], machines={"K": {"capacity": 2}})
    plan = schedule(shop, "A K 0 2, B K 0 2, C K 2 4, B P 2 3, A P 3 4, C P 4 5")
    assert ms.check(shop, plan) == ms.check(shop, replace(plan, sequence="BAC")) == []
    assert to_timetable(shop, plan).plan == [[1, 0, 2]] * 2
    assert ms.solve(shop, method=method, warm_start=plan, threads=1).objective == 5
    [fault] = ms.check(shop, schedule(shop, "A K 0 2, B K 0 2, C K 2 4, B P 2 3, C P 4 5, A P 5 6"))
    assert "disagree on the order" in fault


def test_a_paused_task_takes_no_member_of_a_shift():
    shop = BY_HAND["shifts"][0].replace(machines={"C2": {"down": [(3, 6)]}})
    assert ms.check(shop, schedule(shop, "A C1 0 3, C C1 3 6, B C2 1 7")) == []


@pytest.mark.parametrize("seed", range(60))
def test_the_earliest_next_start_is_the_first_that_has_every_part_in_time(seed):
    rng = random.Random(seed)
    parts, transport, times = rng.choice([2, 3, 5, 17, 40]), rng.randint(0, 2), {m: rng.randint(0, 12) for m in "CP"}
    stops = {m: {"down": [(t, t + rng.randint(1, 4)) for t in rng.sample(range(1, 25), 3)]} for m in "CP"}
    stages = [ms.Stage("Cut", ["C"], transport=transport, overlap=True), ms.Stage("Pack", ["P"])]
    shop = ms.Instance(stages, [ms.Job("A", times, parts=parts)], machines=stops)
    made = part_times(open_ticks_of(shop, "C"), 0, times["C"], parts)
    earliest = earliest_next_start(shop._data, 0, 0, 0, 1)
    for start in range(HORIZON // 3):
        if taken := part_times(open_ticks_of(shop, "P"), start, times["P"], parts):
            is_in_time = all(end + transport <= begin for (_, end), (begin, _) in zip(made, taken))
            plan = schedule(shop, f"A C 0 {made[-1][1]}, A P {start} {taken[-1][1]}")
            assert (start >= earliest) == is_in_time == (ms.check(shop, plan) == []), start
