"""Timing reads each stage's own rule, so stages may mix them."""

import random
from dataclasses import replace

import pytest

import milp_shop as ms
from milp_shop.board import Board
from milp_shop.problem.objective import Objective
from milp_shop.running.results import result_of
from milp_shop.timing.timetable import timetable
from tests.reference import all_lists, mixed_rules, plain_starts, tiny_shop


@pytest.mark.parametrize("kind", ["line", "hybrid"])
def test_mixed_rules_are_timed_as_by_longest_paths(kind):
    timed = 0
    for seed in range(60):
        shop = tiny_shop(seed, kind)
        ticks = replace(shop._ticks, rules=mixed_rules(seed, len(shop.stages), may_run_back_to_back=kind == "line"))
        for lists in random.Random(seed).choices(all_lists(shop), k=10):
            table, expected = timetable(ticks, list(lists.values())), plain_starts(ticks, list(lists.values()))
            assert (None if table is None else table.start.tolist()) == expected
            timed += table is not None
    assert timed > 400


def test_the_board_keeps_a_schedules_own_times():
    shop = ms.Instance.from_matrix([[1, 2], [2, 1]])
    board, plan = Board(shop._ticks, Objective.of("makespan", shop._ticks)), [[0, 1], [0, 1]]
    board.offer_timetable(timetable(shop._ticks, plan, timetable(shop._ticks, plan).start + 5), "late")
    assert [op.start for op in result_of(shop, board, "test").schedule] == [5, 6, 6, 8]
    board.offer_plan(plan, "early")
    assert result_of(shop, board, "test").objective == 4
