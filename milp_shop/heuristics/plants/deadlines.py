"""A first schedule for a plant with tight deadlines, by a beam search over the order in which whole jobs are placed.

A good plan gains slack as it goes, so the deadlines that are hard to meet are the earliest. Few orders meet them, and
annealing does not find those: any move makes a job miss a shift's end, and all behind it too.

A *node* is the first jobs of an order, none of which breaks a rule. Only its few most urgent other jobs, which are
*waiting*, may come next. Each is tried there, which tells its slack.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from milp_shop.engine.portfolio import ROUND, Rounds
from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, copy_state, place
from milp_shop.heuristics.plants.first_orders import after_predecessors, encoding_of
from milp_shop.heuristics.plants.tuning import DeadlineTuning as Tuning
from milp_shop.problem.data import NEVER
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import records


class _Layer(NamedTuple):
    """Nodes with the same number of jobs."""

    states: Array  # [node]: in the decoder, before its last job
    orders: Array  # [node, position]
    waiting: Array  # [node, candidate]: jobs, the most urgent first
    unused: Array  # [node]: the slack that its jobs have left unused
    overdue: Array  # [node]: for so many jobs in a row, a waiting job would have been late as the next


def beam_search(search: AnnealingContext) -> Rounds:
    """Wider and wider beams, unless only the later deadlines are hard. It offers the schedule, if it finds one."""
    data = search.data
    pins = np.where(data.plant.pinned_start == NONE, NEVER, data.plant.pinned_start).min(axis=1)
    jobs = after_predecessors(data, np.argsort(np.minimum(data.plant.deadline, pins), kind="stable"))
    violation, _ = search.decode(search.in_order(jobs))
    is_late = (search.decoder.times["end"].max(axis=1) > data.plant.deadline)[jobs]
    if not violation or is_late.argmax() > Tuning.early_share * data.n:
        return
    if data.plant.no_idle:  # Later jobs put off the earlier ones, which no node foresees.
        return
    widest = Tuning.max_bytes // (2 * search.decoder.bytes_per_state)
    for width in Tuning.widths:
        order = yield from _beam(search, jobs, max(1, min(width, widest)))
        if len(order) == data.n:
            search.decode(encoding_of(data, search.decoder, order, np.zeros(data.n, np.int64)), "beam search")
            return


def _beam(search: AnnealingContext, jobs: Array, width: int) -> Generator[None, None, Array]:
    """The longest order that it finds. The jobs come by urgency."""
    data, rng = search.data, search.context.rng
    decoder = Decoder.of(data, min_states=2 * width + 1)
    encoding = encoding_of(data, decoder, jobs, np.zeros(data.n, np.int64))
    reach = int(Tuning.least_reach + rng.uniform(*Tuning.reach_per_machine) * data.machine_count / len(data.stages))
    softness = search.typical_time * np.exp(rng.uniform(*np.log(Tuning.softnesses)))
    dates = np.zeros(data.n, np.int64)  # A job that another waits for is as urgent as that.
    dates[jobs[::-1]] = np.minimum.accumulate(search.shop.jobs["deadline"][jobs[::-1]])
    nanoseconds = Tuning.nanoseconds_per_machine * data.machine_count + Tuning.nanoseconds_per_job * data.n

    layer = _Layer(np.zeros(1, np.int64), np.zeros((1, 0), np.int64), jobs[None, :reach].copy(), *np.zeros((2, 1)))
    work = 0
    for depth in range(data.n):
        trials = records(layer.waiting.shape, end=np.int64, is_allowed=np.bool_)
        first_state = depth % 2 * width
        _expand(search.shop, decoder, encoding, layer, first_state, trials)
        states = first_state + np.arange(len(trials))
        slack, is_allowed = dates[layer.waiting] - trials["end"], trials["is_allowed"]
        overdue = (layer.overdue + 1) * (slack < 0).any(axis=1)
        is_allowed[overdue > Tuning.max_overdue] = False
        is_allowed[_repeats(np.hstack([decoder.machines["free"][states], layer.waiting, slack]), layer.unused)] = False
        unused = layer.unused[:, None] + slack
        nodes, chosen = _choose(is_allowed, _pressure(slack / softness), unused, width)
        if not len(nodes):
            break
        still_waiting = layer.waiting[nodes][np.arange(slack.shape[1]) != chosen[:, None]].reshape(len(nodes), -1)
        layer = _Layer(
            states=states[nodes],
            orders=np.column_stack([layer.orders[nodes], layer.waiting[nodes, chosen]]),
            waiting=np.hstack([still_waiting, np.tile(jobs[reach + depth :][:1], (len(nodes), 1))]),
            unused=unused[nodes, chosen],
            overdue=overdue[nodes],
        )
        rounds, work = divmod(work + Tuning.nanoseconds_per_layer + nanoseconds * trials.size, ROUND)
        yield from [None] * rounds
    return layer.orders[0]


def _repeats(rows: Array, costs: Array) -> Array:
    """[row]: whether a cheaper one is the same. Jobs that do not meet can be placed in either order."""
    cheapest = {rows[row].tobytes(): row for row in np.argsort(-costs, kind="stable")}
    repeats = np.ones(len(rows), np.bool_)
    repeats[list(cheapest.values())] = False
    return repeats


def _pressure(slack: Array) -> Array:
    """[node, candidate]: on the other waiting jobs. Each one's falls exponentially with its slack."""
    each = np.exp(slack.min() - slack)
    return each.sum(axis=1, keepdims=True) - each


