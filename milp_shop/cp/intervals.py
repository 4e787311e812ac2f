"""The `cp` method's model: CP-SAT intervals, with a circuit wherever a job's direct predecessor matters."""

from collections.abc import Callable
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from milp_shop.arrays import Array
from milp_shop.bounds.estimates import Estimates
from milp_shop.problem.errors import UnsupportedError
from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import NEVER, Ticks
from milp_shop.timing.timetable import Plan, Timetable, job_order

DUMMY = -1
_MOST_LINKS = 3_000_000


def require_room(ticks: Ticks, objective: Objective) -> None:
    if ticks.is_line or _needs_circuits(ticks, objective):
        links = int((ticks.eligible.sum(axis=0) ** 2).sum())
        if (links > _MOST_LINKS and not is_tour(ticks, objective)) or ticks.n**2 > _MOST_LINKS:
            raise UnsupportedError(
                f"the cp model would have about {links:,} precedences and need {links / 500_000:,.0f} GB; "
                "use --method auto or search"
            )


def is_tour(ticks: Ticks, objective: Objective) -> bool:
    return ticks.is_line and ticks.flow == "no-wait" and objective.is_makespan and np.ptp(ticks.release) == 0


def _needs_circuits(ticks: Ticks, objective: Objective) -> bool:
    zero_times = (ticks.processing[ticks.eligible] == 0).any()
    neighbours = ticks.has_changeovers or ticks.flow == "no-idle" or objective.rates.idle
    return bool(zero_times or neighbours or (ticks.permutation and not ticks.is_line))


