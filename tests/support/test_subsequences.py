import random
from itertools import combinations

import pytest

from milp_shop.support.subsequences import longest_common, longest_increasing


def test_it_is_a_longest_one_with_the_most_preferred_positions():
    rng = random.Random(0)
    for size in list(range(8)) * 20:
        values, preferred = rng.sample(range(size), size), [rng.random() < 0.5 for _ in range(size)]
        subsets = (list(subset) for count in range(size + 1) for subset in combinations(range(size), count))
        rising = [subset for subset in subsets if sorted(subset, key=values.__getitem__) == subset]
        merits = [(len(subset), sum(preferred[q] for q in subset)) for subset in rising]
        assert merits[rising.index(longest_increasing(values, preferred))] == max(merits)


@pytest.mark.parametrize("seed", range(20))
def test_with_ties_the_most_items_are_kept_that_compare_alike_in_both_orders(seed):
    rng = random.Random(seed)
    old, new = ([rng.randrange(4 + seed) for _ in range(7)] for _ in range(2))

    def agree(items):
        return all(
            (old[a] < old[b], old[a] > old[b]) == (new[a] < new[b], new[a] > new[b]) for a, b in combinations(items, 2)
        )

    kept = longest_common(old, new)
    assert agree(kept)
    assert not any(map(agree, combinations(range(7), len({*kept}) + 1)))
