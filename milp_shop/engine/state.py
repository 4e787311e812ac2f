"""What all threads of one solve share: the incumbent, the lower bound and the budget."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from milp_shop.engine.budget import Budget
from milp_shop.engine.driver_step import DriverStep
from milp_shop.engine.solver_run import SolverRun
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.objective import Objective
from milp_shop.problem.timing.measures import plan_cost, totals
from milp_shop.problem.timing.timetable import MachineSequences, Timetable, timetable
from milp_shop.problem.values import plain


@dataclass(frozen=True)
class Progress:
    """One moment of a solve, as `progress` gets it and `Result.history` keeps it.

    Attributes:
        time: Seconds since the solve began.
        objective: The best schedule's value; None while there is none.
        lower_bound: The proven bound.

    Example:
        >>> ms.solve(ms.read("ta001"), method="neh").history[-1].objective
        1286
    """

    time: float
    objective: float | None
    lower_bound: float

    @property
    def gap(self) -> float | None:
        """(objective - lower_bound) / objective; None without a schedule."""
        return relative_gap(self.objective, self.lower_bound)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return 0.0 if objective == bound else (objective - bound) / (abs(objective) or abs(bound))


class Incumbent(NamedTuple):
    """The best schedule so far, and who found it."""

    cost: int
    plan: MachineSequences | None
    source: str | None
    times: Timetable | None = None
    """Given where the sequences are not meant at their earliest times."""


@dataclass
class Findings:
    """All that has been posted to a solve. It is written under `lock`."""

    bounds: dict[str, int]
    """The best of each source."""
    bound_source: str
    bound: int
    best: Incumbent = Incumbent(cost=NEVER, plan=None, source=None)  # noqa: RUF009 (a tuple)
    history: list[Progress] = field(default_factory=list)
    explanation: str | None = None
    """Why there is no schedule."""
    wanted_gap: float = 0.0
    is_settled: bool = False
    """The gap is as small as wanted, or there is no schedule."""
    schedules_to: Callable[[Incumbent], None] | None = None
    bounds_to: Callable[[int, str], None] | None = None
    is_unaided: bool = False
    """Only a solver has a say: no other bound is posted, and the solver decides when it is done."""
    solver_run: SolverRun | None = None
    """Kept where the method is a formulation."""
    steps: list[DriverStep] | None = None
    """Kept where the method is a driver that has such."""
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def refuted(self) -> list[str]:
        """The sources whose bound a real schedule has beaten, as a solver's rounding can cause. They are ignored."""
        return [source for source, bound in self.bounds.items() if bound > self.best.cost]


