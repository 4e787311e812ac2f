"""Dispatching rules that give job orders to start from, and decoding a plant's jobs in a given order."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import PlantArrays, to_table
from milp_shop.heuristics.plants.calendars import open_shares
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.dispatching import first_come
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import priority_orders, stage_loads
from milp_shop.problem.objective import Objective
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.arrays import Array

_BATCHED_JOBS = (1, 2, 4, 8, 16)  # per family and machine
_URGENCY = (0.5, 1, 2)  # the look-ahead of the apparent tardiness cost rule, in mean jobs


class Placed(NamedTuple):
    table: Timetable
    is_feasible: bool


def place_in_order(data: ProblemData, objective: Objective, order: Sequence[int] | Array) -> Placed:
    """Each job in turn as early as it can be, except that it comes after the jobs that it waits for."""
    shop, decoder = PlantArrays.of(data, objective), Decoder.of(data)
    encoding = launched_in_order(data, shop, decoder, np.asarray(order), np.zeros(data.n, np.int64))
    _, violation = decode(shop, decoder, encoding, 0, True)
    return Placed(to_table(data, decoder.times), not violation)


def encoding_of(data: ProblemData, decoder: Decoder, jobs: Array, min_ends: Array) -> Encoding:
    """Job by job in this order, as far as precedences allow, and with no machine chosen."""
    order = (after_predecessors(data, jobs)[:, None] * decoder.blocks + np.arange(decoder.blocks)).ravel()
    unchosen = np.full(data.plant.visits.shape, NONE)
    return Encoding(order, unchosen, min_ends.copy(), unchosen.copy())


def launched_in_order(data: ProblemData, shop: PlantArrays, decoder: Decoder, jobs: Array, min_ends: Array) -> Encoding:
    """The same; but with ovens, outside steps or second visits, the later stages serve the jobs as they come."""
    encoding = encoding_of(data, decoder, jobs, min_ends)
    if not data.plant.runs_jobs_singly:
        first_come(shop, decoder, encoding, encoding.order[:: decoder.blocks] // decoder.blocks)
    return encoding


def by_mean_start(data: ProblemData, table: Timetable) -> Array:
    visits = data.plant.visits
    return np.argsort((table.start * visits).sum(axis=1) / visits.sum(axis=1), kind="stable")


def after_predecessors(data: ProblemData, order: Array) -> Array:
    """The order, with the jobs that another waits for brought forward to just before it."""
    if not any(data.plant.after):
        return order
    rank = np.argsort(order).tolist()
    followers = [0] * data.n
    for others in data.plant.after:
        for other in others:
            followers[other] += 1
    free = [(-rank[j], j) for j in range(data.n) if not followers[j]]
    heapq.heapify(free)
    backwards = []
    while free:
        _, j = heapq.heappop(free)
        backwards.append(j)
        for other in data.plant.after[j]:
            followers[other] -= 1
            if not followers[other]:
                heapq.heappush(free, (-rank[other], other))
    return np.array(backwards[::-1])


def first_orders(
    data: ProblemData, objective: Objective, stopped: Callable[[], bool] = lambda: False
) -> Iterator[Array]:
    """Some take seconds on a very large plant, and are finished roughly once `stopped` says so."""
    for order in _rules(data, objective, stopped):
        yield from with_batches(data, order)


def with_batches(data: ProblemData, order: Array) -> Iterator[Array]:
    """The order, and the same with the jobs of a family drawn together over longer and longer stretches."""
    family = data.plant.family
    families = len(np.unique(data.plant.family))
    yield order
    for size in _BATCHED_JOBS if families > 1 else ():
        stretch = np.arange(data.n) // (size * families)
        # Every other stretch takes the families backwards, so that the last of one is the first of the next.
        yield order[np.lexsort((family[order] * (1 - 2 * (stretch % 2)), stretch))]


def _rules(data: ProblemData, objective: Objective, stopped: Callable[[], bool]) -> Iterator[Array]:
    work = data.least_by_stage(data.processing + data.setup)
    orders = priority_orders(data, objective)
    if objective.coefficients.earliness:
        orders.append(np.argsort(data.due, kind="stable"))
    yield from orders
    for urgency in _URGENCY if objective.coefficients.tardiness else ():
        orders.append(_by_tardiness_cost(data, work.sum(axis=1), urgency, stopped))
        yield orders[-1]
    pinned = data.plant.pinned_start != NONE
    by_pin = np.where(pinned, data.plant.pinned_start - (np.cumsum(work, axis=1) - work), NEVER).min(axis=1)
    latest_entry = np.minimum(by_pin, data.plant.deadline - work.sum(axis=1))
    if (latest_entry < NEVER // 2).any():
        for order in orders:  # Each job when the rule would reach it, or earlier if a date calls for that
            turn = np.argsort(order) * _pace(data)
            yield np.argsort(np.where(by_pin < NEVER, by_pin, np.minimum(turn, latest_entry / 2)), kind="stable")
        yield np.argsort(latest_entry, kind="stable")


def _pace(data: ProblemData) -> float:
    """About how much wall time passes between one job and the next at the bottleneck."""
    plant = data.plant
    work = stage_loads(data, data.least_by_stage(data.processing + data.setup)).mean(axis=0)
    return 1.3 * float((work / np.bincount(plant.stage_of, open_shares(data))).max())


def _by_tardiness_cost(data: ProblemData, work: Array, urgency: float, stopped: Callable[[], bool]) -> Array:
    """The apparent tardiness cost rule (Vepsalainen and Morton 1987): weight per work, discounted by the slack."""
    pace = _pace(data)
    mean_work = max(1.0, float(work.mean()))
    merit = np.log(np.maximum(data.weight, 1e-9) / np.maximum(work, 1))
    latest_entry = np.minimum(data.due, data.horizon) - 2 * work
    order: list[int] = []
    for turn in range(data.n):
        slack = np.maximum(0, latest_entry - turn * pace)
        waiting = np.maximum(0, data.release - turn * pace)
        priority = merit - (slack + 4 * waiting) / (urgency * mean_work)
        if stopped():
            order += np.argsort(-priority, kind="stable")[: data.n - turn].tolist()
            break
        order.append(int(priority.argmax()))
        merit[order[-1]] = -np.inf
    return np.array(order)
