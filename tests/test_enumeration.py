"""The methods, the bounds and the checker against every schedule of very tiny plants that mix old and new rules."""

import math
from functools import cache
from itertools import combinations, product

import pytest

import milp_shop as ms
from milp_shop.bounds.table import SOLVER_FREE_PROVERS
from milp_shop.problem.timing.measures import to_timetable
from tests.bounds.test_lagrangian import Referee
from tests.enumeration import HORIZON, Op, Rules, TooMany, enumerated_optimum
from tests.formulations.alone import solve_alone
from tests.formulations.test_plants import takes
from tests.full_plants import SEEDS, full_problem
from tests.problem.test_plant_checker import TIMES, assert_agrees

[MACHINE_PATHS] = [prover for prover in SOLVER_FREE_PROVERS if prover.name == "machine paths for plants"]


@cache
def solved(seed):
    """A shop of up to six operations, its objective, the optimum and a schedule that has it."""
    shop, objective = full_problem(seed)
    if len(shop.stages) > 2 or "setup_time" in objective or "machine_cost" in objective:  # These prune poorly.
        shop, objective = full_problem(seed, jobs=2)
    try:
        return shop, objective, *enumerated_optimum(shop, objective)
    except TooMany:
        assert seed >= 10, "the usual seeds must all be enumerated"
        pytest.skip("it has too many schedules")


def as_schedule(operations):
    return ms.Schedule(ms.Operation(*op) for op in operations)


def by_start(operations):
    return sorted(operations, key=lambda op: (op.start, op.end))


@pytest.mark.parametrize("method", ["auto", "cp", "sousa-wolsey"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_method_proves_the_optimum_or_that_there_is_no_schedule(seed, method):
    shop, objective, optimum, _ = solved(seed)
    if method == "auto":
        result = ms.solve(shop, objective, threads=1, time_limit=60)
    elif method == "cp":
        result = ms.solve(shop, objective, method="cp", warm_start=False, threads=1, time_limit=60)
    elif takes(method, shop, objective):
        result = solve_alone(shop, objective, method, solver="cpsat", threads=1)
    else:
        pytest.skip("it refuses idle_time with these rules")
    if result.status == "infeasible":
        assert optimum == math.inf
        return
    rules = Rules(shop)
    found = by_start(Op(*(getattr(op, name) for name in Op._fields)) for op in result.schedule)
    assert result.status == "optimal"
    assert rules.allow(found)
    assert rules.value(objective, found) == result.objective == result.lower_bound
    assert result.objective == optimum or (result.objective < optimum and result.measures["makespan"] > HORIZON)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_exceeds_the_optimum(seed):
    shop, objective, optimum, schedule = solved(seed)
    assert_agrees(shop, objective, optimum, schedule and as_schedule(schedule))
    if schedule:
        state = Referee(shop._data, objective, to_timetable(shop, as_schedule(schedule)), least_value=optimum)
        if MACHINE_PATHS.supports.covers(state.objective.features(shop._data)):  # `auto` keeps it for larger shops.
            state.reaches_optimum(MACHINE_PATHS.run)


def nudged(schedule):
    """One operation, one load or one job, with some neighbouring times of its five moved."""
    groups = [{op} for op in schedule]
    for key in (lambda op: op.job, lambda op: (op.machine, op.start)):
        groups += [{other for other in schedule if key(other) == key(op)} for op in schedule]
    for group, (first, last), by in product(
        dict.fromkeys(map(frozenset, groups)), combinations(range(6), 2), (-2, -1, 1)
    ):
        moved = {op: op._replace(**{name: getattr(op, name) + by for name in TIMES[first:last]}) for op in group}
        yield by_start(moved.get(op, op) for op in schedule)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_agrees_on_nudged_schedules(seed):
    shop, _, _, schedule = solved(seed)
    rules = Rules(shop)
    for operations in nudged(schedule or []):
        faults = ms.check(shop, as_schedule(operations))
        assert (faults == []) == rules.allow(operations), (operations, faults)
