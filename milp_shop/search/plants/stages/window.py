"""Annealing a few jobs on each machine of one stage, with every move priced in constant time.

The weight of the paths that reach a job's end is (that of the previous job's end * the preparation's + that of the
job's arrival) * its processing's, and costs in proportion. As all this is linear, running sums from both ends of a
list price any change in its middle.
"""

import math
from typing import NamedTuple

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.chance import accepts, below, coin
from milp_shop.compiled.compiler import helper, kernel
from milp_shop.compiled.records import Record, record, records
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.search.plants.factory import Factory
from milp_shop.search.plants.stages.network import DETOUR, PACE_UNIT

_GROWTH_BITS = 10  # Longer times are rounded, so that the table of weights stays in the cache.
_LARGEST_EXPONENT = 300.0
_REACH = 6
_LONGEST_RUN = 8
_FAR_ODDS, _FAR = 4, 4  # One trade in this many looks up to this many places away from the same time.

# A trade's kind is drawn from 16 cases. Each name is the first case of its range; those before give one job away.
_KINDS = 16
_ONE_FOR_ONE, _TWO_FOR_ONE, _TWO_FOR_TWO, _RUNS = 5, 11, 13, 15


class Window(NamedTuple):
    """A *lane* is a machine of the stage. Its first and last place hold the jobs outside the window, or NONE."""

    jobs_per_lane: int
    shift: int
    growth: Array  # [time >> shift]: the weight of a preparation
    family_tables: Array
    changeover: Array  # [machine, job, next job]; empty where the shop has none by job
    family: Array  # [job]
    lanes: Array  # [lane]: it holds its list from `begin` to `stop`, and its clock starts at the open time `origin`
    places: Array  # [lane, place]
    options: Array  # [lane, job]: the weights of the job's arrival, processing, end and present start there
    segments: Array  # [2, job]: what a move puts on its two lanes
    state: Record

    @classmethod
    def of(cls, shop: Factory, jobs_per_lane: int, pace: int) -> "Window":
        """`pace` is that of the machine with the fewest hours."""
        tables = np.where(shop.family_tables == NOT_ALLOWED, DETOUR * shop.breach, shop.family_tables)
        longest = int(tables.max() + shop.setup.max() + shop.changeover.max(initial=0)) * pace
        shift, width = max(0, longest.bit_length() - _GROWTH_BITS), int(np.diff(shop.first_machine).max())
        size = jobs_per_lane * width
        return cls(
            jobs_per_lane=jobs_per_lane,
            shift=shift,
            growth=np.zeros((longest >> shift) + 1),
            family_tables=tables,
            changeover=shop.changeover,
            family=np.ascontiguousarray(shop.jobs["family"]),
            lanes=records(
                width,
                **dict.fromkeys(("machine", "table", "count", "begin", "stop", "origin", "pace"), np.int64),
                cost=np.float64,
            ),
            places=records(
                (width, size + 2),
                job=np.int64,
                family=np.int64,
                reaching=np.float64,  # the weight of the paths that reach this job's end
                left=np.float64,  # the cost of those that have left the lane by then
                onward=np.float64,  # the cost per weight that reaches this job's start
                joining=np.float64,  # the cost of the paths that join the lane here or later
            ),
            options=records(
                (width, len(shop.jobs)),
                **dict.fromkeys(("head", "processing", "tail", "toll", "when"), np.float64),
                setup=np.int64,
            ),
            segments=np.zeros((2, max(size, _REACH + _LONGEST_RUN)), np.int64),
            state=record(width=np.int64, least_price=np.float64, setup_toll=np.float64),
        )


@helper
def soften(window: Window, softness: float) -> None:
    for step in range(len(window.growth)):
        window.growth[step] = math.exp(min((step << window.shift) / (PACE_UNIT * softness), _LARGEST_EXPONENT))


@helper
def _prepare(window: Window, h: int, previous: int, before: int, j: int, family: int) -> tuple[float, float]:
    """The weight and the toll of job j's preparation, after a job of the family `before`."""
    lane = window.lanes[np.uint64(h)]
    gap = window.family_tables[np.uint64(lane.table), np.uint64(before), np.uint64(family)]
    gap += window.options[np.uint64(h), np.uint64(j)].setup
    if len(window.changeover) and previous != NONE:
        gap += window.changeover[np.uint64(lane.machine), np.uint64(previous), np.uint64(j)]
    return window.growth[np.uint64(gap * lane.pace >> window.shift)], gap * window.state.setup_toll


