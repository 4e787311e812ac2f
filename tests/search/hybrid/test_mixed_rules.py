"""The general search reads each stage's own rule, so stages may mix them."""

import random
from dataclasses import replace

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.board import Board
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.rules import StageRule
from milp_shop.problem.ticks import NEVER
from milp_shop.search.hybrid import order_kernel
from milp_shop.search.hybrid.machine_lists import Hybrid, evaluate, to_lists, to_plan
from milp_shop.search.portfolio import Portfolio
from milp_shop.search.strategies import choose
from milp_shop.timing.measures import totals
from milp_shop.timing.timetable import dispatch, timetable
from tests.reference import all_lists, mixed_rules, objectives, plain_starts, tiny_shop

KINDS = ["line", "hybrid"]


def with_mixed_rules(shop, seed):
    return replace(shop._ticks, rules=mixed_rules(seed, len(shop.stages)))


def every_measure(kind, ticks):
    return Objective.of(" + ".join(objectives(kind)), ticks)


def plain_cost(ticks, objective, plan):
    starts = plain_starts(ticks, plan)
    return NEVER if starts is None else objective.cost(totals(ticks, timetable(ticks, plan, np.array(starts))))


@pytest.mark.parametrize("kind", KINDS)
def test_lists_cost_what_longest_paths_give(kind):
    for seed in range(80):
        shop = tiny_shop(seed, kind)
        ticks = with_mixed_rules(shop, seed)
        objective = every_measure(kind, ticks)
        data = Hybrid.of(ticks, objective.rates)
        for lists in random.Random(seed).choices(all_lists(shop), k=10):
            plan = list(lists.values())
            cost, _ = evaluate(data, to_lists(ticks.n, plan), data.new_ends())
            assert cost == plain_cost(ticks, objective, plan), seed


@pytest.mark.parametrize("kind", KINDS)
def test_decoded_orders_cost_what_longest_paths_give(kind):
    for seed in range(80):
        ticks = with_mixed_rules(tiny_shop(seed, kind, jobs=7), seed)
        objective, decoded = every_measure(kind, ticks), order_kernel.Decoded.of(ticks)
        order = np.random.default_rng(seed).permutation(ticks.n)
        cost, _ = order_kernel.decode(Hybrid.of(ticks, objective.rates), order, decoded)
        assert cost == plain_cost(ticks, objective, to_plan(decoded.lists)), seed


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_reaches_the_optimum(kind):
    for seed, text in enumerate(2 * objectives(kind)):
        shop = tiny_shop(seed, kind)
        ticks = with_mixed_rules(shop, seed)
        objective = Objective.of(text, ticks)
        board = Board(ticks, objective)
        board.offer_plan(dispatch(ticks, range(ticks.n)), "file order")
        Portfolio(board, choose(ticks, objective, threads=1), seed, iterations=12).work()
        optimum = min(plain_cost(ticks, objective, list(lists.values())) for lists in all_lists(shop))
        assert board.best.cost == plain_cost(ticks, objective, board.best.plan) == optimum, (seed, text)


def test_a_rule_that_no_kernel_knows_is_refused():
    ticks = ms.generate("line", 4, 2)._ticks
    ticks = replace(ticks, rules=(StageRule(back_to_back=True), StageRule()))
    with pytest.raises(UnsupportedError, match="idling"):
        choose(ticks, Objective.of("makespan", ticks), threads=1)
