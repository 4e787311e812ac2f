"""What the provers' prices rule out for every schedule that is at least as good as the best one.

A schedule costs at least the bound, plus what the cheapest path loses by making one of that schedule's choices. A
choice goes if that is more than the best schedule costs. The best schedule itself therefore always remains.
"""

import numpy as np

from milp_shop.arrays import Array
from milp_shop.board import Board
from milp_shop.bounds.estimates import Estimates
from milp_shop.bounds.lines import position_kernel
from milp_shop.bounds.lines.position_paths import PositionPaths
from milp_shop.bounds.lines.steps import Steps
from milp_shop.bounds.machines.machine_paths import MachinePaths
from milp_shop.bounds.machines.network import MOST_JOBS, Layout, grains, lay_out
from milp_shop.bounds.machines.pricing_kernel import Windows
from milp_shop.bounds.machines.relaxed import Relaxed
from milp_shop.bounds.ruled_out import EndWindows, Narrowed, Places
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.scales import typical_time

_MOST_DELAYS = 4_000_000
_LEAST_STEPS, _MOST_POSITION_STEPS, _MOST_MACHINE_STEPS = 300, 2000, 4000
_HORIZON = 1.5  # times the best schedule's makespan
_ROUNDS = (0.4, 1.0), (0.2, 0.3), (0.2, 0.2), (0.2, 0.1)
"""Each round's share of the steps, and its first step. Narrower windows give better prices, and so on."""
_LAST_STEP = 0.01


def fits(ticks: Ticks, objective: Objective) -> bool:
    """Models count idle time from the jobs' own heads, which windows would move."""
    has_sums = not objective.within("makespan", "max_tardiness")
    return ticks.n > 1 and not objective.rates.idle and (has_sums or _goes_by_position(ticks, objective))


def narrow(board: Board, known: Estimates, seconds: float) -> Narrowed | None:
    """It takes about this long, and posts its bound. None if that is too short for the shop."""
    if _goes_by_position(board.ticks, board.objective):
        return narrow_places(board, known, seconds)
    return narrow_windows(board, known, seconds)


def _goes_by_position(ticks: Ticks, objective: Objective) -> bool:
    """Position paths charge all jobs alike for a delay."""
    weights_matter = np.ptp(ticks.weight) > 0 and not objective.within("makespan", "max_tardiness", "setup")
    is_small = ticks.n**2 * (ticks.n + (ticks.machine_count + 2) ** 2) <= _MOST_DELAYS
    return ticks.is_line and is_small and not objective.needs_plant(ticks) and not weights_matter


# By machine paths


def narrow_windows(board: Board, known: Estimates, seconds: float) -> EndWindows | None:
    ticks, shop, incumbent = board.ticks, Relaxed(known, board.objective), board.best
    best = board.timetable_of(incumbent)
    if best is None or ticks.n > MOST_JOBS or not shop.has_sums:
        return None
    horizon, nanoseconds = int(_HORIZON * best.end.max()) + 1, 1e9 * seconds
    affordable = [grain for grain in grains(shop, horizon) if _LEAST_STEPS * grain.nanoseconds <= nanoseconds]
    if not affordable:
        return None
    grain = min(affordable, key=lambda grain: max(_MOST_MACHINE_STEPS * grain.nanoseconds, nanoseconds))
    steps = min(_MOST_MACHINE_STEPS, nanoseconds / grain.nanoseconds)

    tick, of_maxima = typical_time(ticks), shop.cost_of_maxima()
    rate, of_sums = shop.cost_per_tick(tick), incumbent.cost - of_maxima
    layout = lay_out(shop, grain, horizon, best.start, reach=4 * (of_sums + ticks.n * rate * tick) + 1)
    paths = MachinePaths(layout, tick, rate)
    job_ends = known.latest_ends(board.objective, incumbent.cost)
    # The estimate looks no further than the proven horizon, which a user's warm start may pass.
    windows = layout.windows(np.where(job_ends < board.objective.horizon(ticks), job_ends, NEVER))
    prices = paths.first_prices()
    for share, first_step in _ROUNDS:
        for bound in paths.climb(windows, prices, int(share * steps), of_sums, first_step, _LAST_STEP):
            board.prove(bound + of_maxima, "machine paths")
            board.checkpoint()
        paths.narrow(windows, prices, enough=of_sums + 1)
    return _in_ticks(layout, windows)


def _in_ticks(layout: Layout, windows: Windows) -> EndWindows:
    ticks, network, cells = layout.shop.ticks, layout.network, layout.cells
    first, last = np.full(ticks.eligible.shape, NEVER), np.full(ticks.eligible.shape, -1)
    for i, count in enumerate(network.machines["slots"]):
        for s, o in enumerate(network.slots["operation"][i, :count]):
            j = layout.job[o]
            if windows.first[i, s] <= windows.last[i, s]:
                first[j, i], last[j, i] = cells.soonest[i, windows.first[i, s]], cells.latest[i, windows.last[i, s]]
            if windows.late_cost[o] < NEVER:  # After the horizon, the paths know nothing of machines.
                first[j, i], last[j, i] = min(first[j, i], layout.horizon + 1), NEVER
    return EndWindows(first, last)


# By position paths


def narrow_places(board: Board, known: Estimates, seconds: float) -> Places | None:
    n, cost = board.ticks.n, board.best.cost
    try:
        bound = PositionPaths(known, board.objective, Steps.of(board.ticks, board.objective))
    except UnsupportedError:  # The costs are too large.
        return None
    steps = int(min(_MOST_POSITION_STEPS, 1e9 * seconds / bound.nanoseconds_per_step))
    if steps < _LEAST_STEPS:
        return None
    prices, paths = bound.first_prices(), bound.new_paths()
    for least in bound.climb(prices, paths, bound.root(), steps):
        board.prove(least, "position paths")
        board.checkpoint()
    position_kernel.bound_from(bound.line, prices, paths, bound.root())

    # [position, previous job, job]; job n stands for none.
    terms = paths.arcs.reshape(n, n, -1).astype(np.int64).swapaxes(1, 2) + paths.own[:, None, :]
    opening, arcs = terms[0, n], terms[1:, :n]
    most = cost * bound.line.scale - int(paths.job_price.sum())
    successions = _cheapest_through(opening, arcs, bound.line.huge) <= most
    positions = np.vstack([successions.any(axis=2), successions[-1].any(axis=0)])
    return Places(positions.T, np.moveaxis(successions, 0, -1))


def _cheapest_through(opening: Array, arcs: Array, huge: int) -> Array:
    """[position, job, next job]: the cheapest path that has this pair there."""
    before = _cheapest_before(opening, arcs, huge)
    after = _cheapest_before(np.zeros_like(opening), arcs[::-1].swapaxes(1, 2), huge)[::-1].swapaxes(1, 2)
    through = before + np.minimum(arcs, huge) + after
    through[:, np.arange(len(opening)), np.arange(len(opening))] = np.iinfo(np.int64).max
    return through


def _cheapest_before(opening: Array, arcs: Array, huge: int) -> Array:
    """[position, job, next job]: the cheapest way to the job there that does not come from the next job. Capping a
    value at `huge` only lowers it, and keeps sums within the integers."""
    jobs, ways = np.arange(len(opening)), np.empty_like(arcs)
    ways[0] = opening[:, None]
    for q in range(1, len(arcs)):
        into = np.minimum(ways[q - 1] + arcs[q - 1], huge)  # [previous job, job]
        best, second = np.partition(into, 1, axis=0)[:2]
        ways[q] = np.where(into.argmin(axis=0)[:, None] == jobs, second[:, None], best[:, None])
    return ways
