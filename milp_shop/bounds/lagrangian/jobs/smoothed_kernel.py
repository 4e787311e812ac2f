"""A smooth estimate of the bound in exact_kernel.py, and its gradient. It serves only to find multipliers.

Work starts and ends on the *edges* between long cells, and times are rounded to the nearest edge. Each minimum of two
is rounded off where they differ by less than the *softness*; a job or path then takes both ways, each in part.
"""

from typing import NamedTuple

import numpy as np

from milp_shop.bounds.lagrangian.jobs.exact_kernel import Routes, least_cost_of_ending
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel, wide

_CLOSED = 1e30
_NEGLIGIBLE = 1e-6  # of a job or a path
MIN_IDLE = 3
"""A fee's window may move once the fee has been 0 in so many evaluations, as the ascent is unlikely to go back."""


class Grid(NamedTuple):
    """A stage's *nodes* are the edges of all its machines, in the order in which work can start on them."""

    counts: Array  # [machine]: its edges
    ends: Array  # [machine, edge]: when work ends there
    node_counts: Array  # [stage]
    nodes: Array  # [stage, node]: machine * width + edge
    arrivals: Array  # [machine, stage, edge]: the first node there for a job that ends here
    tail_stage: int  # the first after the priced ones
    margin: int  # Rows by [row, margin + edge] have room for times before 0.


class Charges(NamedTuple):
    so_far: Array  # [row, margin + edge]: the sum of the prices before it
    fees: Array  # [job, path, slot]
    windows: Array  # [job, path, slot]: first, last, idle
    entry_fees: Array  # [row, edge]: those whose windows hold the edge
    stay_fees: Array  # [row, edge]: those whose windows begin at it


class Gradient(NamedTuple):
    usage: Array  # [row, margin + edge]: by how much the jobs' usage less the paths' rises there
    fees: Array  # [job, path, slot]
    entries: Array  # [row, edge]: the runs that begin before it
    stays: Array  # [row, edge]: the runs that go on to it


class Scratch(NamedTuple):
    costs: Array  # [machine, edge]: of starting there, and of the rest of the route
    taken: Array  # [machine, edge]: the part of the job that starts there
    taken_range: Array  # [machine]: first, last
    to_go: Array  # [stage, node]
    shares: Array  # [stage, node]: of a job that has arrived, the part that takes the node
    arriving: Array  # [stage, node]
    tails: Array  # [job, node]: `to_go` of its first stage after the priced ones
    path_costs: Array  # [edge, family]
    path_shares: Array  # [edge, family, family before]
    path_flow: Array  # [edge, family]


@helper
def _soft_min(least: float, other: float, softness: float) -> tuple[float, float]:
    """With the share that goes to `other`."""
    if other >= least + softness:
        return least, 0.0
    if other <= least - softness:
        return other, 1.0
    share = (least - other + softness) * (0.5 / softness)
    return least - softness * share * share, share


@helper
def _price_before(so_far: Array, at: int, whole: int, part: float) -> float:
    """The sum of the prices up to `whole + part` cells before this edge."""
    first = np.uint64(at - whole)
    return (1 - part) * so_far[first] + part * so_far[first - np.uint64(1)]


@helper
def _raise_usage(usage: Array, at: int, whole: int, part: float, amount: float) -> None:
    usage[at - whole] += amount * (1 - part)
    usage[at - whole - 1] += amount * part


@helper
def _fill_costs(routes: Routes, grid: Grid, charges: Charges, scratch: Scratch, j: int, i: int, k: int) -> None:
    stay, onward = routes.stays[j, i], routes.onward[j, k]
    costs = scratch.costs[i]
    for edge in range(np.uint64(grid.counts[i])):
        costs[edge] = _CLOSED
    if stay.last < stay.first:
        return
    count = np.uint64(stay.last + 1 - stay.first)
    own = costs[stay.first :]
    end = stay.first + stay.processing
    if onward == NONE:
        ends = grid.ends[i, end:]
        for edge in range(count):
            own[edge] = least_cost_of_ending(routes, j, ends[edge], ends[edge])
    else:
        to_go = scratch.tails[j] if k < grid.tail_stage <= onward else scratch.to_go[onward]
        arrivals = grid.arrivals[i, onward, end:]
        for edge in range(count):
            own[edge] = to_go[arrivals[edge]]
    at_end = charges.so_far[stay.row, grid.margin + end :]
    at_begin = charges.so_far[stay.row, grid.margin + end - stay.whole - 1 :]
    cost, part = stay.cost, stay.part
    for edge in range(count):
        own[edge] += cost + at_end[edge] - part * at_begin[edge] - (1 - part) * at_begin[edge + np.uint64(1)]
    if stay.path != NONE:
        for slot in range(charges.fees.shape[2]):
            fee, window = charges.fees[j, stay.path, slot], charges.windows[j, stay.path, slot]
            if fee > 0:
                first = max(0, window.first + stay.lead) if window.first else 0
                for edge in range(np.uint64(first), np.uint64(max(0, min(stay.last, window.last + stay.lead) + 1))):
                    costs[edge] += fee


