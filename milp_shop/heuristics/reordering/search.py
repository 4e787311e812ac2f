"""The search from an old plan. Its phases anneal at one price of a move after another, and all feed one front."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from milp_shop.engine.budget import Budget
from milp_shop.heuristics.plants.arrays import PlantArrays, to_table
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.decoding.state import JOINS
from milp_shop.heuristics.plants.holding import until_due_dates
from milp_shop.heuristics.plants.sequences import TimedSequences, tie_break
from milp_shop.heuristics.reordering.front import Aim, Front, Plan
from milp_shop.heuristics.reordering.old_plan import OldPlan, places_of
from milp_shop.heuristics.reordering.shifting import Outline, as_decoded, encodings_of
from milp_shop.heuristics.reordering.walks import OrderWalk, SequenceWalk, Walk
from milp_shop.heuristics.reordering.whole_loads import with_whole_loads
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.scales import typical_cost, typical_time
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import totals
from milp_shop.problem.timing.timetable import Timetable
from milp_shop.support.compiled.rng import new_rng_state
from milp_shop.support.stopwatch import STOPWATCH

SOURCE = "reordering"


class Tuning:
    """Prices and temperatures are in typical costs."""

    delayed_jobs_power = 0.5  # The typical cost is that of delaying n ** this jobs by one operation.
    price = 0.1  # of a move, by default
    rung = 4  # The prices of the phases that draw the curve differ by this factor.
    hot, cold = 0.6, 0.08  # shares of the price
    min_hot, min_cold = 0.01, 0.001
    melting = 20  # A shop of few operations starts at this temperature over their number, if that is hotter.
    price_step = 1.03  # Under a limit, the price follows the number of moves by this factor each round.
    full = 0.9  # The share of the limit from which it rises
    penalty_growth, penalty_decay, penalty_range = 1.3, 0.95, 1e6
    rounds_per_squared_operation = 0.25  # More gain nothing, so a small shop is soon done.
    min_rounds = 20


class _Phase(NamedTuple):
    share: float
    aim: Aim
    """Whose best plan it keeps."""
    origin: Aim | None = None
    """It starts from the best plan for this, if not for its own aim."""
    price: float | None = None
    """At which it walks, if not the aim's. Under a limit this is only where the price begins."""
    is_cold: bool = False


class Effort(NamedTuple):
    threads: int
    seed: int
    rounds: int | None = None
    """For each thread. If they are given, the clock has no say in the cooling."""


def typical_move_cost(data: ProblemData, objective: Objective) -> float:
    """What a move must gain by default."""
    return Tuning.price * _unit(data, objective)


def _unit(data: ProblemData, objective: Objective) -> float:
    return max(1e-3, typical_cost(data, objective, jobs_delayed=data.n**Tuning.delayed_jobs_power))


