"""Each formulation is exact on the plants that it takes, and refuses the others."""

import math

import pytest

import milp_shop as ms
from milp_shop.engine.solvers.linear import LinearModel
from milp_shop.formulations.data import Settings
from milp_shop.formulations.registry import FORMULATIONS, refusal
from milp_shop.modelling.assembly import Assembly
from milp_shop.problem.features import Feature
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import to_timetable
from tests.formulations.alone import solve_alone
from tests.plants import CASES, OBJECTIVES, RULES, plant_case, plant_optimum, some_rules, tiny_plant
from tests.seeds import SEED_FACTOR

FOR_PLANTS = [spec.name for spec in FORMULATIONS.values() if spec.compose_plant]
SOLVERS = ("highs", "cpsat")
pytestmark = pytest.mark.filterwarnings("error::milp_shop.ShopWarning")

NOT_TAKEN = {
    "manne": {"setter", "operator"},
    "miller": {"setter", "operator"},
    "wagner": {"down", "weekly", "no-pause", "skip", "attached", "setter", "operator"},
    "sousa-wolsey": set(),
}


def takes(name, shop, text):
    return refusal(name, shop._data, Objective.of(text, shop._data)) is None


def assert_proves(optimum, shop, text, name, **options):
    result = solve_alone(shop, text, name, **options)
    if optimum == math.inf:
        assert (result.status, bool(result.explanation)) == ("infeasible", True)
    else:
        assert (result.status, result.objective) == ("optimal", optimum)


def mixes(name, count, jobs=3):
    """Seeded plants that the formulation takes, each with an objective. Every third is a line."""
    among = tuple(rule for rule in RULES if rule not in NOT_TAKEN[name])
    for seed in range(count):
        line = name == "wagner" or seed % 3 == 0
        shop = tiny_plant(seed, some_rules(seed, among), jobs, line)
        texts = (*OBJECTIVES, "makespan + 2*idle_time") if line else OBJECTIVES
        text = texts[(seed + seed // len(among)) % len(texts)]
        if Objective.of(text, shop._data).needs_plant(shop._data) and takes(name, shop, text):
            yield seed, shop, text


@pytest.mark.parametrize(("file", "text", "optimum"), CASES)
def test_each_formulation_that_takes_a_case_proves_its_optimum(file, text, optimum):
    """With more seeds, each does so on both solvers, cold and warm. Otherwise they take turns on the quicker one."""
    shop, ways = plant_case(file), [(solver, warm) for warm in (False, True) for solver in SOLVERS]
    able = [name for name in FORMULATIONS if takes(name, shop, text)]
    assert able
    if SEED_FACTOR == 1:
        turn = CASES.index((file, text, optimum))
        able, ways = [able[turn % len(able)]], [("cpsat", True)]
    for name in able:
        for solver, warm in ways:
            assert_proves(optimum, shop, text, name, solver=solver, warm_start=warm)


@pytest.mark.parametrize("name", FOR_PLANTS)
def test_a_cold_solve_of_a_random_plant_proves_the_reference_optimum(name):
    cases = list(mixes(name, (5 if name == "sousa-wolsey" else 8) * SEED_FACTOR))
    assert len(cases) >= 3
    for seed, shop, text in cases:
        optimum, _ = plant_optimum(shop, text)
        assert_proves(optimum, shop, text, name, solver="highs" if seed % 4 == 3 else "cpsat", textbook=seed % 5 == 0)


@pytest.mark.parametrize("name", FOR_PLANTS)
def test_a_schedule_is_a_complete_and_feasible_start_at_its_own_cost(name):
    """The reference's schedules begin and leave at any time that the rules allow, unlike the search's."""
    loaded = 0
    for seed, shop, text in mixes(name, 21 * SEED_FACTOR):
        objective = Objective.of(text, shop._data)
        optimum, schedule = plant_optimum(shop, text)
        if schedule is None:
            continue
        found = ms.solve(shop, text, method="search", iterations=1, threads=1)
        for value, start in ((optimum, schedule), (found.objective, found.schedule)):
            if start is None:
                continue
            table, cutoff = to_timetable(shop, start), int((value + objective.offset) / objective.unit)
            horizon = int(table.end.max()) + seed % 3
            assembly = Assembly(shop, name, objective, Settings(seed % 5 == 1, cutoff, horizon))
            linear = LinearModel.of(assembly.model)
            assembly.load(table)
            assert linear.violations(linear.values()) == [], seed
            assert linear.objective(linear.values()) == pytest.approx(value), seed
            loaded += 1
    assert loaded >= 10


def test_every_rule_is_taken_by_some_formulation():
    lists = [spec.plant_supports.features for spec in FORMULATIONS.values() if spec.plant_supports]
    assert set().union(*lists) == set(Feature) - {Feature.QUEUES}  # No shop of a user's has these.


@pytest.mark.parametrize(
    ("method", "file", "message"),
    [
        ("manne", "setter.json", "does not model crews; use sousa-wolsey, cp or search"),
        ("miller", "together.json", "does not model finite buffers.*; use sousa-wolsey"),
        ("wagner", "down.json", "does not model calendars or downtime; use manne, miller"),
        ("wagner", "deadline.json", "deadlines only on a line; use manne"),
        ("arc-time", "deadline.json", "does not model .*deadlines; use manne"),
        ("rf1", "operator.json", "does not model crews"),
        ("hra", "deadline.json", "does not know .*deadlines; use search or cp"),
    ],
)
def test_a_refusal_names_the_rule_and_a_method_that_takes_it(method, file, message):
    with pytest.raises(ms.UnsupportedError, match=message):
        ms.solve(plant_case(file), method=method)
