from dataclasses import replace

import pytest

import milp_shop as ms
from tests.reference import SHAPES, tiny_shop

SHOP = ms.Instance(
    [ms.Stage("S", ["A", "B"]), ms.Stage("T", ["C"])],
    [ms.Job("x", {"A": 2, "C": 3}, {"A": 1}), ms.Job("y", {"A": 2, "B": 2, "C": 1}, release=2)],
    {"C": [[0, 2], [0, 0]]},
)
GOOD = [("x", "S", "A", 1, 3), ("y", "S", "A", 3, 5), ("x", "T", "C", 4, 7), ("y", "T", "C", 9, 10)]


def violations(rows, shop=SHOP):
    return " / ".join(ms.check(shop, ms.Schedule([ms.Operation(*row) for row in rows if row])))


@pytest.mark.parametrize(
    ("index", "row", "message"),
    [
        (0, None, "misses stage"),
        (0, ("z", "S", "A", 1, 3), "not in the instance"),
        (0, ("y", "S", "B", 2, 4), "runs twice"),
        (0, ("x", "S", "B", 1, 3), "cannot run it"),
        (0, ("x", "S", "C", 1, 3), "not a machine of stage"),
        (0, ("x", "S", "A", 1, 2.999999), "but takes 2"),
        (0, ("x", "S", "A", float("nan"), 3), "not a finite number"),
        (0, ("x", "S", "A", 0, 2), "before its setup"),
        (1, ("y", "S", "B", 1, 3), "before its release"),
        (1, ("y", "S", "A", 2, 4), "overlaps"),
        (2, ("x", "T", "C", 2, 5), "before it ends on 'A'"),
        (3, ("y", "T", "C", 8, 9), "setup and changeover"),
    ],
)
def test_each_kind_of_fault_is_caught(index, row, message):
    assert violations(GOOD) == ""
    assert message in violations([*GOOD[:index], row, *GOOD[index + 1 :]])


def test_flow_and_order_rules_are_checked():
    assert "blocks the machine" in violations(GOOD, SHOP.replace(flow="blocking"))
    assert "no-wait" in violations(GOOD, SHOP.replace(flow="no-wait"))
    overtaking = [*GOOD[:2], ("y", "T", "C", 5, 6), ("x", "T", "C", 6, 9)]
    assert violations(overtaking) == ""
    assert "disagree on the order" in violations(overtaking, SHOP.replace(permutation=True))
    line = ms.Instance.from_matrix([[1, 1], [5, 1]])
    schedule = ms.evaluate(line).schedule
    assert "idle" in ms.check(line.replace(flow="no-idle"), schedule)[0]
    assert "sequence differs" in ms.check(line, replace(schedule, sequence=["J2", "J1"]))[0]


@pytest.mark.parametrize(("kind", "flow"), SHAPES)
def test_no_operation_of_an_earliest_start_schedule_can_start_sooner(kind, flow):
    for seed in range(20):
        shop = tiny_shop(seed, kind, flow)
        operations = ms.evaluate(shop).schedule.operations
        for index, op in enumerate(operations):
            sooner = replace(op, start=op.start - 0.25, end=op.end - 0.25)
            assert ms.check(shop, ms.Schedule([*operations[:index], sooner, *operations[index + 1 :]]))
