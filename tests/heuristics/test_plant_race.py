"""The race between plans, and what it does about deadlines."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.engine.portfolio import Context
from milp_shop.engine.state import SolveState
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.deadlines import beam_search
from milp_shop.heuristics.plants.first_orders import after_predecessors
from milp_shop.heuristics.plants.order_annealing import anneal_order
from milp_shop.heuristics.plants.race import Outcome, Race, Turn
from milp_shop.heuristics.plants.strategy import race_against_deadlines
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import to_schedule, totals
from tests.full_plants import full_plant
from tests.plants import OBJECTIVES, tiny_plant

OBJECTIVE = "makespan + total_tardiness"


def context_for(shop, objective=OBJECTIVE, seed=0):
    state = SolveState(shop._data, Objective.of(objective, shop._data))
    return Context(state, np.random.default_rng(seed), timed=False)


def fourth_lap(outcome_of):
    """Its turns, in a race of two threads whose plans are the numbers of their starts."""
    race, context = (
        Race(operations=40, threads=2, start_share=0.3, start_rounds=7),
        context_for(ms.generate("plant", 4, 1)),
    )
    laps = {}
    while len(laps) < 5:
        for turn in [race.next_turn(context), race.next_turn(context)]:
            laps.setdefault(id(turn.lap), []).append(turn)
            plan = turn.number if turn.entrant is None else turn.entrant.plan
            race.hand_in(turn, outcome_of(plan), turn.lap.start_rounds if turn.entrant is None else 1)
    return list(laps.values())[3]


def test_every_plan_is_cooled_and_both_threads_end_on_the_best():
    turns = fourth_lap(lambda plan: Outcome(plan, abs(plan - 3), True))
    made = {turn.number for turn in turns if turn.entrant is None}
    cooled = [turn for turn in turns if turn.entrant is not None]
    assert len(made) > 4
    assert {turn.entrant.plan for turn in cooled} == made
    assert {turn.entrant.plan for turn in cooled[-20:]} == {3}
    coldness = [turn.coldness for turn in cooled]
    assert coldness == sorted(coldness)
    assert (coldness[0], coldness[-1]) == pytest.approx((0, 1), abs=0.01)


def test_cheaper_plans_that_break_a_rule_do_not_push_out_the_last_one_that_keeps_them():
    turns = fourth_lap(lambda plan: Outcome(plan, plan, plan == 4))
    assert {turn.entrant.plan for turn in turns[-20:]} == {0, 4}


def test_a_strict_plan_does_not_push_out_the_last_one_that_may_break_a_rule():
    race = Race(operations=400, threads=1, start_share=0.1, start_rounds=7)
    context = context_for(ms.generate("plant", 4, 1))
    first = race.next_turn(context)
    outcomes = {"strict": Outcome("strict", 1, True), "free": Outcome("free", 2, False)}
    race.hand_in(Turn(first.lap), outcomes["strict"], 0, strict=True)
    race.hand_in(first, outcomes["free"], first.lap.start_rounds)
    cooled = []
    while (turn := race.next_turn(context)).lap is first.lap:
        cooled.append(turn.entrant.plan)
        race.hand_in(turn, outcomes[turn.entrant.plan], 1, strict=turn.entrant.is_strict)
    assert set(cooled[-2:]) == {"strict", "free"}


def test_a_strict_plan_that_breaks_a_rule_stays_while_it_is_the_only_one():
    race = Race(operations=400, threads=2, start_share=0.01, start_rounds=7)
    context = context_for(ms.generate("plant", 4, 1))
    turn = Turn(race.next_turn(context).lap)
    for _ in range(3):
        race.hand_in(turn, Outcome("strict", 1, False), 1, strict=True)
        turn = race.next_turn(context)
        assert turn.entrant.plan == "strict"


def test_a_threads_own_incumbent_is_placed_again_at_its_cost():
    found = 0
    for seed in range(60):
        objective = OBJECTIVES[seed % len(OBJECTIVES)]
        search = AnnealingContext(context_for(tiny_plant(seed, jobs=6), objective, seed))
        list(anneal_order(search, search.in_order(np.arange(6)), 1))
        if search.best_times is not None and "earliness" not in objective:
            cost = search.state.best.cost
            assert search.decode(search.incumbent(own_only=True)) == (0, cost), seed
            found += 1
    assert found > 30


def promised(shop, seed, slack=0):
    """Each job's deadline is its end when the jobs are placed in a random order, and up to `slack` more."""
    rng = np.random.default_rng(seed)
    order = [shop.jobs[j].name for j in after_predecessors(shop._data, rng.permutation(len(shop.jobs)))]
    ends = {op.job: op.end for op in sorted(ms.evaluate(shop, order).schedule.operations, key=lambda op: op.end)}
    return shop.replace(
        jobs=[replace(job, deadline=ends[job.name] + int(rng.integers(slack + 1))) for job in shop.jobs]
    )


def found_by_beams(shop):
    search = AnnealingContext(context_for(shop))
    list(islice(beam_search(search), 1000))
    return search.state.best.times and to_schedule(shop, search.state.best.times)


@pytest.mark.parametrize(
    "rules", [{}, {"crews": 1, "buffers": 1, "waits": 1}, {"precedences": 1}], ids=["forward", "tied", "precedences"]
)
@pytest.mark.parametrize(("seed", "slack"), [(0, 0), (1, 0), (2, 60)])
def test_a_beam_meets_the_deadlines_of_a_plain_plan(rules, seed, slack):
    shop = promised(ms.generate("plant", 80, 2, seed=seed, **rules), seed, slack)
    assert ms.check(shop, found_by_beams(shop)) == []


@pytest.mark.parametrize("plant", [tiny_plant, full_plant])
def test_what_a_beam_finds_keeps_every_rule(plant):
    shops = [plant(seed, jobs=1 + seed % 6) for seed in range(30)]
    faults = [ms.check(shop, schedule) for shop in shops if (schedule := found_by_beams(shop))]
    assert len(faults) > 15
    assert not any(faults)


def test_the_second_race_meets_a_good_plans_end_as_every_jobs_deadline():
    shop = ms.generate("plant", 60, 3, seed=0)
    end = ms.solve(shop, "makespan", method="search", iterations=20, threads=1).objective
    tight = shop.replace(jobs=[replace(job, deadline=end) for job in shop.jobs])
    search = AnnealingContext(context_for(tight, "total_flow_time"))
    list(islice(race_against_deadlines(search), 400))
    best = search.state.best
    assert ms.check(tight, to_schedule(tight, best.times)) == []
    assert best.cost == search.objective.cost(totals(tight._data, best.times))


def test_a_plan_with_tight_deadlines_is_improved_once_found():
    shop = ms.generate("plant", 40, 2, seed=0)
    tight = promised(shop, 0)
    plain = ms.evaluate(shop, [shop.jobs[j].name for j in np.random.default_rng(0).permutation(40)], OBJECTIVE)
    assert ms.solve(tight, OBJECTIVE, method="search", iterations=150, threads=1).objective < 0.85 * plain.objective