class Reordering:
    """Give it plans to start from, `run` it, and read its `front`."""

    def __init__(self, data: ProblemData, objective: Objective, old: OldPlan, aim: Aim) -> None:
        self.data, self.objective, self.old, self.aim = data, objective, old, aim
        self.shop = PlantArrays.of(data, objective)
        self.decoder = Decoder.of(data)
        self.front = Front(aim)
        self.broken: tuple[int, Plan] | None = None
        """Of the starts that break a rule, the violation and the plan of that with the fewest moves."""
        self.operations = int(data.plant.visits.sum())

    def start_from(self, outline: Outline, source: str) -> None:
        """Its machine sequences, at their earliest times."""
        for encoding in encodings_of(self.data, self.shop, self.decoder, outline, self.old.ahead.tolist()):
            self.offer_encoding(encoding, source)
            is_split = ((encoding.joins == JOINS) & (self.decoder.times["joins"] == 0)).any()
            if is_split and (table := with_whole_loads(self.data, self.shop, self.decoder, encoding, outline.places)):
                self.offer_table(table, source)

    def offer_encoding(self, encoding: Encoding, source: str) -> None:
        cost, violation = decode(self.shop, self.decoder, encoding, 0, True)
        moves = self.old.moves(self.data, places_of(self.data, to_table(self.data, self.decoder.times)))
        plan = Plan(moves, cost, as_decoded(encoding, self.decoder), source)
        if not violation:
            self.front.offer(plan)
        elif self.broken is None or (moves, violation) < (self.broken[1].moves, self.broken[0]):
            self.broken = violation, plan

    def offer_table(self, table: Timetable, source: str) -> None:
        """A feasible schedule, with all five of its times."""
        places = places_of(self.data, table)
        moves, cost = self.old.moves(self.data, places), self.objective.cost(totals(self.data, table))
        if self.front.wants(moves, cost):
            min_end = np.minimum(table.end[:, -1], until_due_dates(self.data, self.objective))
            times = np.array([table.setup_start, table.start, table.leaves], np.int64)
            outline = Outline(places, times[0], times[1], times[2], min_end)
            encodings = encodings_of(self.data, self.shop, self.decoder, outline)
            nearest = min(encodings, key=lambda encoding: decode(self.shop, self.decoder, encoding, 0, True)[::-1])
            self.front.offer(Plan(moves, cost, nearest, source, table))

    def table_of(self, plan: Plan) -> Timetable:
        if plan.table is not None:
            return plan.table
        decode(self.shop, self.decoder, plan.encoding, 0, True)
        return to_table(self.data, self.decoder.times)

    @property
    def flows_forward(self) -> bool:
        """Whether the machine sequences alone settle the earliest times."""
        return self.data.plant.runs_jobs_singly and TimedSequences.fits(self.data, self.objective)

    @property
    def useful_rounds(self) -> int:
        return Tuning.min_rounds + int(Tuning.rounds_per_squared_operation * self.operations**2)

    def run(
        self, budget: Budget, effort: Effort, *, with_curve: bool = False, watch: Callable[[], None] | None = None
    ) -> None:
        """`with_curve`, some of the time goes to plans with more and with fewer moves than are wanted."""
        if not (self.front.plans or self.broken):
            return
        phases = self._phases(with_curve)
        generators = [np.random.default_rng([effort.seed, thread]) for thread in range(effort.threads)]
        budget.run([partial(self._work, phases, budget, effort.rounds, rng) for rng in generators], watch)

    def _phases(self, with_curve: bool) -> list[_Phase]:
        """High prices come first. They mend the old plan, before one from elsewhere can outbid it as a start."""
        aim, rung = self.aim, Tuning.rung
        usual = aim.price if 0 < aim.price < math.inf else Tuning.price * self._unit
        fewer = [_Phase(0.02, Aim(usual * rung**2, aim.limit)), _Phase(0.05, Aim(usual * rung, aim.limit))]
        more = [_Phase(0.08, Aim(usual / rung**step)) for step in (1, 2)]
        closing = _Phase(0.08, aim, is_cold=True)
        if math.isinf(aim.price):
            fewest = _Phase(0.5, aim, price=fewer[0].aim.price)
            curve = [phase._replace(share=0.2) for phase in [*fewer, _Phase(0, Aim(usual)), *more]]
            return [fewest, *curve] if with_curve else [fewest]
        if aim.limit < NEVER:
            main = [_Phase(0.55, aim, origin=Aim(usual, aim.limit), price=usual), closing]
        elif aim.price:
            main = [_Phase(0.55, aim), closing._replace(origin=Aim(0))]
        else:
            return [*fewer, _Phase(0.25, Aim(usual)), _Phase(0.3, more[-1].aim), closing]
        return [*fewer, *main, *more, closing] if with_curve else main

    @cached_property
    def _unit(self) -> float:
        return _unit(self.data, self.objective)

    def _work(self, phases: list[_Phase], budget: Budget, rounds: int | None, rng: np.random.Generator) -> None:
        kind = SequenceWalk if self.flows_forward else OrderWalk
        walk = kind(self.data, self.shop, self.old, new_rng_state(rng))
        walk.state.tie_break = tie_break(self.data, self.objective)
        whole = left = sum(phase.share for phase in phases)
        for phase in phases:
            seconds = budget.remaining * phase.share / left if rounds is None else math.inf
            left = max(left - phase.share, 1e-9)
            own_rounds = math.ceil((self.useful_rounds if rounds is None else rounds) * phase.share / whole)
            if not budget.stopped:
                self._anneal(walk, phase, _progress(budget, own_rounds, seconds))

    def _start(self, phase: _Phase) -> Plan:
        """A plan that breaks a rule is mended first, unless a feasible one has as few moves."""
        best = self.front.best(phase.origin or phase.aim)
        if self.broken and (best is None or (best.table is not None and best.moves > self.broken[1].moves)):
            return self.broken[1] if best is None or not phase.is_cold else best
        return best or self.front.plans[0]

    def _anneal(self, walk: Walk, phase: _Phase, progress: Iterator[float]) -> None:
        state, aim, unit = walk.state, phase.aim, self._unit
        walk.start_from(self._start(phase).encoding)
        tie = 0.5 / self.operations  # All moves together then weigh less than one unit of cost.
        state.best_price = min(max(aim.price, tie), float(NEVER))
        state.price = max(aim.price, tie) if phase.price is None else phase.price
        state.limit = aim.limit
        state.penalty = least_penalty = unit / typical_time(self.data)
        for done in progress:
            state.temperature = self._temperature(state.price * bool(aim.limit), 1 if phase.is_cold else done)
            if phase.is_cold and not aim.price and aim.limit == NEVER:
                state.temperature = state.tie_break = 0
            state.has_best = False
            walk.run_round()
            if state.has_best and self.front.wants(state.best_moves, state.best_cost):
                self.front.offer(Plan(int(state.best_moves), int(state.best_cost), walk.best.copy(), SOURCE))
            penalty = state.penalty * (Tuning.penalty_growth if state.violation else Tuning.penalty_decay)
            state.penalty = min(max(penalty, least_penalty), Tuning.penalty_range * least_penalty)
            if phase.origin and 0 < aim.limit < NEVER:
                step = Tuning.price_step ** (1 if state.moves >= Tuning.full * aim.limit else -1)
                state.price = min(max(state.price * step, state.best_price), Tuning.penalty_range * unit)

    def _temperature(self, price: float, done: float) -> float:
        unit = self._unit
        price = min(price, Tuning.rung * Tuning.price * unit)
        hot = max(Tuning.hot * price, Tuning.min_hot * unit, Tuning.melting * unit / self.operations)
        cold = max(Tuning.cold * price, Tuning.min_cold * unit)
        return float(hot * (cold / hot) ** done)


def _progress(budget: Budget, rounds: int, seconds: float) -> Iterator[float]:
    """From 0 to 1, once a round: by the rounds or by the clock, whichever is further."""
    began = STOPWATCH.now()
    for done in range(rounds):
        share = max((done + 0.5) / rounds, (STOPWATCH.now() - began) / max(seconds, 1e-6))
        if share > 1 or budget.stopped:
            return
        yield share
