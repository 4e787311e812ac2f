"""The phase that cools machine sequences at their true cost."""

from collections.abc import Generator
from typing import NamedTuple

from milp_shop.engine.portfolio import ROUND
from milp_shop.heuristics.plants import sequence_kernel, sequence_plans, sequences
from milp_shop.heuristics.plants.context import AnnealingContext
from milp_shop.heuristics.plants.decoder import Encoding
from milp_shop.heuristics.plants.race import Outcome
from milp_shop.heuristics.plants.reinsertion import Ruin
from milp_shop.heuristics.plants.tuning import REINSERTION, Cooling, SequenceCooling, Tuning
from milp_shop.support.arrays import Array

_SOURCE = "machine-list annealing"


class SequencePlan(NamedTuple):
    rows: Array  # of (machine, job, joins), in running order
    min_ends: Array  # [job]


def _cooling_for(search: AnnealingContext) -> SequenceCooling:
    if search.traits.stages_suffice:
        return Tuning.polishing
    if search.operations <= Tuning.max_tiny_operations:
        return Tuning.tiny
    if search.operations <= Tuning.max_small_operations:
        return Tuning.small
    (hot, cold), heat = Tuning.large.temperatures, Tuning.huge_heat**search.hugeness
    return Tuning.large._replace(temperatures=Cooling(heat * hot, heat * cold))


class SequenceCooler:
    def __init__(self, search: AnnealingContext) -> None:
        data, coefficients = search.data, search.objective.coefficients
        self._search = search
        self._timed = sequences.TimedSequences.of(data)
        self._tie_break = sequences.tie_break(data, search.objective)

        self._ruin = Ruin.of(data, Tuning.bottleneck_far_share if search.traits.has_bottleneck else Tuning.far_share)
        per_job = (coefficients.completion + coefficients.tardiness) * data.weight.mean()
        per_tick = max(per_job, sequences.cost_of_last_tick(data, search.objective))
        self._ruin.labels.prices.work = REINSERTION.work_price * (
            per_tick or Tuning.least_price * search.penalties.least
        )

        self._cooling, self._random_share = _cooling_for(search)
        if coefficients.earliness:
            self._random_share = Tuning.random_share_with_earliness
        reinsertion = Tuning.nanoseconds_per_reinsertion + Tuning.nanoseconds_per_operation * search.operations
        self._moves = 1 + int(ROUND / (reinsertion * (1 - Tuning.random_move_saving * self._random_share)))
        self._rounds_per_offer = 1 + search.operations // Tuning.operations_per_offer_round

    def enter(self, encoding: Encoding) -> Outcome:
        search = self._search
        violation, cost = search.decode(encoding)
        rows = sequence_plans.rows_of(search.data, search.decoder.times, by="rank")
        return Outcome(SequencePlan(rows, encoding.min_end), search.penalties.energy(cost, violation), not violation)

    def cool(
        self, plan: SequencePlan, coldness: float, rounds: int, strict: bool = False
    ) -> Generator[None, None, Outcome]:
        search, timed = self._search, self._timed
        sequence_plans.load(search.shop, timed, plan.rows, plan.min_ends)
        timed.score.best_cost = search.state.best.cost
        temperature = search.unit * self._cooling.at(coldness)
        penalty = search.penalties.forbidding if strict else search.penalties.per_tick
        energy = 0.0
        for done in range(1, rounds + 1):
            cost = sequence_kernel.anneal(
                search.shop,
                timed,
                self._ruin,
                self._moves,
                self._random_share,
                temperature,
                penalty,
                self._tie_break,
                search.rng_state,
            )
            energy += search.penalties.energy(cost, timed.score.violation) / rounds
            if done == rounds or done % self._rounds_per_offer == 0:
                self._offer()
            yield
        operations = timed.operations.reshape(search.data.n, -1)
        if not strict:
            search.penalties.adjust(timed.score.violation, operations["end"], coldness, rounds)
        rows = sequence_plans.rows_of(search.data, operations, by="position")
        return Outcome(SequencePlan(rows, operations["min_end"].max(axis=1)), energy, not timed.score.violation)

    def _offer(self) -> None:
        search = self._search
        cost = int(self._timed.score.best_cost)
        if cost < search.state.best.cost:
            search.offer(cost, sequence_plans.best_times(search.data, search.shop, self._timed), _SOURCE)
