"""The checker, the timing and the quick bounds against the plain reference, on random mixes of plant rules."""

import math
import random
from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.engine.opening import open_solve
from milp_shop.problem.timing.measures import measures, to_schedule, to_timetable
from tests.plants import CASES, OBJECTIVES, is_feasible, plant_case, plant_optimum, tiny_plant
from tests.reference import value_of
from tests.seeds import SEED_FACTOR

SEEDS = range(42 * SEED_FACTOR)
TIMES = ("setup_start", "setup_end", "start", "end", "leaves")


def assert_agrees(shop, objective, best, schedule):
    state, known = open_solve(shop, objective, math.inf)
    assert state.objective.value(state.bound) <= best
    if schedule is None:
        return
    assert ms.check(shop, schedule) == []
    table = to_timetable(shop, schedule)
    assert value_of(objective, measures(shop._data, table)) == best
    assert ms.check(shop, to_schedule(shop, table)) == []
    assert (known.end <= table.end)[shop._data.plant.visits].all()
    latest = known.latest_ends(state.objective, int(best + state.objective.offset) / state.objective.unit)
    horizon = state.objective.horizon(shop._data)  # Where it costs nothing, the reference may idle beyond it.
    assert (table.end[:, -1].clip(max=horizon) <= latest).all()


@pytest.mark.parametrize(("file", "objective", "best"), CASES)
def test_the_reference_finds_the_known_optima(file, objective, best):
    value, schedule = plant_optimum(plant_case(file), objective)
    assert value == best
    assert_agrees(plant_case(file), objective, best, schedule)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimal_schedules_pass_at_their_value_and_no_bound_exceeds_it(seed):
    shop, objective = tiny_plant(seed), OBJECTIVES[seed // 2 % len(OBJECTIVES)]
    assert_agrees(shop, objective, *plant_optimum(shop, objective))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_and_the_reference_agree_on_nudged_schedules(seed):
    assert_nudges_agree(tiny_plant(seed), OBJECTIVES[seed // 2 % len(OBJECTIVES)], random.Random(seed))


def assert_nudges_agree(shop, objective, rng):
    schedule = plant_optimum(shop, objective)[1]
    for _ in range(4 if schedule else 0):
        operations, by = list(schedule), rng.choice([-2, -1, 1, 1, 2])
        first, chosen = rng.randrange(5), rng.choice(operations)
        whole_job = rng.random() < 0.3
        fields = TIMES if whole_job else TIMES[first : rng.choice([first + 1, 5])]
        moved = [op for op in operations if op is chosen or (whole_job and op.job == chosen.job)]
        nudged = ms.Schedule(
            replace(op, **{f: getattr(op, f) + by for f in fields}) if op in moved else op for op in operations
        )
        assert (ms.check(shop, nudged) == []) == is_feasible(shop, nudged), ms.check(shop, nudged)


def two_stages(cut=None, pack=None, a=None, b=None, **plant):
    stages = [ms.Stage("Cut", ["C1", "C2"], **cut or {}), ms.Stage("Pack", ["P"], **pack or {})]
    jobs = [
        ms.Job(name, {"C1": 2, "C2": 2, "P": 3}, {"C1": 1, "C2": 1, "P": 1}, family=family, **more or {})
        for name, family, more in (("A", "red", a), ("B", "white", b))
    ]
    return ms.Instance(stages, jobs, **plant)


# job, stage, machine, start, end, setup_start, setup_end, leaves
PLAN = ms.Schedule(
    ms.Operation(*row)
    for row in [
        ("A", "Cut", "C1", 1, 3, 0, 1, 3),
        ("B", "Cut", "C2", 1, 3, 0, 1, 3),
        ("A", "Pack", "P", 3, 6, 2, 3, 6),
        ("B", "Pack", "P", 7, 10, 6, 7, 10),
    ]
)
BREACHES = {
    "when the machine or its crew is closed": {"machines": {"P": {"down": [(7, 8)]}}},
    "has 2 of open time from 3 to 6": {"calendars": {"c": {"closed": [(4, 5)]}}, "machines": {"P": {"calendar": "c"}}},
    "holds 0 of open time": {
        "calendars": {"c": {"closed": [(6, 7)]}},
        "crews": {"x": {"setups": ["P"], "calendar": "c"}},
    },
    "changeover take 3": {"machines": {"P": {"state": "white"}}, "family_changeovers": {"P": {"white": {"red": 2}}}},
    "may not follow 'red'": {"family_changeovers": {"Pack": {"red": {"white": None}}}},
    "enters 'P' at 2": {"pack": {"attached_setups": True}},
    "needs 1 of transport": {"cut": {"transport": 1}},
    "no path": {"cut": {"transport": {"C2": {"P": None}}}},
    "more than 3": {"cut": {"max_wait": 3}},
    "has 0 places, but holds 'B' at 3": {"cut": {"buffer": 0}},
    "works on 'A', 'B' at 0": {"crews": {"setter": {"setups": ["C1", "C2"]}}},
    "works on 'A', 'B' at 1": {"crews": {"operator": {"runs": ["C1", "C2"]}}},
    "which it skips": {"a": {"skip": ["Cut"]}},
    "after its deadline at 9": {"b": {"deadline": 9}},
    "must come after job 'A'": {"b": {"after": ["A"]}},
    "is pinned to 'C2'": {"a": {"pin": {"Cut": {"machine": "C2"}}}},
    "pinned to start at 8": {"b": {"pin": {"Pack": {"start": 8}}}},
    "before its release": {"a": {"release": 1, "deadline": 99}, "cut": {"attached_setups": True}},
}


@pytest.mark.parametrize("message", BREACHES)
def test_a_breach_of_each_rule_is_caught(message):
    assert ms.check(two_stages(a={"deadline": 6}, cut={"buffer": 1, "max_wait": 4}), PLAN) == []
    assert message in " ".join(ms.check(two_stages(**BREACHES[message]), PLAN))


def test_a_pause_is_allowed_only_where_the_stage_says_so():
    paused = ms.Schedule([*PLAN.operations[:3], replace(PLAN.operations[3], end=11, leaves=11)])
    down = {"P": {"down": [(8, 9)]}}
    assert ms.check(two_stages(machines=down), paused) == []
    assert "cannot pause" in ms.check(two_stages(pack={"pause": False}, machines=down), paused)[0]
    assert "later than its work is done" in ms.check(two_stages(machines={"P": {"down": [(10, 12)]}}), paused)[0]


def test_unstated_times_are_filled_in():
    bare = ms.Schedule(ms.Operation(op.job, op.stage, op.machine, op.start + 2, op.end + 2) for op in PLAN)
    assert ms.check(two_stages(cut={"buffer": 0}, machines={"C1": {"down": [(1, 3)]}}), bare) == []
    assert "holds 0 of open time" in ms.check(two_stages(machines={"C1": {"down": [(0, 3)]}}), bare)[0]