@helper
def _choose_nodes_softly(grid: Grid, scratch: Scratch, k: int, late_cost: float, softness: float) -> None:
    costs = scratch.costs.reshape(-1)
    nodes, to_go, shares = grid.nodes[k], scratch.to_go[k], scratch.shares[k]
    least = to_go[grid.node_counts[k]] = late_cost
    for back in range(grid.node_counts[k] - 1, -1, -1):
        node = np.uint64(back)
        least, shares[node] = _soft_min(least, costs[nodes[node]], softness)
        to_go[node] = least


@helper
def _pass_stage(
    routes: Routes, grid: Grid, gradient: Gradient, scratch: Scratch, j: int, k: int, first: int, last: int
) -> tuple[int, int]:
    """The job arrives from node `first` to `last`. Returns the same for its next stage."""
    onward = routes.onward[j, k]
    arriving, shares = scratch.arriving[k], scratch.shares[k]
    next_first, next_last = len(arriving), -1
    waiting = 0.0
    for node in range(first, grid.node_counts[k]):
        if node > last and waiting < _NEGLIGIBLE:
            break
        waiting += arriving[np.uint64(node)]
        arriving[np.uint64(node)] = 0
        amount = waiting * shares[np.uint64(node)]
        if amount > 0:
            waiting -= amount
            i, edge = divmod(wide(grid.nodes[k, node]), scratch.costs.shape[1])
            stay = routes.stays[j, i]
            end = edge + stay.processing
            gradient.usage[stay.row, grid.margin + end] -= amount
            _raise_usage(gradient.usage[stay.row], grid.margin + end, stay.whole, stay.part, amount)
            if stay.path != NONE:
                begin, taken = min(max(0, edge - stay.lead), grid.counts[i] - 1), scratch.taken_range[i]
                scratch.taken[i, begin] += amount
                taken.first, taken.last = min(taken.first, begin), max(taken.last, begin)
            if NONE < onward < grid.tail_stage:
                arrival = wide(grid.arrivals[i, onward, end])
                scratch.arriving[onward, arrival] += amount
                next_first, next_last = min(next_first, arrival), max(next_last, arrival)
    return next_first, next_last


@helper
def _note_fee_gradient(routes: Routes, charges: Charges, gradient: Gradient, scratch: Scratch, j: int, i: int) -> None:
    """Their gradient. An idle slot takes the window in which the job's part most exceeds its family's runs."""
    stay = routes.stays[j, i]
    taken, span = scratch.taken[i], scratch.taken_range[i]
    entries, stays = gradient.entries[stay.row], gradient.stays[stay.row]
    idle = NONE
    most = 0.0
    for slot in range(charges.fees.shape[2]):
        window = charges.windows[j, stay.path, slot]
        excess = entries[window.first] - entries[window.last + 1] - stays[window.first]
        for edge in range(max(window.first, span.first), min(window.last, span.last) + 1):
            excess += taken[np.uint64(edge)]
        gradient.fees[j, stay.path, slot] = excess
        most = max(most, excess)
        window.idle = 0 if charges.fees[j, stay.path, slot] > 0 else window.idle + 1
        if window.idle > MIN_IDLE:
            idle = slot
    most += _NEGLIGIBLE
    excess, first = -_CLOSED, 0
    for edge in range(span.first, span.last + 1):
        if -stays[edge] > excess:
            excess, first = -stays[edge], edge
        excess += taken[edge] + entries[edge] - entries[edge + 1]
        taken[edge] = 0
        if excess > most and idle != NONE:
            window = charges.windows[j, stay.path, idle]
            window.first, window.last = first, edge
            gradient.fees[j, stay.path, idle] = most = excess
    span.first, span.last = len(taken), -1


