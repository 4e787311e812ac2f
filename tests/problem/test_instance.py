import pickle
from fractions import Fraction

import numpy as np
import pytest

import milp_shop as ms
from milp_shop.problem.objective import parse_objective

STAGES = [ms.Stage("Cut", ["C1", "C2"]), ms.Stage("Weld", ["W"])]
JOB = ms.Job("A", {"C1": 1, "W": 2})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ms.Job("A", {"W": -1}), "job 'A'.*'W' is negative"),
        (lambda: ms.Job("A", {"W": float("nan")}), "job 'A'.*'W' is missing"),
        (lambda: ms.Job("A", {"W": "3"}), "must be a number"),
        (lambda: ms.Job("A", {"W": True}), "must be a number"),
        (lambda: ms.Job("A", {"W": 10**12}), "above the limit"),
        (lambda: ms.Job(" ", {"W": 1}), "needs a name"),
        (lambda: ms.Instance(STAGES, [JOB, JOB]), "job 'A' appears twice"),
        (lambda: ms.Instance(STAGES, []), "at least one job"),
        (lambda: ms.Instance(STAGES, [ms.Job("A", {"W": 1})]), "'A' can run on no machine of stage 'Cut'"),
        (lambda: ms.Instance(STAGES, [ms.Job("A", {"c1": 1, "W": 1})]), "unknown machine 'c1'; did you mean 'C1'"),
        (lambda: ms.Instance(STAGES, [JOB], {"W": [[0, 1]]}), "must be 1 x 1, not 1 x 2"),
        (lambda: ms.Instance(STAGES, [JOB], {"W": [[-1]]}), "on 'W' from 'A' to 'A' is negative"),
        (lambda: ms.Instance(STAGES, [JOB], {"W": [["x"]]}), "must be a number"),
        (lambda: ms.Instance(STAGES, [JOB], flow="no-idle"), "needs a line"),
        (lambda: ms.Instance(STAGES, [JOB], flow="nowait"), "did you mean 'no-wait'"),
        (lambda: ms.Instance.from_matrix([[1, 2], [3]]), "row 2 of times has 1 entries"),
        (lambda: ms.Instance.from_matrix([[1]], due=[1, 2]), "due has 2 entries"),
        (lambda: ms.Instance.from_matrix([[np.pi]]), "'J1'.*'M1'.*too precise"),
        (lambda: ms.Instance.from_matrix([[1]], weight=[0]), "weight must be positive"),
    ],
)
def test_bad_data_is_named(make, message):
    with pytest.raises(ms.InputError, match=message):
        make()


def test_instances_are_immutable_and_keep_no_reference_to_the_callers_data():
    matrix = np.ones((1, 2, 2))
    shop = ms.Instance.from_matrix([[1], [2]], changeovers=matrix)
    matrix[:] = 9
    for copy in (shop, pickle.loads(pickle.dumps(shop))):
        assert copy == shop
        assert copy.changeovers["M1"][0, 1] == 1
        with pytest.raises(AttributeError):
            copy.flow = "blocking"
        with pytest.raises(TypeError):
            copy.jobs[0].processing["M1"] = 5
        with pytest.raises(ValueError, match="read-only"):
            copy.changeovers["M1"][0, 1] = 5


def test_decimal_times_are_exact():
    shop = ms.Instance.from_matrix([[0.1], [0.2], [80 / 60]], due=[0.1, 0.3, 9])
    measures = ms.evaluate(shop).measures
    assert measures["tardy_jobs"] == 0
    assert measures["makespan"] == 49 / 30
    assert ms.evaluate(ms.Instance.from_matrix([[123456.789012], [0.000001]])).objective == 123456.789013


def test_objectives_are_parsed():
    assert parse_objective(" Makespan+0.1 * idle_time + span*2 + 1e-2 makespan") == {
        "makespan": Fraction(101, 100),
        "idle_time": Fraction(1, 10),
        "span": 2,
    }


@pytest.mark.parametrize(
    "text", ["", "makespan +", "makespan - span", "-1*span", "0*span", "__import__('os')", "mkspan"]
)
def test_bad_objectives_are_refused(text):
    with pytest.raises(ms.InputError, match="objective"):
        parse_objective(text)


def test_a_cost_that_could_overflow_is_refused():
    shop = ms.Instance.from_matrix([[10**9]] * 50, weight=[10**9] * 49 + [1])
    with pytest.raises(ms.InputError, match="too large"):
        ms.evaluate(shop, objective="total_flow_time")