def _choose(is_allowed: Array, pressure: Array, unused: Array, width: int) -> tuple[Array, Array]:
    """The nodes and candidates that go on, by two guides in turn. The least pressure gains time for the jobs to come.
    The least unused slack gets through where there is none to gain, as each job then has just one place in time."""
    nodes, candidates = np.nonzero(is_allowed)
    by_pressure = np.argsort(pressure[is_allowed], kind="stable")
    by_unused = by_pressure[np.argsort(unused[is_allowed][by_pressure], kind="stable")]
    best = np.argsort(np.minimum(np.argsort(by_pressure), np.argsort(by_unused)), kind="stable")[:width]
    return nodes[best], candidates[best]


@kernel
def _place_job(shop: PlantArrays, decoder: Decoder, encoding: Encoding, state: int, j: int, position: int) -> int:
    """Go on from this state with the whole job. Returns the violation."""
    copy_state(decoder, state, len(decoder.sums) - 1)
    blocks = len(decoder.first_stage) - 1
    for block in range(blocks):
        encoding.order[position * blocks + block] = j * blocks + block
        place(shop, shop.full, decoder, encoding, position * blocks + block, np.bool_(False))
    return decoder.sums[-1].violation


@helper
def _awaits_any(decoder: Decoder, j: int, others: Array) -> bool:
    for awaited in decoder.awaited[decoder.first_awaited[j] : decoder.first_awaited[j + 1]]:
        for other in others:
            if other == awaited:
                return True
    return False


@kernel
def _expand(
    shop: PlantArrays, decoder: Decoder, encoding: Encoding, layer: _Layer, first_state: int, trials: Array
) -> int:
    """Place each node's last job, keep the states from `first_state` on, and try the waiting jobs."""
    depth = layer.orders.shape[1]
    for node, waiting in enumerate(layer.waiting):
        if depth:
            _place_job(shop, decoder, encoding, layer.states[node], layer.orders[node, depth - 1], depth - 1)
            copy_state(decoder, len(decoder.sums) - 1, first_state + node)
        for candidate, j in enumerate(waiting):
            violation = _place_job(shop, decoder, encoding, first_state + node, j, depth)
            trial = trials[node, candidate]
            trial.end = decoder.jobs[-1, j].end
            trial.is_allowed = not (violation or _awaits_any(decoder, j, waiting))
    return 0