class SolveState(Budget):
    """A budget that also stops at the wanted gap, with the findings so far. Thread-safe."""

    def __init__(
        self,
        data: ProblemData,
        objective: Objective,
        time_limit: float = math.inf,
        gap: float = 0.0,
        within: Budget | None = None,
        *,
        outlasts: bool = False,
    ) -> None:
        super().__init__(time_limit, within, outlasts=outlasts)
        self.data = data
        self.objective = objective
        trivial = math.ceil(objective.offset / objective.unit)  # No measure is negative.
        self.findings = Findings({"trivial": trivial}, "trivial", trivial, wanted_gap=gap)

    def share(self, seconds: float) -> SolveState:
        """The same solve, as a worker sees it who must be done sooner."""
        share = SolveState(self.data, self.objective, seconds, within=self)
        share.findings = self.findings
        share.began = self.began
        return share

    def child(
        self,
        seconds: float = math.inf,
        *,
        data: ProblemData | None = None,
        objective: Objective | None = None,
        gap: float = 0.0,
        inherits_bound: bool = False,
        schedules_to: Callable[[Incumbent], None] | None = None,
        bounds_to: Callable[[int, str], None] | None = None,
        outlasts: bool = False,
    ) -> SolveState:
        """A solve of its own, within this one's budget, of the same problem unless `data` or `objective` say otherwise.

        Nothing flows between the two but what is asked for. Each new incumbent of the child goes to `schedules_to`:
        `adopt`, if it is a schedule of this problem at the same cost. Each bound goes to `bounds_to`: `prove`, if it
        holds for this problem. With `inherits_bound`, the bound so far holds for the child's.
        """
        child = SolveState(data or self.data, objective or self.objective, seconds, gap, self, outlasts=outlasts)
        if inherits_bound:
            child.prove(self.bound, self.bound_source)
        child.findings.schedules_to = schedules_to
        child.findings.bounds_to = bounds_to
        return child

    @property
    def best(self) -> Incumbent:
        return self.findings.best

    @property
    def bound(self) -> int:
        return self.findings.bound

    @property
    def bound_source(self) -> str:
        return self.findings.bound_source

    @property
    def is_infeasible(self) -> bool:
        return self.bound == NEVER

    @property
    def is_unaided(self) -> bool:
        return self.findings.is_unaided

    @property
    def _is_halted(self) -> bool:
        return self.findings.is_settled or super()._is_halted

    def adopt(self, found: Incumbent) -> None:
        """Make it the incumbent, if it is better."""
        findings = self.findings
        with findings.lock:
            if found.cost >= findings.best.cost:
                return
            findings.best = found
            self._record()
        if findings.schedules_to:
            findings.schedules_to(found)

    def offer(self, cost: int, plan: MachineSequences, source: str, times: Timetable | None = None) -> None:
        """Post sequences, which must not be changed afterwards. Without `times` they stand for their earliest times."""
        self.adopt(Incumbent(int(cost), plan, source, times))

    def offer_plan(self, plan: MachineSequences, source: str) -> int | None:
        """Time sequences and post them. Returns their cost, or None if they deadlock."""
        cost = plan_cost(self.data, self.objective, plan)
        if cost is not None:
            self.offer(cost, plan, source)
        return cost

    def offer_timetable(self, table: Timetable, source: str) -> int:
        """Post a schedule at its own times, and return its cost."""
        cost = self.objective.cost(totals(self.data, table))
        self.offer(cost, table.plan, source, table)
        return cost

    def timetable_of(self, incumbent: Incumbent) -> Timetable | None:
        """None if there is no schedule yet."""
        if incumbent.times is not None or incumbent.plan is None:
            return incumbent.times
        return timetable(self.data, incumbent.plan)

    def prove(self, bound: int, source: str) -> None:
        """Post a lower bound on the optimal cost."""
        findings = self.findings
        with findings.lock:
            findings.bounds[source] = max(int(bound), findings.bounds.get(source, 0))
            wins_tie = findings.is_unaided and source != findings.bound_source
            if bound < findings.bound or (bound == findings.bound and not wins_tie):
                return
            self._record()
        if findings.bounds_to:
            findings.bounds_to(int(bound), source)

    def prove_infeasible(self, source: str, explanation: str | None = None) -> None:
        """Post that no schedule exists, which stops the solve."""
        if explanation:
            self.explain(explanation)
        self.prove(NEVER, source)

    def explain(self, explanation: str) -> None:
        """Say why there is no schedule."""
        self.findings.explanation = explanation

    def snapshot(self) -> Progress:
        best = self.best
        value = None if best.plan is None else plain(self.objective.value(best.cost))
        bound = math.inf if self.is_infeasible else plain(self.objective.value(self.bound))
        return Progress(time=self.elapsed, objective=value, lower_bound=bound)

    def _record(self) -> None:
        findings = self.findings
        standing = {source: bound for source, bound in findings.bounds.items() if bound <= findings.best.cost}
        findings.bound_source = max(reversed(standing) if findings.is_unaided else standing, key=standing.__getitem__)
        findings.bound = standing[findings.bound_source]
        progress = self.snapshot()
        if not self.is_infeasible:
            findings.history.append(progress)
        is_closed = findings.bound == findings.best.cost and not findings.is_unaided
        if is_closed or (progress.gap or math.inf) <= findings.wanted_gap:
            findings.is_settled = True
