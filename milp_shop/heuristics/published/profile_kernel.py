"""Profile fitting: append whichever job wastes the least machine time."""

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper, kernel


@helper
def _depart(free: Array, times: Array, gaps: Array, release: float, flow: int, leaves: Array) -> None:
    m, time = len(free), release
    for k in range(m):
        time = max(time, free[k] + gaps[k])
        if flow == 1 and k > 0:
            leaves[k - 1] = time
        leaves[k] = time = time + times[k]
    for k in range(m - 1 if flow == 2 else 0, 0, -1):
        leaves[k - 1] = leaves[k] - times[k]


@kernel
def fit(
    p: Array,
    setup: Array,
    changeover: Array,
    release: Array,
    flow: int,
    look_ahead: bool,
    order: Array,
    given: int,
    rows: Array,
) -> None:
    """Complete `order`, whose first `given` jobs stay and whose others are in rising index. Floats, as published.

    `flow` is an index into FLOWS; `rows` is scratch space of seven rows of zeros.
    """
    n, m = p.shape
    free, leaves, after, mean, left, gaps, none = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]
    for j in range(n):
        for k in range(m):
            left[k] += p[j, k]
    for q in range(n - 1):
        best, best_index, best_chi = q, 0.0, 0.0
        for at in range(q, n + 1):
            chosen = at == n  # The last turn repeats the winner, to advance the profile.
            if q < given and not chosen:
                continue
            j = order[best if chosen else at]
            for k in range(m):
                gaps[k] = setup[j, k] + (changeover[k, order[q - 1], j] if q and len(changeover) else 0)
                mean[k] = (left[k] - p[j, k]) / (n - q - 1)
            _depart(free, p[j], gaps, release[j], flow, leaves)
            if look_ahead:
                _depart(leaves, mean, none, 0.0, flow, after)
            delta = chi = 0.0
            for k in range(m):
                weight = m / (k + 1 + q * (m - k - 1) / max(n - 2, 1)) if look_ahead else 1.0
                delta += weight * (leaves[k] - free[k] - p[j, k])
                chi += weight * (after[k] - leaves[k] - mean[k]) if look_ahead else 0.0
            index = (n - q - 2) * delta + chi if look_ahead else delta
            if not chosen and (at == q or index < best_index or (index == best_index and chi < best_chi)):
                best, best_index, best_chi = at, index, chi
        j = order[best]
        for at in range(best, q, -1):
            order[at] = order[at - 1]
        order[q] = j
        for k in range(m):
            free[k] = leaves[k]
            left[k] -= p[j, k]
