"""Runs strategies in turns, on as many threads as call `work`."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from milp_shop.engine.state import SolveState
from milp_shop.support.stopwatch import STOPWATCH

ROUND = 2_000_000
"""The work in one round, in nanoseconds on a fast core. Strategies size their rounds from the shop alone, never
from the clock, so that a run limited by rounds can be repeated exactly."""

Rounds = Iterator[None]

# The shares of the time left that a last run, and a cooling, plan to use.
_LAST_RUN_SHARE, _COOLING_SHARE = 0.85, 0.98
_RESTART_GROWTH = 5
_INSTANT = 1e-6  # Seconds; stands in for a time of zero as a divisor.


@dataclass(frozen=True)
class Context:
    state: SolveState
    rng: np.random.Generator
    timed: bool

    def efforts(self, first: int, most: int, growth: float) -> Iterator[int]:
        """Growing sizes for successive runs. In a timed search the last one is sized to end near the deadline."""
        effort = min(first, most)
        while True:
            began = STOPWATCH.now()
            yield effort
            affordable = math.inf
            if self.timed:
                affordable = effort * _LAST_RUN_SHARE * self.state.remaining / max(STOPWATCH.now() - began, _INSTANT)
            if effort == most or affordable < effort / 2:
                return
            room_for_two_more = affordable >= effort * growth * (1 + growth)
            effort = max(1, int(min(most, effort * growth if room_for_two_more else affordable)))

    def restarts(self, first: int, most_factor: int) -> Iterator[int]:
        """Lengths for annealing runs, without end: growing ones, and then the longest again and again."""
        yield from self.efforts(first, most_factor * first, _RESTART_GROWTH)
        while True:
            yield most_factor * first

    def progress(self, rounds: int, share: float = 1.0) -> Iterator[float]:
        """From 0 to 1, once a round, rising faster if the run would outlast its share of the time left."""
        began, allowed = STOPWATCH.now(), self.state.remaining * share * _COOLING_SHARE if self.timed else math.inf
        for done in range(rounds):
            progress = max((done + 0.5) / rounds, (STOPWATCH.now() - began) / max(allowed, _INSTANT))
            if progress > 1:
                return
            yield progress

    def cooling(self, rounds: int, hot: float, cold: float, share: float = 1.0) -> Iterator[float]:
        """A temperature per round, which falls geometrically with the `progress`."""
        return (hot * (cold / hot) ** progress for progress in self.progress(rounds, share))


Strategy = Callable[[Context], Rounds]
"""A generator that posts to the context's state and yields after each round."""


@dataclass
class _Runner:
    rounds: Rounds
    share: float
    used: float = 0.0
    busy: bool = False  # Also once it has finished, so that nobody takes it again.


class Portfolio:
    def __init__(
        self, state: SolveState, strategies: list[tuple[Strategy, float]], seed: int, iterations: int | None
    ) -> None:
        self._state = state
        self._timed = iterations is None
        self._rounds_left = math.inf if iterations is None else iterations
        self._lock = threading.Lock()
        self._runners = [
            _Runner(strategy(Context(state, np.random.default_rng([seed, index]), self._timed)), share)
            for index, (strategy, share) in enumerate(strategies)
        ]

    def work(self, until: float = math.inf) -> None:
        """Run rounds until the solve stops, the rounds are spent, or `until` seconds into the solve."""
        while self._state.elapsed < until and self.run_round():
            pass

    def run_round(self) -> bool:
        """False if the solve has stopped, or no round was left to run."""
        if self._state.stopped or not (runner := self._take()):
            return False
        began = STOPWATCH.now()
        finished = next(runner.rounds, True)
        runner.used += STOPWATCH.now() - began if self._timed else 1
        runner.busy = bool(finished)
        return True

    def _take(self) -> _Runner | None:
        with self._lock:
            idle = [runner for runner in self._runners if not runner.busy]
            if not idle or self._rounds_left <= 0:
                return None
            self._rounds_left -= 1
            runner = min(idle, key=lambda runner: runner.used / runner.share)
            runner.busy = True
            return runner