@helper
def _cost_with(window: Window, h: int, first: int, stop: int, side: int, length: int) -> float:
    """The lane's cost with a segment instead of these places; infinite or not a number if it cannot run that."""
    ahead, behind = window.places[np.uint64(h), np.uint64(first - 1)], window.places[np.uint64(h), np.uint64(stop)]
    reaching, cost, previous, before = ahead.reaching, ahead.left, ahead.job, ahead.family
    for step in range(length):
        j = window.segments[np.uint64(side), np.uint64(step)]
        option, family = window.options[np.uint64(h), np.uint64(j)], window.family[np.uint64(j)]
        gap, toll = _prepare(window, h, previous, before, j, family)
        reaching = (reaching * gap + option.head) * option.processing
        cost, previous, before = cost + (reaching * option.tail + option.toll + toll), j, family
    if behind.job != NONE:
        gap, toll = _prepare(window, h, previous, before, behind.job, behind.family)
        cost += reaching * gap * behind.onward + behind.joining + toll
    return cost


@helper
def _refresh(window: Window, h: int, first: int, stop: int) -> None:
    """Bring the lane's sums up to date after a change to these places."""
    row, count = window.places[np.uint64(h)], window.lanes[np.uint64(h)].count
    for q in range(first, count + 1):
        ahead, place = row[np.uint64(q - 1)], row[np.uint64(q)]
        option = window.options[np.uint64(h), np.uint64(place.job)]
        gap, toll = _prepare(window, h, ahead.job, ahead.family, place.job, place.family)
        place.reaching = (ahead.reaching * gap + option.head) * option.processing
        place.left = ahead.left + (place.reaching * option.tail + option.toll + toll)
    for q in range(stop - 1, 0, -1):
        place, behind = row[np.uint64(q)], row[np.uint64(q + 1)]
        option, gap, toll = window.options[np.uint64(h), np.uint64(place.job)], 0.0, 0.0
        if behind.job != NONE:
            gap, toll = _prepare(window, h, place.job, place.family, behind.job, behind.family)
        place.onward = (behind.onward * gap + option.tail) * option.processing
        place.joining = behind.joining + (place.onward * option.head + option.toll + toll)
    window.lanes[np.uint64(h)].cost = _cost_with(window, h, count + 1, count + 1, np.int64(0), np.int64(0))


@helper
def _splice(window: Window, h: int, first: int, stop: int, side: int, length: int) -> None:
    row, lane, grown = window.places[np.uint64(h)], window.lanes[np.uint64(h)], length - (stop - first)
    if grown < 0:
        for q in range(stop, lane.count + 2):
            row[np.uint64(q + grown)] = row[np.uint64(q)]
    elif grown > 0:
        for q in range(lane.count + 1, stop - 1, -1):
            row[np.uint64(q + grown)] = row[np.uint64(q)]
    for step in range(length):
        place = row[np.uint64(first + step)]
        place.job = window.segments[np.uint64(side), np.uint64(step)]
        place.family = window.family[np.uint64(place.job)]
    lane.count += grown


@helper
def _copy_out(window: Window, h: int, first: int, stop: int, side: int, at: int) -> None:
    for q in range(first, stop):
        window.segments[np.uint64(side), np.uint64(at + q - first)] = window.places[np.uint64(h), np.uint64(q)].job


@helper
def _place_near(window: Window, h: int, q: int, other: int) -> int:
    """The place on the other lane at about the time of this one. Weights rise with time, on each lane's own clock."""
    j = np.uint64(window.places[np.uint64(h), np.uint64(q)].job)
    wanted = window.places[np.uint64(h), np.uint64(q - 1)].reaching * (
        window.options[np.uint64(other), j].when / window.options[np.uint64(h), j].when
    )
    place = 0
    for r in range(window.lanes[np.uint64(other)].count + 1):
        place += window.places[np.uint64(other), np.uint64(r)].reaching < wanted
    return place


