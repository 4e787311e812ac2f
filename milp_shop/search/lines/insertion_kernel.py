"""Any objective under any flow rule on a line: the cost of one job at 32 positions at once."""

from typing import Any, NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import below
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.compiled.lanes import LANES, empty_lanes, larger, load, repeat, store, where, widen
from milp_shop.problem.objective import Totals
from milp_shop.problem.rules import FLOWS
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.orders import COST, CURSOR, FAILURES, PLACED, Greedy, accept_and_destroy, keep_if_best, move

BUFFERED, BLOCKING, NO_WAIT, NO_IDLE = range(4)


class Costing(NamedTuple):
    """A line's data and the scratch space of one thread."""

    flow: int
    prepared: bool
    rates: Array
    processing: Array  # [job, machine]
    setup: Array  # [job, machine]
    changeover: Array  # [job, next job, machine]; empty where the shop has none
    release: Array
    due: Array
    weight: Array
    lead: Array  # [job]: its starts when it goes first, less its setups, summed over machines
    lane_numbers: Array  # [1, lane]
    machines: Array  # [lanes' own / shared prefix, 2 * machine + (free time / no-idle lag), lane]
    ends: Array  # [position, lane]
    costs: Array  # [block of positions, lane]

    @classmethod
    def of(cls, ticks: Ticks, rates: Totals) -> "Costing":
        n, m = ticks.processing.shape
        dtype = np.int32 if (ticks.horizon + 1) * m < 2**31 else np.int64  # The ends on all machines are summed.
        lead, time = np.zeros(n, np.int64), ticks.release
        if ticks.flow == "no-wait":
            time = np.maximum(time, (ticks.setup - np.cumsum(ticks.processing, 1) + ticks.processing).max(axis=1))
        for k in range(m):
            time = np.maximum(time, ticks.setup[:, k])
            lead += time - ticks.setup[:, k]
            time = time + ticks.processing[:, k]
        changeover = np.moveaxis(ticks.changeover, 0, -1) if ticks.has_changeovers else np.zeros((0, 0, m))
        return cls(
            int(FLOWS[ticks.flow]),
            bool(ticks.has_changeovers or ticks.setup.any()),
            np.array(rates._replace(idle=0) if ticks.flow == "no-idle" else rates, np.int64),
            ticks.processing.astype(dtype),
            ticks.setup.astype(dtype),
            np.ascontiguousarray(changeover, dtype),
            ticks.release.astype(dtype),
            ticks.due,
            ticks.weight,
            lead,
            np.arange(LANES, dtype=dtype)[None],
            empty_lanes((2, 2 * m), dtype),
            empty_lanes((n,), dtype),
            empty_lanes((n // LANES + 2,), np.int64),
        )


@helper
def _pick(values: Array, before: Any, at: Any, a: int, b: int, job: int) -> Any:
    """Lanes that insert later see b here, the lane that inserts here sees the job, and the rest see a."""
    return where(before, values[b], where(at, values[job], values[a]))


@kernel
def _advance(line: Costing, order: Array, length: int, job: int, first: int, begin: int, end: int, copy: int) -> int:
    """Time slots `begin` to `end` with the job at position `first + lane`. Leaves the last slot's summed ends in
    `line.machines[copy, 1]`, a no-idle line having no use for them."""
    p, g, state, flow = line.processing, line.changeover, line.machines, line.flow
    m, position = p.shape[1], load(line.lane_numbers, 0) + first
    for i in range(begin, end):
        z, a, b = order[max(i - 2, 0)], order[max(i - 1, 0)], order[i] if i < length else job
        before, at, just_after = position > i, position == i, position == i - 1
        time = _pick(line.release, before, at, a, b, job)
        total = shift = repeat(p, 0)
        for k in range(m):
            ready = load(state, (copy, 2 * k))
            if line.prepared:
                ready += where(before, line.setup[b, k], where(at, line.setup[job, k], line.setup[a, k]))
                if i > 0 and len(g) > 0:
                    ready += where(
                        before, g[a, b, k], where(at, g[a, job, k], where(just_after, g[job, a, k], g[z, a, k]))
                    )
            if flow == NO_IDLE:  # Times run from each machine's own origin, which lags the previous machine's.
                lag = time - ready
                store(state, (copy, 2 * k + 1), lag if i == 0 else larger(load(state, (copy, 2 * k + 1)), lag))
                time = ready
            elif flow == NO_WAIT:
                shift = larger(shift, ready - time)
            else:
                time = larger(time, ready)
                if flow == BLOCKING and k > 0:
                    store(state, (copy, 2 * k - 2), time)
            time += where(before, p[b, k], where(at, p[job, k], p[a, k]))
            total += time
            store(state, (copy, 2 * k), time)
        if flow == NO_WAIT:
            for k in range(m):
                store(state, (copy, 2 * k), load(state, (copy, 2 * k)) + shift)
        store(line.ends, i, time + shift)
        if flow != NO_IDLE:
            store(state, (copy, 1), total + shift * m)
    return 0


@helper
def _job_costs(line: Costing, order: Array, length: int, job: int, first: int) -> Any:
    rates, position = line.rates, load(line.lane_numbers, 0) + first
    origin = repeat(line.processing, 0)
    for k in range(line.processing.shape[1] if line.flow == NO_IDLE else 0):
        origin = larger(origin + load(line.machines, (0, 2 * k + 1)), 0)
    completion = tardiness = worst = tardy = repeat(rates, 0)
    dated = rates[2] + rates[3] + rates[4] > 0
    for i in range(length + 1 if dated or rates[1] else 0):
        a, b = order[max(i - 1, 0)], order[i] if i < length else job
        before, at = position > i, position == i
        end, weight = widen(load(line.ends, i) + origin), _pick(line.weight, before, at, a, b, job)
        completion += weight * end
        if dated:
            late = larger(end - _pick(line.due, before, at, a, b, job), 0)
            tardiness += weight * late
            worst = larger(worst, late)
            tardy += where(late > 0, weight, 0)
    cost = widen(load(line.ends, length) + origin) * rates[0] + widen(load(line.machines, (0, 1))) * rates[6]
    return cost + completion * rates[1] + tardiness * rates[2] + worst * rates[3] + tardy * rates[4]


@helper
def _changeovers(line: Costing, a: int, b: int) -> int:
    total = 0
    for k in range(line.processing.shape[1] if len(line.changeover) else 0):
        total += line.changeover[a, b, k]
    return total


@kernel
def _add_machine_costs(line: Costing, order: Array, length: int, job: int, low: int, high: int) -> int:
    """Setup time, and what turns the machines' summed last ends into idle time."""
    work = preparation = 0
    for i in range(length + 1):
        j = order[i] if i < length else job
        for k in range(line.processing.shape[1]):
            work += line.processing[j, k]
            preparation += line.setup[j, k]
        if 0 < i < length:
            preparation += _changeovers(line, order[i - 1], j)
    for q in range(low, high + 1):
        setups = preparation
        if q > 0:
            setups += _changeovers(line, order[q - 1], job)
        if q < length:
            setups += _changeovers(line, job, order[q])
        if 0 < q < length:
            setups -= _changeovers(line, order[q - 1], order[q])
        busy = line.lead[order[0] if q else job] + work + setups
        line.costs[(q - low) >> 5, (q - low) & 31] += line.rates[5] * setups - line.rates[6] * busy
    return 0


@kernel
def best_insertion(
    line: Costing, order: Array, length: int, job: int, low: int, high: int, last_tie: int
) -> tuple[int, int]:
    """The best cost and position for a job in `order[:length]`, from positions low to high.

    Ties go to the last best position up to `last_tie`, or else to the first. All costs stay in `line.costs`.
    """
    state, timed = line.machines, np.int64(0)
    for k in range(state.shape[1]):
        store(state, (1, k), 0)
    for first in range(low, high + 1, LANES):
        _advance(line, order, length, job, length + 1, timed, first, np.int64(1))
        timed = np.int64(first)
        for k in range(state.shape[1]):
            store(state, (0, k), load(state, (1, k)))
        _advance(line, order, length, job, first, first, length + 1, np.int64(0))
        store(line.costs, (first - low) >> 5, _job_costs(line, order, length, job, first))
    if line.rates[5] or line.rates[6]:
        _add_machine_costs(line, order, length, job, low, high)
    best, best_at = NEVER, low
    for q in range(low, high + 1):
        cost = line.costs[(q - low) >> 5, (q - low) & 31]
        if cost < best or (cost == best and q <= last_tie):
            best, best_at = cost, q
    return best, best_at


@kernel
def iterated_greedy(
    line: Costing, greedy: Greedy, insertions: int, temperature: float, removals: int, window: int
) -> None:
    """Advance the search by this many insertions, each tried at up to `window` neighbouring positions."""
    order, state, chance = greedy.trial, greedy.state, greedy.chance
    n = len(order)
    for _ in range(insertions):
        rebuilding = state[PLACED] < n
        if not rebuilding and state[FAILURES] >= n:
            accept_and_destroy(greedy, temperature, removals)
            continue
        source = length = min(state[PLACED], n - 1)
        low, high = 0, length
        if not rebuilding:
            state[CURSOR] = (state[CURSOR] + 1) % n
            while order[source] != state[CURSOR]:
                source -= 1
            move(order, source, length)
            centre = source if below(chance, 4) else below(chance, n)
            low = max(0, min(centre - window // 2, n - window))
            high = min(length, low + window - 1)
        cost, target = best_insertion(
            line, order, length, order[length], low, high, low + below(chance, high - low + 1)
        )
        move(order, length, target if rebuilding or cost <= state[COST] else source)
        state[FAILURES] = 0 if rebuilding or cost < state[COST] else state[FAILURES] + 1
        state[COST] = cost if rebuilding else min(cost, state[COST])
        state[PLACED] = length + 1
        keep_if_best(greedy)