@kernel
def route_jobs_softly(
    routes: Routes,
    grid: Grid,
    charges: Charges,
    gradient: Gradient,
    scratch: Scratch,
    softness: float,
    jobs: Array,
    knows_tails: bool,
) -> float:
    """The cost of these jobs' routes, which join the gradient. The paths must have joined it before.

    The stages after the priced ones cost the same each time, so the first call keeps that in `scratch.tails`.
    """
    total = 0.0
    for j in jobs:
        stage = NONE
        for k in range(len(grid.node_counts) - 1, -1, -1):
            is_tail = k >= grid.tail_stage
            if routes.onward[j, k] == k or (is_tail and knows_tails):
                continue
            for i in range(routes.first_machine[k], routes.first_machine[k + 1]):
                _fill_costs(routes, grid, charges, scratch, j, i, k)
            late_cost = float(routes.jobs[j].late_cost)
            _choose_nodes_softly(grid, scratch, k, late_cost, 0.0 if is_tail else softness)
            if is_tail:
                for node in range(grid.node_counts[k] + 1):
                    scratch.tails[j, node] = scratch.to_go[k, node]
            stage = k
        total += scratch.to_go[stage, 0]
        scratch.arriving[stage, 0] = 1
        first, last = 0, 0
        while NONE < stage < grid.tail_stage:
            first, last = _pass_stage(routes, grid, gradient, scratch, j, stage, first, last)
            for i in range(routes.first_machine[stage], routes.first_machine[stage + 1]):
                if routes.stays[j, i].path != NONE:
                    _note_fee_gradient(routes, charges, gradient, scratch, j, i)
            stage = routes.onward[j, stage]
    return total


@kernel
def follow_families_softly(
    arcs: Array,
    row: int,
    count: int,
    grid: Grid,
    charges: Charges,
    gradient: Gradient,
    scratch: Scratch,
    softness: float,
) -> float:
    """The cost of one machine's path over its `count` edges, which joins the gradient. Its rows begin with `row`."""
    families = len(arcs)
    costs, shares, flow = scratch.path_costs, scratch.path_shares, scratch.path_flow
    for edge in range(count):
        at = grid.margin + edge
        for f in range(families):
            least = costs[edge - 1, f] - charges.stay_fees[row + f, edge] if edge else _CLOSED
            entering = charges.so_far[row + f, at] - charges.entry_fees[row + f, edge]
            for before in range(families):
                arc = arcs[f, before]
                cost = _CLOSED + _CLOSED
                if edge >= arc.step:
                    cost = entering + arc.cost
                    if before != f:
                        earned = _price_before(charges.so_far[row + before], at, arc.whole, arc.part)
                        cost += costs[edge - arc.step, before] - earned
                least, shares[edge, f, before] = _soft_min(least, cost, softness)
            costs[edge, f] = least
            flow[edge, f] = 0
    total = 0.0
    for f in range(families):
        cost = costs[count - 1, f] - charges.so_far[row + f, grid.margin + count]
        total, flow[count - 1, f] = _soft_min(total, cost, softness)
    left = 1.0
    for f in range(families - 1, -1, -1):
        flow[count - 1, f] *= left
        left -= flow[count - 1, f]
    for edge in range(count - 1, -1, -1):
        at = grid.margin + edge
        for f in range(families):
            staying = flow[edge, f]
            for before in range(families - 1, -1, -1):
                amount = staying * shares[edge, f, before]
                if amount > 0:
                    staying -= amount
                    if before != f:
                        arc = arcs[f, before]
                        flow[edge - arc.step, before] += amount
                        _raise_usage(gradient.usage[row + before], at, arc.whole, arc.part, amount)
            gradient.usage[row + f, at] -= flow[edge, f] - staying
            gradient.entries[row + f, edge + 1] = flow[edge, f] - staying
            gradient.stays[row + f, edge] = staying
            if edge and staying > _NEGLIGIBLE**2:
                flow[edge - 1, f] += staying
    for f in range(families):
        for edge in range(count):
            gradient.entries[row + f, edge + 1] += gradient.entries[row + f, edge]
    return total


@kernel
def blur_rows(rows: Array, keep: float) -> int:
    """A running mean along each row, there and back."""
    for row in range(len(rows)):
        mean = 0.0
        for edge in range(rows.shape[1]):
            rows[row, edge] = mean = keep * mean + (1 - keep) * rows[row, edge]
        mean = 0.0
        for edge in range(rows.shape[1] - 1, -1, -1):
            rows[row, edge] = mean = keep * mean + (1 - keep) * rows[row, edge]
    return 0