class IntervalModel:
    """Every variable is hinted, since CP-SAT takes only a complete hint as a solution."""

    def __init__(
        self,
        known: Estimates,
        objective: Objective,
        deadlines: Array,
        hint: Timetable | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self.ticks = ticks = known.ticks
        self.known, self.rates, self.checkpoint = known, objective.rates, checkpoint
        self.model = cp_model.CpModel()
        self.hinted, self.horizon = hint is not None, int(deadlines.max())
        blank = np.zeros_like(known.end)
        self.hint = hint or Timetable([[] for _ in range(ticks.machine_count)], blank, blank, blank, blank)
        self.stage_of = [k for k, stage in enumerate(ticks.stages) for _ in stage]
        self.jobs_on = [np.flatnonzero(column).tolist() for column in ticks.eligible.T]
        self.p, self.s = ticks.processing.tolist(), ticks.setup.tolist()
        self.start: dict[tuple[int, int], Any] = {}
        self.end: dict[tuple[int, int], Any] = {}
        self.on: dict[tuple[int, int], Any] = {}
        self.arcs: dict[int, dict[tuple[int, int], Any]] = {}
        self._operations(deadlines[:, None] - known.tail)
        self._machines()
        if _needs_circuits(ticks, objective):
            self._circuits()
        elif ticks.is_line:
            self._one_order()
        self._objective()

    def _integer(self, low: int, high: int, hint: Any) -> Any:
        variable = self.model.new_int_var(int(low), int(high), "")
        if self.hinted:
            self.model.add_hint(variable, int(hint))
        return variable

    def _boolean(self, hint: Any) -> Any:
        variable = self.model.new_bool_var("")
        if self.hinted:
            self.model.add_hint(variable, bool(hint))
        return variable

    def _operations(self, latest: Array) -> None:
        ticks, known, model = self.ticks, self.known, self.model
        for j in range(ticks.n):
            self.checkpoint()
            for k, stage in enumerate(ticks.stages):
                start = self.start[j, k] = self._integer(known.arrival[j, k], latest[j, k], self.hint.start[j, k])
                end = self.end[j, k] = self._integer(known.end[j, k], latest[j, k], self.hint.end[j, k])
                options = [i for i in stage if ticks.eligible[j, i]]
                for i in options:
                    self.on[j, i] = self._boolean(self.hint.machine[j, k] == i)
                model.add_exactly_one(self.on[j, i] for i in options)
                model.add(end == start + sum(self.p[j][i] * self.on[j, i] for i in options))
                model.add(start >= sum(self.s[j][i] * self.on[j, i] for i in options))
                if k:
                    model.add(start == self.end[j, k - 1] if ticks.flow == "no-wait" else start >= self.end[j, k - 1])

    def _blocks(self, k: int) -> bool:
        return self.ticks.flow == "blocking" and k + 1 < len(self.ticks.stages)

    def _leave(self, j: int, k: int) -> Any:
        return self.start[j, k + 1] if self._blocks(k) else self.end[j, k]

    def _machines(self) -> None:
        """An operation holds its machine from the start of its setup until it leaves."""
        model, hint = self.model, self.hint
        for k, stage in enumerate(self.ticks.stages):
            self.checkpoint()
            left = hint.start[:, k + 1] if self._blocks(k) else hint.end[:, k]
            held = [
                self._integer(self.known.duration[j, k], self.horizon, left[j] - hint.start[j, k])
                for j in range(self.ticks.n)
            ]
            stays = [
                model.new_interval_var(self.start[j, k], held[j], self._leave(j, k), "") for j in range(self.ticks.n)
            ]
            if len(stage) > 1:
                model.add_cumulative(stays, [1] * len(stays), len(stage))
            for i in stage:
                intervals = []
                for j in (j for j in self.jobs_on[i] if self.p[j][i]):
                    size, begin = (
                        (held[j] if self._blocks(k) else self.p[j][i]) + self.s[j][i],
                        self.start[j, k] - self.s[j][i],
                    )
                    intervals.append(model.new_optional_interval_var(begin, size, self._leave(j, k), self.on[j, i], ""))
                model.add_no_overlap(intervals)

    def _wait(self, i: int, j: int, l: int) -> Any:
        """The time that machine i stands ready for l after j."""
        k = self.stage_of[i]
        return self.start[l, k] - self._leave(j, k) - self.s[l][i] - int(self.ticks.changeover[i, j, l])

    def _one_order(self) -> None:
        position = {j: q for q, j in enumerate(self.hint.plan[0])}
        for j, l in combinations(range(self.ticks.n), 2):
            self.checkpoint()
            before = self._boolean(self.hinted and position[j] < position[l])
            for i in range(self.ticks.machine_count):
                self.model.add(self._wait(i, j, l) >= 0).only_enforce_if(before)
                self.model.add(self._wait(i, l, j) >= 0).only_enforce_if(~before)

    def _circuits(self) -> None:
        ticks, model = self.ticks, self.model
        rank = {}
        if ticks.permutation and not ticks.is_line:
            rank = {j: self._integer(0, ticks.n, q) for q, j in enumerate(job_order(ticks.n, self.hint.plan)[0])}
        for i, jobs in enumerate(self.jobs_on):
            if i and ticks.is_line:
                self.arcs[i] = self.arcs[0]
            else:
                used = set(pairwise([DUMMY, *self.hint.plan[i], DUMMY]))
                self.arcs[i] = {
                    arc: self._boolean(arc in used) for arc in [*permutations([DUMMY, *jobs], 2), (DUMMY, DUMMY)]
                }
                absent = [(j + 1, j + 1, ~self.on[j, i]) for j in jobs]
                model.add_circuit([(j + 1, l + 1, arc) for (j, l), arc in self.arcs[i].items()] + absent)
                model.add_bool_and([~self.on[j, i] for j in jobs]).only_enforce_if(self.arcs[i][DUMMY, DUMMY])
            for j, l in permutations(jobs, 2):
                self.checkpoint()
                wait = self._wait(i, j, l)
                model.add(wait == 0 if ticks.flow == "no-idle" else wait >= 0).only_enforce_if(self.arcs[i][j, l])
                if rank:
                    model.add(rank[j] < rank[l]).only_enforce_if(self.arcs[i][j, l])

    def _preparation(self, i: int) -> Any:
        g = self.ticks.changeover[i]
        pairs = permutations(self.jobs_on[i], 2) if self.ticks.has_changeovers else ()
        changeovers = sum(int(g[j, l]) * self.arcs[i][j, l] for j, l in pairs)
        return changeovers + sum(self.s[j][i] * self.on[j, i] for j in self.jobs_on[i])

    def _load(self, i: int) -> Any:
        return self._preparation(i) + sum(self.p[j][i] * self.on[j, i] for j in self.jobs_on[i])

    def _objective(self) -> None:
        ticks, rates, model, known = self.ticks, self.rates, self.model, self.known
        last, machines = len(ticks.stages) - 1, range(ticks.machine_count)
        ends, hinted_ends = [self.end[j, last] for j in range(ticks.n)], self.hint.end[:, last]
        cost = rates.completion * sum(int(weight) * end for weight, end in zip(ticks.weight, ends))
        if rates.makespan:
            makespan = self._integer(known.makespan, self.horizon, hinted_ends.max())
            model.add_max_equality(makespan, ends)
            cost += rates.makespan * makespan
            for i in (i for i in machines if self.jobs_on[i]):
                k, jobs = self.stage_of[i], self.jobs_on[i]
                heads = {j: max(0, int(known.arrival[j, k]) - self.s[j][i]) for j in jobs}
                tails = {j: int(known.tail[j, k]) for j in jobs}
                around = min(heads.values()) + min(tails.values())
                if self.arcs:
                    around = sum(heads[j] * self.arcs[i][DUMMY, j] + tails[j] * self.arcs[i][j, DUMMY] for j in jobs)
                model.add(around + self._load(i) <= makespan)
        hinted_late, most_late = np.maximum(hinted_ends - ticks.due, 0), max(0, self.horizon - int(ticks.due.min()))
        worst = self._integer(0, most_late, hinted_late.max())
        cost += rates.max_tardiness * worst
        for j in np.flatnonzero(ticks.due != NEVER):
            late, weight = ends[j] - int(ticks.due[j]), int(ticks.weight[j])
            model.add(worst >= late)
            if rates.tardiness:
                tardiness = self._integer(0, most_late, hinted_late[j])
                model.add_max_equality(tardiness, [late, 0])
                cost += rates.tardiness * weight * tardiness
            if rates.tardy:
                tardy = self._boolean(hinted_late[j])
                model.add(late <= 0).only_enforce_if(~tardy)
                cost += rates.tardy * weight * tardy
        if rates.setup:
            cost += rates.setup * sum(map(self._preparation, machines))
        for i in machines if rates.idle and ticks.flow != "no-idle" else ():
            last_end = self._integer(0, self.horizon, self.hint.end[:, i].max())
            model.add_max_equality(last_end, [self.end[j, i] for j in range(ticks.n)])
            alone = known.end[:, last] - known.tail[:, i] if ticks.flow == "no-wait" else known.end[:, i]
            opening = sum(
                (int(alone[j]) - self.p[j][i] - self.s[j][i]) * self.arcs[0][DUMMY, j] for j in range(ticks.n)
            )
            model.add(last_end >= opening + self._load(i))
            cost += rates.idle * (last_end - opening - self._load(i))
        model.minimize(cost)

    def plan(self, values: Array) -> Plan:
        if self.arcs:
            return [_follow(arcs, values) for arcs in self.arcs.values()]
        return [
            sorted((j for j in jobs if values[self.on[j, i].index]), key=lambda j: values[self.start[j, k].index])
            for i, (k, jobs) in enumerate(zip(self.stage_of, self.jobs_on))
        ]


class TourModel:
    """No-wait makespan on a line as a travelling-salesman tour over `delay`, whose last job is a dummy."""

    def __init__(
        self, ticks: Ticks, rate: int, delay: Array, hint: Timetable | None, checkpoint: Callable[[], None]
    ) -> None:
        self.ticks, self.model, self.arcs = ticks, cp_model.CpModel(), {}
        used = set(pairwise([DUMMY, *hint.plan[0], DUMMY])) if hint else set()
        for arc in permutations(range(DUMMY, ticks.n), 2):
            checkpoint()
            self.arcs[arc] = self.model.new_bool_var("")
            if hint:
                self.model.add_hint(self.arcs[arc], arc in used)
        self.model.add_circuit([(j + 1, l + 1, arc) for (j, l), arc in self.arcs.items()])
        lengths = [rate * int(delay[arc]) for arc in self.arcs]
        self.model.minimize(cp_model.LinearExpr.weighted_sum(list(self.arcs.values()), lengths))

    def plan(self, values: Array) -> Plan:
        return [_follow(self.arcs, values)] * self.ticks.machine_count


def _follow(arcs: dict[tuple[int, int], Any], values: Array) -> list[int]:
    successor = {j: l for (j, l), arc in arcs.items() if values[arc.index]}
    path = [successor[DUMMY]]
    while path[-1] != DUMMY:
        path.append(successor[path[-1]])
    return path[:-1]
