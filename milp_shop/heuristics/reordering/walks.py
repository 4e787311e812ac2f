"""One thread's walk from a plan, by whichever kernel suits the shop."""

from abc import ABC, abstractmethod

import numpy as np

from milp_shop.engine.portfolio import ROUND
from milp_shop.heuristics.plants import sequence_plans, sequences
from milp_shop.heuristics.plants.arrays import PlantArrays, new_times
from milp_shop.heuristics.plants.decoder import Decoder, Encoding, decode
from milp_shop.heuristics.plants.order_kernel import AnnealingState
from milp_shop.heuristics.reordering import order_kernel, sequence_kernel
from milp_shop.heuristics.reordering.counting import Piles
from milp_shop.heuristics.reordering.old_plan import OldPlan, new_walk
from milp_shop.heuristics.reordering.shifting import as_decoded
from milp_shop.problem.data import ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.records import record

_NANOSECONDS_PER_STEP = 1200
_NANOSECONDS_PER_SEQUENCED_OPERATION = 4
_NANOSECONDS_PER_DECODED_OPERATION = 35
_SLOWDOWN_BY_FULL_RULES = 2


class Walk(ABC):
    """`state` is as `new_walk` describes it, and `best` is the plan that it speaks of."""

    def __init__(self, data: ProblemData, shop: PlantArrays, old: OldPlan, rng_state: Array) -> None:
        self.data, self.shop, self.old, self.rng_state = data, shop, old, rng_state
        self.operations = int(data.plant.visits.sum())
        self.decoder = Decoder.of(data)
        self.state = new_walk()

    def start_from(self, encoding: Encoding) -> None:
        decode(self.shop, self.decoder, encoding, 0, True)
        self.best = as_decoded(encoding, self.decoder)
        self._load(self.best)

    @abstractmethod
    def _load(self, encoding: Encoding) -> None:
        """Its times are in the decoder."""

    @abstractmethod
    def run_round(self) -> None: ...


class SequenceWalk(Walk):
    def _load(self, encoding: Encoding) -> None:
        data, times = self.data, self.decoder.times
        self.timed = sequences.TimedSequences.of(data)
        min_ends = np.where(encoding.min_end > 0, times["end"].max(axis=1), 0)
        rows = sequence_plans.rows_of(self.data, times, by="rank")
        sequence_plans.load(self.shop, self.timed, rows, min_ends)
        unknown = np.full(data.machine_count, NONE)
        self.counts = sequence_kernel.Counts(unknown, unknown.copy(), np.zeros(data.n, np.int64))

    def run_round(self) -> None:
        steps = 1 + ROUND // (_NANOSECONDS_PER_SEQUENCED_OPERATION * self.operations + _NANOSECONDS_PER_STEP)
        sequence_kernel.anneal(
            self.shop, self.timed, self.old, self.counts, self.state, self.best, steps, self.rng_state
        )


class OrderWalk(Walk):
    def _load(self, encoding: Encoding) -> None:
        data = self.data
        position = np.zeros((data.n, self.decoder.blocks), np.int64)
        score = record(cost=np.int64, violation=np.int64, best_cost=np.int64)
        self.orders = AnnealingState(encoding.copy(), encoding.copy(), position, new_times(data), score)
        self.piles = Piles.of(data)

    def run_round(self) -> None:
        decoded = self.operations * self.decoder.passes * (_SLOWDOWN_BY_FULL_RULES if self.shop.full else 1)
        steps = 1 + ROUND // (_NANOSECONDS_PER_DECODED_OPERATION * decoded + _NANOSECONDS_PER_STEP)
        order_kernel.anneal(
            self.shop, self.decoder, self.orders, self.old, self.piles, self.state, self.best, steps, self.rng_state
        )
