import numpy as np
import pytest

import milp_shop as ms
from milp_shop.methods.provers import choose_provers
from milp_shop.problem.objective import Objective

CHEAP = "two-machine and assignment bounds"


def shop(jobs, machines_per_stage, flow="buffered", changeovers=False):
    stages = len(machines_per_stage)
    matrices = np.ones((stages, jobs, jobs)) if changeovers else None
    times = np.ones((jobs, stages))
    return ms.Instance.from_matrix(times, machines_per_stage=machines_per_stage, flow=flow, changeovers=matrices)


@pytest.mark.parametrize(
    ("instance", "objective", "seconds", "expected"),
    [
        (shop(10, [1, 1]), "makespan", 10, ["enumeration alone"]),
        (shop(11, [1, 1]), "makespan", 10, [CHEAP, "enumeration"]),
        (shop(11, [1, 1], "no-wait"), "makespan", 10, [CHEAP, "cp tour"]),
        (shop(100, [1, 1], "no-wait"), "makespan", 1.9, [CHEAP]),
        (shop(13, [1] * 10), "makespan", 10, [CHEAP, "beam search"]),
        (shop(13, [1] * 11), "makespan", 10, [CHEAP, "wagner on highs"]),
        (shop(100, [1, 1]), "total_flow_time", 2, [CHEAP, "wagner on highs"]),
        (shop(100, [1, 1], changeovers=True), "total_flow_time", 2, [CHEAP]),
        (shop(20, [3, 3]), "makespan", 10, [CHEAP, "stage tree search", "cp"]),
        (shop(12, [3, 3], "blocking"), "makespan", 10, [CHEAP, "subset bound", "cp"]),
        (shop(12, [2, 2]), "total_flow_time", 10, [CHEAP, "manne on cpsat"]),
        (shop(12, [2, 2]), "setup_time", 10, [CHEAP, "cp"]),
        (shop(21, [2, 2], changeovers=True), "makespan", 10, [CHEAP, "miller on highs"]),
        (shop(400, [2, 2]), "makespan", float("inf"), [CHEAP]),
    ],
)
def test_auto_chooses_by_shop_objective_and_time(instance, objective, seconds, expected):
    chosen = choose_provers(instance._ticks, Objective.of(objective, instance._ticks), seconds)
    assert [prover.name for prover in chosen] == expected
