"""The phases that work on the order in which a plant's jobs are decoded."""

from collections.abc import Generator

import numpy as np

from milp_shop.engine.portfolio import ROUND
from milp_shop.heuristics.plants import order_kernel, surrogate
from milp_shop.heuristics.plants.arrays import new_times
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.first_orders import first_orders
from milp_shop.heuristics.plants.race import Outcome
from milp_shop.heuristics.plants.tuning import PenaltyTuning, Tuning
from milp_shop.problem.data import ProblemData
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.compiled.records import record


def best_rule(search: AnnealingContext) -> Generator[None, None, Encoding]:
    scored: list[tuple[tuple[int, int], int, Encoding]] = []
    for order in first_orders(search.data, search.objective, lambda: search.state.stopped):
        encoding = search.in_order(order)
        scored.append((search.decode(encoding), len(scored), encoding))
        if len(scored) * search.operations % 10_000 < search.operations:  # A round's worth
            yield
    return min(scored)[-1]


def anneal_surrogate(
    search: AnnealingContext, table: Timetable, rounds: int, pace: float
) -> Generator[None, None, surrogate.CapacitySurrogate]:
    blur = Tuning.least_blur + (0 if search.traits.has_bottleneck else Tuning.blur_per_job * search.data.n)
    coarse = surrogate.CapacitySurrogate.of(search.data, search.objective, table, search.order_of(table), pace, blur)
    steps = ROUND // (len(search.data.stages) + 4)
    unit = coarse.typical_cost
    surrogate.anneal(coarse, 0, 0.0, search.rng_state)  # Evaluates the order, even if no time is left.
    for temperature in search.context.cooling(rounds, *Tuning.surrogate_cooling, Tuning.surrogate_share):
        surrogate.anneal(coarse, steps, temperature * unit, search.rng_state)
        yield
    return coarse


def machines_tried(data: ProblemData, fixing: bool) -> float:
    """By the decoder, for one operation."""
    return 1 if fixing else data.machine_count / len(data.stages)


def anneal_order(search: AnnealingContext, start: Encoding, rounds: int) -> Generator[None, None, Encoding]:
    """Each operation takes the best machine at its turn. Returns the last encoding, with its machines."""
    state = _annealing_state(search, start)
    for temperature in search.context.cooling(rounds, *Tuning.order_cooling, search.traits.start_share):
        _run_round(search, state, temperature, search.penalties.per_tick, fixing=False)
        search.penalties.adjust(state.score.violation, search.decoder.times["end"], PenaltyTuning.start_coldness, 1)
        if search.penalties.has_deadlines:  # Their weights have changed.
            state.score.violation, _ = search.decode(state.current)
        yield
    times = search.decoder.times
    return state.current._replace(machine=np.array(times["machine"]), joins=np.array(times["joins"]))


class OrderCooler:
    """The phase that cools an encoding whose operations keep their machines, unless a move says otherwise."""

    def __init__(self, search: AnnealingContext) -> None:
        self._search = search
        self._cooling = Tuning.fixed_permutation_cooling if search.data.permutation else Tuning.fixed_cooling

    def enter(self, encoding: Encoding) -> Outcome:
        violation, cost = self._search.decode(encoding)
        return Outcome(encoding, self._search.penalties.energy(cost, violation), not violation)

    def cool(
        self, plan: Encoding, coldness: float, rounds: int, strict: bool = False
    ) -> Generator[None, None, Outcome]:
        search = self._search
        state = _annealing_state(search, plan)
        score = state.score
        penalty = search.penalties.forbidding if strict else search.penalties.per_tick
        energy = 0.0
        for _ in range(rounds):
            _run_round(search, state, self._cooling.at(coldness), penalty, fixing=True)
            energy += search.penalties.energy(score.cost, score.violation) / rounds
            yield
        if not strict:
            search.penalties.adjust(score.violation, search.decoder.times["end"], coldness, rounds)
        return Outcome(state.current, energy, not score.violation)


def _annealing_state(search: AnnealingContext, start: Encoding) -> order_kernel.AnnealingState:
    score = record(cost=np.int64, violation=np.int64, best_cost=np.int64)
    score.violation, score.cost = search.decode(start)
    position = np.zeros((search.data.n, search.decoder.blocks), np.int64)
    return order_kernel.AnnealingState(start.copy(), start.copy(), position, new_times(search.data), score)


def _run_round(
    search: AnnealingContext, state: order_kernel.AnnealingState, temperature: float, penalty: float, fixing: bool
) -> None:
    decoder, score = search.decoder, state.score
    tries = search.operations * decoder.passes * machines_tried(search.data, fixing)
    per_try = Tuning.nanoseconds_with_profiles if len(decoder.room) else Tuning.nanoseconds_per_machine
    moves = 1 + int(ROUND / (tries * per_try + Tuning.nanoseconds_per_move))
    score.best_cost = to_beat = search.state.best.cost
    order_kernel.anneal(
        search.shop, decoder, state, moves, temperature * search.unit, penalty, fixing, search.rng_state
    )
    if score.best_cost < to_beat:
        search.offer(score.best_cost, state.best_times, "placement annealing")
