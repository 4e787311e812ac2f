import random
from itertools import combinations

from milp_shop.support.subsequences import longest_increasing


def test_it_is_a_longest_one_with_the_most_preferred_positions():
    rng = random.Random(0)
    for size in list(range(8)) * 20:
        values, preferred = rng.sample(range(size), size), [rng.random() < 0.5 for _ in range(size)]
        subsets = (list(subset) for count in range(size + 1) for subset in combinations(range(size), count))
        rising = [subset for subset in subsets if sorted(subset, key=values.__getitem__) == subset]
        merits = [(len(subset), sum(preferred[q] for q in subset)) for subset in rising]
        assert merits[rising.index(longest_increasing(values, preferred))] == max(merits)
