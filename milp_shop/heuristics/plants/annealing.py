"""The strategy for plants and large hybrid shops: one thread's part in a race."""

from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np

from milp_shop.engine.portfolio import Context, Rounds
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.coolers import Cooler, cooler_for
from milp_shop.heuristics.plants.deadlines import beam_search
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.first_orders import with_batches
from milp_shop.heuristics.plants.order_annealing import anneal_order, anneal_surrogate, best_rule
from milp_shop.heuristics.plants.race import Outcome, Race, Turn
from milp_shop.heuristics.plants.stages.annealing import anneal_stages, operations_of
from milp_shop.heuristics.plants.stages.stand_in import StandIn
from milp_shop.heuristics.plants.surrogate import CapacitySurrogate
from milp_shop.heuristics.plants.tuning import DeadlineTuning, RaceTuning, Tuning
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.timetable import MachineSequences, Timetable
from milp_shop.support.arrays import Array

Start = Callable[[AnnealingContext, Cooler, Timetable, int], Generator[None, None, Outcome]]
"""Makes a plan from scratch in so many rounds. It measures the shop on the best timetable so far."""


def run_in_race(context: Context, race: Race) -> Rounds:
    search = AnnealingContext(context)
    search.decode((yield from best_rule(search)))
    racing = _take_turns(search, race, search.placed())
    if search.penalties.has_deadlines and search.state.best.plan is None:
        # The race's kernels rely on their decoder's checkpoints, so this gets its own.
        seeker = AnnealingContext(context)
        second_race = islice(_race_against_deadlines(seeker), max(DeadlineTuning.head_start, search.operations))
        for done, _ in enumerate(_in_turns(beam_search(seeker), second_race)):
            yield
            if done >= DeadlineTuning.head_start:
                yield next(racing)
            if search.state.best.plan is not None:
                break
        if seeker.best_times is not None:
            search.best_cost, search.best_times = seeker.best_cost, seeker.best_times
    yield from racing


def _in_turns(*searches: Rounds) -> Rounds:
    """Until all have ended."""
    for step in zip_longest(*searches, fillvalue=False):
        yield from [None] * step.count(None)


def _race_against_deadlines(search: AnnealingContext) -> Rounds:
    """A race of its own, in which the deadlines are due dates and nothing else costs. It offers its first schedule."""
    data = replace(search.data, due=search.data.plant.deadline, weight=np.ones_like(search.data.weight))
    state = search.state.child(data=data, objective=Objective.of("total_tardiness", data))
    own = AnnealingContext(replace(search.context, state=state, timed=False))
    own.decode((yield from best_rule(own)))
    racing = _take_turns(own, Race(own.operations, 1, own.traits.start_share, own.traits.start_rounds), own.placed())
    while (found := own.incumbent(own_only=True)) is None:
        yield next(racing)
    search.decode(found, state.best.source or "search")


def _take_turns(search: AnnealingContext, race: Race, by_rule: Timetable) -> Rounds:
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
