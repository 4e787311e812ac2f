"""Shops that are a textbook shop on another clock, and so can use its specialised kernels.

Where all machines share one calendar and work may pause, closed hours can be cut out: in *open time* the shop is always
open. A later end in open time is a later one on the wall, so the same plans have the least makespan. Where every job
takes the same transport time after a stage, each stage's clock can be set back by the transport before it, which
lowers every job's end by the same amount. Only a machine's first setup, which needs no job, would notice.
"""

import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from milp_shop.board import Board, OutOfTime
from milp_shop.problem.objective import Objective
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import PlantRule
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.search.portfolio import Context, Rounds, Strategy
from milp_shop.timing.timetable import Plan, Timetable, dispatch, timetable

_MOST_CHANGEOVER_ENTRIES = 6_000_000


@dataclass(frozen=True)
class Reduction:
    ticks: Ticks
    """The textbook shop."""
    with_transport: Ticks
    """The same before the transport was taken out."""
    hours: OpenTime
    is_exact: bool
    """Whether both shops have the same best plans. Otherwise the textbook shop's are only good starts."""

    @classmethod
    def of(cls, ticks: Ticks, objective: Objective) -> "Reduction | None":
        """None unless the shop reduces to one for which there is a faster kernel."""
        in_open_time = _in_open_time(ticks) if ticks.is_plant else ticks
        if in_open_time is None or objective.needs_plant(in_open_time):
            return None
        has_transport = any(rule.least_wait for rule in in_open_time.rules)
        if not (ticks.is_plant or has_transport):
            return None
        is_exact = not (has_transport and ticks.setup.any())
        if ticks.is_plant:  # Work of no length waits for the next shift, and transport goes on without one.
            is_exact = objective.is_makespan and not has_transport and bool(ticks.processing[ticks.eligible].all())
        reduced = _without_transport(in_open_time)
        if reduced.uniform_flow is None or not (ticks.is_line or (is_exact and objective.is_makespan)):
            return None
        return cls(reduced, in_open_time, ticks.plant.runs_open[0], is_exact)

    def open_board(self, real: Board) -> Board:
        """A board for the textbook shop, with the real one's plan and deadline."""
        board = Board(self.ticks, replace(real.objective, offset=Fraction()), real.remaining)
        board.offer_plan(dispatch(self.ticks, np.argsort(self.ticks.release, kind="stable").tolist()), "file order")
        best = real.best
        if best.plan is not None:
            board.offer_plan(best.plan, best.source or "search")
        return board

    def pass_plan(self, plan: Plan, source: str, real: Board) -> None:
        if not real.ticks.is_plant:
            real.offer_plan(plan, source)
        elif (table := timetable(self.with_transport, plan)) is not None:
            real.offer_timetable(self._on_the_wall(table), source)

    def pass_bound(self, board: Board, real: Board) -> None:
        if not self.is_exact or not 0 < board.bound < NEVER:
            return
        rates = real.objective.rates
        if real.ticks.is_plant:
            bound = rates.makespan * self.hours.end_after(-(-board.bound // rates.makespan))
        else:
            transport = sum(rule.least_wait for rule in real.ticks.rules)
            bound = board.bound + transport * (rates.makespan + rates.completion * int(real.ticks.weight.sum()))
        if bound > real.bound:
            real.prove(bound, board.bound_source)

    def _on_the_wall(self, table: Timetable) -> Timetable:
        hours, is_prepared = self.hours, table.preparation > 0
        start = hours.ends_after(table.start + 1) - 1
        end = np.where(table.end > table.start, hours.ends_after(np.maximum(table.end, 1)), start)
        setup_start = np.where(is_prepared, hours.ends_after(table.start - table.preparation + 1) - 1, start)
        setup_end = np.where(is_prepared, hours.ends_after(np.maximum(table.start, 1)), start)
        leaves = end.copy()
        for k, rule in enumerate(self.ticks.rules):
            if rule.holds_machine:
                leaves[:, k] = start[:, k + 1]
        return Timetable(table.plan, table.machine, table.preparation, start, end, setup_start, setup_end, leaves)


class Relay:
    """Holds the textbook shop's board, and passes what is posted there on to the real one."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction, self._lock = reduction, threading.Lock()
        self._board: Board | None = None
        self._passed_cost = NEVER

    def board_for(self, real: Board) -> Board:
        with self._lock:
            self._board = self._board or self._reduction.open_board(real)
            return self._board

    def pass_on(self, real: Board) -> None:
        board = self.board_for(real)
        with self._lock:
            best = board.best
            is_news, self._passed_cost = best.cost < self._passed_cost, best.cost
        if is_news and best.plan is not None:
            self._reduction.pass_plan(best.plan, best.source or "search", real)
        self._reduction.pass_bound(board, real)
        if real.stopped:
            board.halt()

    def search(self, context: Context, strategy: Strategy) -> Rounds:
        """Run a strategy of the textbook shop."""
        board = self.board_for(context.board)
        with suppress(OutOfTime):
            for _ in strategy(replace(context, board=board)):
                self.pass_on(context.board)
                if board.stopped:
                    return
                yield
        self.pass_on(context.board)


def _in_open_time(ticks: Ticks) -> Ticks | None:
    plant, hours = ticks.plant, ticks.plant.runs_open[0]
    shared = {*plant.machine_open, *plant.setups_open, *plant.runs_open} == {hours}
    stays_open = hours.period or hours.ends[-1:] == (NEVER,)
    # These count closed hours too.
    on_the_wall = PlantRule.MAX_WAITS in plant.rules or {PlantRule.BLOCKING, PlantRule.TRANSPORT} <= plant.rules
    if not shared or not stays_open or on_the_wall or PlantRule.NO_PAUSE in plant.rules:
        return None
    always = (OpenTime(),) * ticks.machine_count
    plant = replace(plant, machine_open=always, setups_open=always, runs_open=always)
    rules, by_family = plant.as_stage_rules(), PlantRule.FAMILY_CHANGEOVERS in plant.rules
    if rules is None or (by_family and ticks.changeover.size > _MOST_CHANGEOVER_ENTRIES):
        return None
    changeover = ticks.changeover
    if by_family:
        changeover = changeover + plant.family_tables[np.ix_(plant.table_of, plant.family, plant.family)]
        changeover[:, np.arange(ticks.n), np.arange(ticks.n)] = 0
    is_dated = ticks.due != NEVER
    return replace(
        ticks,
        rules=rules,
        plant=plant.without_family_tables(),
        is_plant=False,
        changeover=changeover,
        has_changeovers=ticks.has_changeovers or by_family,
        release=hours.worked_by(ticks.release),
        due=np.where(is_dated, hours.worked_by(np.maximum(ticks.due, 0) * is_dated), NEVER),
    )


def _without_transport(ticks: Ticks) -> Ticks:
    rules = tuple(
        rule._replace(least_wait=0, most_wait=None if rule.most_wait is None else rule.most_wait - rule.least_wait)
        for rule in ticks.rules
    )
    most_wait = np.array([NEVER if rule.most_wait is None else rule.most_wait for rule in rules])
    return replace(
        ticks,
        rules=rules,
        plant=replace(ticks.plant, transport=np.zeros_like(ticks.plant.transport), most_wait=most_wait),
        due=np.where(ticks.due == NEVER, NEVER, ticks.due - sum(rule.least_wait for rule in ticks.rules)),
    )
