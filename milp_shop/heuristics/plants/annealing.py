"""One thread's turns in a race: it makes plans from scratch, and cools them."""

from collections.abc import Callable, Generator
from dataclasses import replace

from milp_shop.engine.portfolio import Rounds
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.coolers import Cooler, cooler_for
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.first_orders import with_batches
from milp_shop.heuristics.plants.order_annealing import anneal_order, anneal_surrogate
from milp_shop.heuristics.plants.race import Outcome, Race, Turn
from milp_shop.heuristics.plants.stages.annealing import anneal_stages, operations_of
from milp_shop.heuristics.plants.stages.stand_in import StandIn
from milp_shop.heuristics.plants.surrogate import CapacitySurrogate
from milp_shop.heuristics.plants.tuning import RaceTuning, Tuning
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array

Start = Callable[[AnnealingContext, Cooler, Timetable, int], Generator[None, None, Outcome]]
"""Makes a plan from scratch in so many rounds. It measures the shop on the best timetable so far."""


def take_turns(search: AnnealingContext, race: Race, by_rule: Timetable) -> Rounds:
    cooler = cooler_for(search)
    turn_rounds = min(1 + search.operations // RaceTuning.operations_per_turn_round, RaceTuning.max_turn_rounds)
    entered = None
    while True:
        turn = race.next_turn(search.context)
        if turn.lap is not entered and search.state.best.plan is not None:
            entered = turn.lap
            if (incumbent := search.incumbent(own_only=turn.number != 0)) is not None:
                race.hand_in(Turn(turn.lap), cooler.enter(incumbent), 0, strict=search.penalties.has_deadlines)
        if (entrant := turn.entrant) is not None:
            outcome = yield from cooler.cool(entrant.plan, turn.coldness, turn_rounds, entrant.is_strict)
            race.hand_in(turn, outcome, turn_rounds, strict=entrant.is_strict)
        else:
            start = _choose_start(search, turn.number)
            best = search.state.timetable_of(search.state.best) or by_rule
            outcome = yield from start(search, cooler, best, turn.lap.start_rounds)
            race.hand_in(turn, outcome, turn.lap.start_rounds)
            yield


def _choose_start(search: AnnealingContext, number: int) -> Start:
    """Annealing by stages wins on large plants whose stages are evenly loaded. It undoes the surrogate's order at a
    single bottleneck. On small plants either way may be far ahead, so they take turns."""
    traits = search.traits
    if not traits.suits_stages:
        return _by_decoder
    if traits.has_bottleneck and traits.flows_forward and CapacitySurrogate.fits(search.objective):
        return _by_surrogate if (number + 1) % Tuning.bottleneck_stage_starts else _by_stages
    return _by_stages if search.data.n >= Tuning.min_large_jobs or number % 2 else _by_decoder


def _in_surrogate_order(search: AnnealingContext, best: Timetable, rounds: int) -> Generator[None, None, Encoding]:
    fastest, slowest = (
        usual + search.hugeness * (huge - usual) for usual, huge in zip(Tuning.paces, Tuning.huge_paces)
    )
    pace = search.context.rng.uniform(fastest, slowest)
    coarse = yield from anneal_surrogate(search, best, 1 + int(rounds * Tuning.surrogate_share), pace)
    encoding = (
        search.in_turn(coarse.arrivals()) if search.data.plant.runs_jobs_singly else search.in_order(coarse.order)
    )
    search.decode(encoding)
    return encoding


def _by_surrogate(
    search: AnnealingContext, cooler: Cooler, best: Timetable, rounds: int
) -> Generator[None, None, Outcome]:
    outcome = cooler.enter((yield from _in_surrogate_order(search, best, rounds)))
    for _ in search.context.progress(rounds, search.traits.start_share):
        outcome = yield from cooler.cool(outcome.plan, Tuning.start_coldness, 1)
    return outcome


def _by_stages(
    search: AnnealingContext, cooler: Cooler, best: Timetable, rounds: int
) -> Generator[None, None, Outcome]:
    if search.data.plant.runs_jobs_singly:
        encoding = search.following(*(yield from _staged_plan(search, best, rounds)))
    else:
        stand_in = StandIn.of(search.data)
        plain = AnnealingContext(replace(search.context, state=search.state.child(data=stand_in.data)))
        plain.decode(plain.in_order(search.order_of(best)))
        machines, starts = yield from _staged_plan(plain, plain.placed(), rounds)
        encoding = search.following(*stand_in.in_real_plant(machines, starts))
    search.decode(encoding, "stage annealing")
    return cooler.enter(encoding)


def _staged_plan(search: AnnealingContext, best: Timetable, rounds: int) -> Generator[None, None, tuple[Array, Array]]:
    """Its [job, stage] machines and starts."""
    plan: MachineSequences = best.plan
    if CapacitySurrogate.fits(search.objective):
        yield from _in_surrogate_order(search, best, rounds)
        plan = search.placed().plan
    operations = operations_of(search, (yield from anneal_stages(search, plan, best, rounds)))
    return operations["machine"], operations["start"]


def _by_decoder(
    search: AnnealingContext, cooler: Cooler, best: Timetable, rounds: int
) -> Generator[None, None, Outcome]:
    start = search.in_order(search.order_of(best))
    if search.data.n >= Tuning.min_large_jobs and CapacitySurrogate.fits(search.objective):
        start = yield from _best_by_surrogate(search, start, best, 1 + int(rounds * Tuning.surrogate_share))
    return cooler.enter((yield from anneal_order(search, start, rounds)))


def _best_by_surrogate(
    search: AnnealingContext, start: Encoding, best: Timetable, rounds: int
) -> Generator[None, None, Encoding]:
    """The best of the start and some orders from the surrogate. The decoder does not draw families together, so
    they also come batched."""
    scored = [(search.decode(start), 0, start)]
    for pace in Tuning.decoder_paces:
        coarse = yield from anneal_surrogate(search, best, rounds, pace)
        for order in with_batches(search.data, coarse.order):
            encoding = search.in_order(order)
            scored.append((search.decode(encoding), len(scored), encoding))
            yield
    return min(scored)[-1]
