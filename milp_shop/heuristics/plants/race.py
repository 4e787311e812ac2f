"""A race between plans, shared by all threads: population annealing in which the field narrows as it cools.

A plan's coarse decisions, such as which jobs end before a weekend, are made early and by luck, and a longer cooling
does not mend them. So each lap first makes several plans from scratch. They are then cooled in turns, and the dearest
drop out. Once fewer are left than there are threads, several go on from the same plan, and the best outcome stays.
"""

import math
import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from milp_shop.engine.portfolio import Context
from milp_shop.heuristics.plants.tuning import RaceTuning as Tuning
from milp_shop.problem.plant import NONE
from milp_shop.support.stopwatch import STOPWATCH


class Outcome(NamedTuple):
    """Of a turn."""

    plan: Any  # as its cooler keeps it; never changed in place
    energy: float  # its mean cost with penalties
    is_feasible: bool


@dataclass(eq=False)
class Entrant:
    plan: Any
    energy: float  # averaged over its last turns
    is_feasible: bool
    is_strict: bool  # It may never break a rule, since it might not find its way back.
    turns: int = 0
    is_taken: bool = False


@dataclass
class Lap:
    """From the first plan made from scratch to the end of the cooling. The next lap is longer."""

    rounds: float
    seconds: float  # It keeps to whichever of the two runs out first.
    start_rounds: int
    starts: int
    began: float = field(default_factory=STOPWATCH.now)
    rounds_done: int = 0
    starts_begun: int = 0
    cooling_from: float | None = None
    entrants: list[Entrant] = field(default_factory=list)

    @property
    def progress(self) -> float:
        return max(self.rounds_done / self.rounds, (STOPWATCH.now() - self.began) / self.seconds)


class Turn(NamedTuple):
    """Make the lap's plan of this `number` from scratch, if there is no entrant; or else cool the entrant."""

    lap: Lap
    number: int = NONE
    entrant: Entrant | None = None
    coldness: float = 0.0  # from 0 to 1


class Race:
    def __init__(self, operations: int, threads: int, start_share: float, start_rounds: float) -> None:
        """`start_share` of each lap goes to making plans from scratch, and one of those needs `start_rounds`."""
        self._threads = threads
        self._start_share = start_share
        self._least_start = start_rounds
        self._first_rounds = threads * (Tuning.first_rounds + operations / Tuning.operations_per_first_round)
        self._lap: Lap | None = None
        self._lock = threading.Lock()

    def next_turn(self, context: Context) -> Turn:
        with self._lock:
            if self._lap is None or self._lap.progress >= 1:
                self._lap = self._next_lap(context)
            lap = self._lap
            progress = lap.progress
            is_early = lap.starts_begun < lap.starts and progress < self._start_share
            if is_early or not lap.entrants:
                lap.starts_begun += 1
                return Turn(lap, lap.starts_begun - 1)
            if lap.cooling_from is None:
                lap.cooling_from = progress
            coldness = (progress - lap.cooling_from) / max(1 - lap.cooling_from, 1e-9)
            self._narrow(lap, coldness)
            entrant = min(lap.entrants, key=lambda entrant: (entrant.is_taken, entrant.turns, entrant.energy))
            entrant.is_taken = True
            return Turn(lap, NONE, entrant, min(1.0, coldness))

    def hand_in(self, turn: Turn, outcome: Outcome, rounds: int, *, strict: bool = False) -> None:
        parent, lap = turn.entrant, turn.lap
        entrant = Entrant(*outcome, is_strict=strict)
        if parent is not None:
            entrant.turns = parent.turns + 1
            if parent.turns:
                entrant.energy += Tuning.memory * (parent.energy - outcome.energy)
        with self._lock:
            lap.rounds_done += rounds
            if parent in lap.entrants:
                lap.entrants.remove(parent)
            lap.entrants.append(entrant)

    @staticmethod
    def _narrow(lap: Lap, coldness: float) -> None:
        """The field shrinks geometrically. A plan that has just been made is not judged yet, and the best one that
        breaks no rule stays. A strict plan takes no other's place, as the others look dearer than they will be for
        as long as they miss deadlines."""
        size = round((lap.starts_begun + 1) ** max(0.0, 1 - coldness / Tuning.last_plan_from))
        lap.entrants.sort(key=lambda entrant: entrant.energy)
        kept = [entrant for entrant in lap.entrants if not entrant.is_strict][:size]
        kept += [entrant for entrant in lap.entrants if entrant.is_feasible][:1]
        kept = kept or lap.entrants[:1]
        lap.entrants[:] = [entrant for entrant in lap.entrants if entrant in kept or not entrant.turns]

    def _next_lap(self, context: Context) -> Lap:
        """Short ones give early schedules and measure the machine, until one is left that takes all the time."""
        last = self._lap
        rounds = self._first_rounds if last is None else last.rounds_done * Tuning.growth
        rounds = min(rounds, Tuning.max_growth * self._first_rounds)
        seconds = max(Tuning.time_share * context.state.remaining, 1e-6) if context.timed else math.inf
        limit = rounds
        if context.timed and last is not None:
            affordable = last.rounds_done * seconds / max(STOPWATCH.now() - last.began, 1e-6)
            if affordable < min(rounds * Tuning.min_last_growth, Tuning.max_growth * self._first_rounds):
                rounds, limit = affordable, math.inf
        for_starts = self._start_share * rounds
        starts = max(1.0, for_starts / self._least_start) ** Tuning.field_power
        count = self._threads * max(1, round(starts / self._threads))
        return Lap(max(limit, 1), seconds, 1 + int(for_starts / count), count)