@helper
def _run_around(window: Window, h: int, q: int) -> tuple[int, int]:
    """The places of the jobs of one family that stand together here."""
    row, first, stop = window.places[np.uint64(h)], q, q + 1
    while first > 1 and q - first < _LONGEST_RUN // 2 and row[np.uint64(first - 1)].family == row[np.uint64(q)].family:
        first -= 1
    limit = min(window.lanes[np.uint64(h)].count + 1, first + _LONGEST_RUN)
    while stop < limit and row[np.uint64(stop)].family == row[np.uint64(q)].family:
        stop += 1
    return first, stop


@helper
def _reorder(window: Window, h: int, q: int, chance: Array) -> tuple[int, int]:
    """Write down a stretch of the lane in another order. Returns its places, which are none if they would not fit."""
    kind, distance = below(chance, 4), 1 + below(chance, 1 + below(chance, _REACH))
    swapping, as_run = kind == 0, kind == 1
    first, stop = _run_around(window, h, q) if as_run else (q, q + 1)
    first, middle, stop = (first, stop, stop + distance) if coin(chance) else (first - distance, first, stop)
    if first < 1 or stop > window.lanes[np.uint64(h)].count + 1:
        return q, q
    if swapping:
        _copy_out(window, h, first, stop, np.int64(0), np.int64(0))
        segment, last = window.segments[0], stop - first - 1
        segment[0], segment[last] = segment[last], segment[0]
    else:
        _copy_out(window, h, middle, stop, np.int64(0), np.int64(0))
        _copy_out(window, h, first, middle, np.int64(0), stop - middle)
    return first, stop


@helper
def _trade(window: Window, h: int, q: int, other: int, chance: Array) -> tuple[int, int, int, int]:
    """The places that the two lanes trade; none on the first if they would not fit. The other may give nothing."""
    kind, end = below(chance, _KINDS), window.lanes[np.uint64(other)].count + 1
    first, stop = (q, q + 1 + (kind >= _TWO_FOR_ONE)) if kind < _RUNS else _run_around(window, h, q)
    at = _place_near(window, h, first, other)
    at += below(chance, 2) if below(chance, _FAR_ODDS) else below(chance, 2 * _FAR) - _FAR + 1
    until = at + (kind >= _ONE_FOR_ONE) + (kind >= _TWO_FOR_TWO) if kind < _RUNS else at
    if kind >= _RUNS and 1 <= at < end and coin(chance):
        at, until = _run_around(window, other, at)
    if at < 1 or until > end or stop > window.lanes[np.uint64(h)].count + 1:
        return q, q, at, at
    _copy_out(window, other, at, until, np.int64(0), np.int64(0))
    _copy_out(window, h, first, stop, np.int64(1), np.int64(0))
    return first, stop, at, until


@kernel
def _change(window: Window, h: int, first: int, stop: int, side: int, length: int) -> int:
    """Put a segment in these places, and bring the lane's sums and cost up to date."""
    _splice(window, h, first, stop, side, length)
    _refresh(window, h, first, first + length)
    return 0


@kernel
def anneal_window(window: Window, moves: int, temperature: float, chance: Array) -> int:
    """A move puts segment 0 in some places of one lane, and perhaps segment 1 in some of another."""
    lanes, width, own, others = window.lanes, window.state.width, np.int64(0), np.int64(1)
    for h in range(width):
        _refresh(window, h, np.int64(1), lanes[h].count + 1)
    for _ in range(moves):
        h, other = below(chance, width), below(chance, width)
        if not lanes[np.uint64(h)].count:
            continue
        q, at, until = 1 + below(chance, lanes[np.uint64(h)].count), 0, 0
        if h == other:
            first, stop = _reorder(window, h, q, chance)
        else:
            first, stop, at, until = _trade(window, h, q, other, chance)
        if first == stop:
            continue
        taken = stop - first if h == other else until - at
        worsening = _cost_with(window, h, first, stop, own, taken) - lanes[np.uint64(h)].cost
        if h != other:
            worsening += _cost_with(window, other, at, until, others, stop - first) - lanes[np.uint64(other)].cost
        if accepts(chance, worsening, temperature):
            _change(window, h, first, stop, own, taken)
            if h != other:
                _change(window, other, at, until, others, stop - first)
    return 0
