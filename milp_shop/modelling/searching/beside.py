"""The search on threads of its own, while the calling thread builds the model and waits for the solver."""

import threading
import time
from collections.abc import Mapping

from milp_shop.board import Board
from milp_shop.clock import CLOCK
from milp_shop.modelling.searching.reading import Reading
from milp_shop.modelling.searching.small_solve import best_variables
from milp_shop.running.method import Request
from milp_shop.search.portfolio import Portfolio
from milp_shop.search.rows.annealing import Find, RowSearch
from milp_shop.search.rows.statement import Variable
from milp_shop.solvers.controls import Controls
from milp_shop.timing.timetable import Timetable

_TURN_SECONDS = 0.02
_SMALL_SOLVE_SHARE = 0.05
_GRACE_SECONDS = 0.7


class SearchBeside:
    def __init__(self, request: Request, reading: Reading, horizon: int, seconds: float) -> None:
        ticks, objective = request.board.ticks, request.board.objective
        self.request, self.board = request, Board(ticks, objective, seconds)
        self.search = RowSearch(ticks, objective, reading.statement, reading.roles, horizon)
        if reading.roles.unsettled:
            self.search.small_solve = self._small_solve
        self.working = 0
        """How many of the threads are searching. The caller sets it."""
        self._portfolio = Portfolio(self.board, [(self.search.strategy, 1)] * request.threads, request.seed, None)
        self._threads: list[threading.Thread] = []
        self._errors: list[BaseException] = []

    def begin(self, start: Timetable | None) -> None:
        """Returns after the first round, so with a schedule, and with the kernels loaded."""
        if start is not None:
            self.search.suggest(start)
        self.request.run(self._portfolio.run_round)
        for number in range(self.request.threads):
            self._threads.append(threading.Thread(target=self._work, args=(number,), daemon=True))
            self._threads[-1].start()

    def wait(self, until: float) -> None:
        """Search on all threads until this time on the clock."""

        def sleep() -> None:
            while CLOCK.now() < until and not (self.board.stopped or self.request.board.stopped):
                time.sleep(_TURN_SECONDS / 4)

        self.working = self.request.threads
        self.request.run(sleep)

    def end(self) -> None:
        self.board.halt()
        for thread in self._threads:
            thread.join(_GRACE_SECONDS)
        if self._errors:
            raise self._errors.pop()

    def _work(self, number: int) -> None:
        try:
            while not self.board.stopped:
                if number < self.working:
                    self._portfolio.run_round()
                else:
                    time.sleep(_TURN_SECONDS)
        except BaseException as error:
            self._errors.append(error)
            self.board.halt()
            self.request.board.halt()

    def _small_solve(self, find: Find) -> Mapping[Variable, float] | None:
        deadline = CLOCK.now() + _SMALL_SOLVE_SHARE * self.board.remaining
        return best_variables(self.search, find, Controls(deadline=deadline, stopped=lambda: self.board.stopped))
