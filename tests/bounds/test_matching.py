from itertools import permutations

import numpy as np
import pytest

from milp_shop.bounds.matching import cheapest_assignment


@pytest.mark.parametrize("largest", [100, 2**40, 2**59])
def test_an_assignment_of_any_size_of_costs_is_bounded_closely_and_silently(largest, capfd):
    cost = np.random.default_rng(0).integers(largest // 2, largest, (6, 6))
    least = min(sum(int(cost[a, b]) for a, b in enumerate(order)) for order in permutations(range(6)))
    assert least - (least >> 44) <= cheapest_assignment(cost, np.ones_like(cost, bool)) <= least
    assert not capfd.readouterr().err
