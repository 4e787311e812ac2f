"""Compiled but plain baselines: one number at a time, and no acceleration beyond what each function says."""

import numpy as np
from numba import njit

from milp_shop.problem.rules import Flow


@njit
def taillard_insertion(p, order, job, heads, tails):
    """Taillard's (1990) best makespan over all positions of one job."""
    n, m = len(order), p.shape[1]
    for i in range(n):
        front = back = 0
        for k in range(m):
            heads[i + 1, k] = front = max(front, heads[i, k]) + p[order[i], k]
            tails[n - 1 - i, m - 1 - k] = back = max(back, tails[n - i, m - 1 - k]) + p[order[n - 1 - i], m - 1 - k]
    best = 2**31
    for i in range(n + 1):
        time = span = 0
        for k in range(m):
            time = max(time, heads[i, k]) + p[job, k]
            span = max(span, time + tails[i, k])
        best = min(best, span)
    return best


@njit
def all_best_moves(p, order):
    n, m = p.shape
    heads, tails = np.zeros((n, m), np.int32), np.zeros((n, m), np.int32)
    rest, best = order[1:].copy(), np.zeros(n, np.int64)
    for i in range(n):
        best[order[i]] = taillard_insertion(p, rest, order[i], heads, tails)
        if i < n - 1:
            rest[i] = order[i]
    return best


@njit
def full_cost(p, order, flow, flow_time):
    """Times the whole order from scratch. `flow` is buffered, blocking or no-wait."""
    m = p.shape[1]
    free, total = np.zeros(m, np.int64), 0
    for j in order:
        time = 0
        for k in range(m):
            time = max(time, free[k])
            if flow == Flow.BLOCKING and k:
                free[k - 1] = time
            free[k] = time = time + p[j, k]
        if flow == Flow.NO_WAIT:
            for k in range(m - 1, 0, -1):
                free[k - 1] = free[k] - p[j, k]
        total += time
    return total if flow_time else free[m - 1]


@njit
def best_position(p, order, job, earliest, flow, flow_time):
    trial, best, best_at = np.append(order, job), 2**62, 0
    for q in range(len(order), earliest - 1, -1):
        cost = full_cost(p, trial, flow, flow_time)
        if cost <= best:
            best, best_at = cost, q
        trial[q], trial[q - 1] = trial[q - 1], trial[q]
    return best_at, best
