"""The variables of the plant model. Each is made with its value in the hint, as CP-SAT takes only a complete one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, SupportsInt

from ortools.sat.python.cp_model import CpModel, IntervalVar, IntVar, LinearExpr

from milp_shop.formulations.cp.circuits import Arcs
from milp_shop.formulations.cp.coverage import order_matters
from milp_shop.formulations.cp.plant.scope import Scope, Visit
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.plant import NONE
from milp_shop.problem.timing.loads import Load, load_sequences


class Times(NamedTuple):
    """An operation's five times in the base timetable."""

    setup_start: int = 0
    setup_end: int = 0
    start: int = 0
    end: int = 0
    leaves: int = 0


@dataclass(kw_only=True)
class Operation:
    """Two of the five times are one variable where nothing is gained by telling them apart."""

    job: int
    stage: int
    setup_start: IntVar
    setup_end: IntVar
    start: IntVar
    end: IntVar
    leaves: IntVar
    enters: IntVar
    frees: IntVar
    """When the last job of its load has left."""
    on: dict[int, IntVar]
    """[machine]: true if it is there."""
    runs: dict[int, IntVar]
    """[machine]: true if it takes the machine, for itself or as the leader of a load."""
    rides: IntVar | None = None
    """True if it is in a load that another job leads; None where there is no oven."""
    rides_with: dict[tuple[int, int], IntVar] = field(default_factory=dict)
    """[machine, leader]"""
    prepared: dict[tuple[int, int], IntVar] = field(default_factory=dict)
    """[machine, length]: true if it runs there after a preparation of that length."""

    @property
    def preparation(self) -> LinearExpr:
        return LinearExpr.weighted_sum(list(self.prepared.values()), [length for _, length in self.prepared])


class Variables:
    """`operations` are those that the scope lets move, and `on_machine[i]` those of them that may run on i."""

    def __init__(self, data: ProblemData, scope: Scope, checkpoint: Callable[[], None]) -> None:
        self.data = data
        self.plant = data.plant
        self.scope = scope
        self.checkpoint = checkpoint
        self.model = CpModel()
        self._bounds: list[tuple[int, int]] = []
        self._hints: list[int] = []
        self.true = self.boolean(hint=True)
        self.model.add_bool_and([self.true])
        self.order_matters: list[bool] = order_matters(data).tolist()
        self.arcs: dict[int, Arcs] = {}
        self.openers: dict[int, list[tuple[IntVar, Operation]]] = {}
        """[first visit], where there is a circuit: what can go first on the machine, with the literal for that."""
        self.rank: dict[int, IntVar] = {}
        self.operations: dict[Visit, Operation] = {}
        self.on_machine: list[dict[int, Operation]] = [{} for _ in scope.sequences]
        self._frozen: dict[Visit, Operation] = {}
        self._oven_stages = set(self.plant.stage_of[self.plant.capacity > 0].tolist())
        self._base_loads: dict[Visit, Load] = {}
        if self._oven_stages and scope.base is not None:
            sequences = load_sequences(data, scope.base.plan, scope.base.start)
            self._base_loads = {(j, load.stage): load for loads in sequences for load in loads for j in load.jobs}
        for j, k in scope.free:
            self._add_operation(j, k, [i for i in data.stages[k] if data.eligible[j, i]])
        for i, sequence in enumerate(scope.sequences):
            for j in sequence.kept:
                self._add_operation(j, int(self.plant.stage_of[i]), [i])

    def integer(self, low: SupportsInt, high: SupportsInt, *, hint: SupportsInt) -> IntVar:
        """An empty range makes the model infeasible."""
        low, high = int(low), int(high)
        if high < low:
            self.model.add_bool_or([])
            high = low
        self._bounds.append((low, high))
        self._hints.append(int(hint))
        return self.model.new_int_var(low, high, "")

    def boolean(self, *, hint: object) -> IntVar:
        self._bounds.append((0, 1))
        self._hints.append(int(bool(hint)))
        return self.model.new_bool_var("")

    def constant(self, value: int) -> IntVar:
        return self.integer(value, value, hint=value)

    def one_of(self, options: Iterable[int], *, hint: int) -> dict[int, IntVar]:
        """A literal for each option, exactly one of which is true."""
        options = list(options)
        if len(options) == 1:
            return {options[0]: self.true}
        literals = {option: self.boolean(hint=option == hint) for option in options}
        self.model.add_exactly_one(literals.values())
        return literals

    def any_of(self, exclusive: list[IntVar]) -> IntVar:
        """True if one of these is; no two of them can be."""
        if len(exclusive) == 1:
            return exclusive[0]
        literal = self.boolean(hint=any(map(self.hinted, exclusive)))
        self.model.add_exactly_one([~literal, *exclusive])
        return literal

    def both(self, first: IntVar, second: IntVar) -> IntVar:
        if first is self.true:
            return second
        literal = self.boolean(hint=self.hinted(first) and self.hinted(second))
        self.model.add_min_equality(literal, [first, second])
        return literal

    def interval(self, begin: IntVar, end: IntVar, present: IntVar, least: int = 0) -> IntervalVar:
        most = max(least, self.high(end) - self.low(begin))
        size = self.integer(least, most, hint=max(least, self.hinted(end) - self.hinted(begin)))
        return self.model.new_optional_interval_var(begin, size, end, present, "")

    def low(self, variable: IntVar) -> int:
        return self._bounds[variable.index][0]

    def high(self, variable: IntVar) -> int:
        return self._bounds[variable.index][1]

    def hinted(self, variable: IntVar) -> int:
        return self._hints[variable.index]

    def write_hint(self) -> None:
        self.model.clear_hints()
        if self.scope.base is not None:
            self.model.proto.solution_hint.vars.extend(range(len(self._hints)))
            self.model.proto.solution_hint.values.extend(self._hints)

    def operation(self, j: int, k: int) -> Operation:
        """Any operation of the shop; one that cannot move has constants for variables."""
        if (j, k) in self.operations:
            return self.operations[j, k]
        if (j, k) not in self._frozen:
            times = [self.constant(time) for time in self.base_times(j, k)]
            self._frozen[j, k] = self._operation_of(j, k, times, {self.base_machine(j, k): self.true})
        return self._frozen[j, k]

    def base_machine(self, j: int, k: int) -> int:
        return NONE if self.scope.base is None else int(self.scope.base.machine[j, k])

    def base_leader(self, j: int, k: int) -> int:
        """In a stage with an oven."""
        return self._base_loads[j, k].leader(self.data) if self._base_loads else NONE

    def base_times(self, j: int, k: int) -> Times:
        if self.scope.base is None:
            return Times()
        return Times(*(int(getattr(self.scope.base, name)[j, k]) for name in Times._fields))

    def gains_by_entering_early(self, j: int, k: int) -> bool:
        """With attached setups, a job frees its place in a finite buffer by beginning its preparation, even while
        closed. Elsewhere no schedule is lost if a preparation begins at an open instant."""
        if k in self._oven_stages:  # Any job of the load may gain.
            return bool(self.plant.attached[k] and (self.plant.buffer[:k] < NEVER).any())
        earlier = [stage for stage in self.plant.routes[j] if stage < k]
        return bool(self.plant.attached[k] and earlier and self.plant.buffer[earlier[-1]] < NEVER)

    def _add_operation(self, j: int, k: int, machines: list[int]) -> None:
        self.checkpoint()
        data = self.data
        scope = self.scope
        hint = self._tidy_times(j, k)
        earliest, latest = int(scope.earliest_start[j, k]), int(scope.latest_leave[j, k])
        shortest = int(data.processing[j, machines].min())
        is_closing = scope.sequences[machines[0]].closing == j
        start = self.integer(earliest, earliest if is_closing else latest - shortest, hint=hint.start)
        end = leaves = self.integer(earliest + shortest, latest, hint=hint.end)
        if self.plant.buffer[k] < NEVER and k != self.plant.routes[j][-1]:
            leaves = self.integer(earliest + shortest, latest, hint=hint.leaves)
        setup_start = setup_end = start
        has_setup = data.setup[:, machines].any() if k in self._oven_stages else data.setup[j, machines].any()
        if has_setup or any(self.order_matters[i] for i in machines) or self.gains_by_entering_early(j, k):
            setup_start = self.integer(scope.since, self.high(start), hint=hint.setup_start)
            setup_end = self.integer(scope.since, self.high(start), hint=hint.setup_end)
        on = self.one_of(machines, hint=self.base_machine(j, k))
        self.operations[j, k] = self._operation_of(j, k, [setup_start, setup_end, start, end, leaves], on)
        for i in machines:
            self.on_machine[i][j] = self.operations[j, k]
        if self.plant.capacity[machines].any():
            self._let_ride(self.operations[j, k])

    def _let_ride(self, op: Operation) -> None:
        j, k = op.job, op.stage
        leads = self.base_leader(j, k) == j
        ovens = {i: self.boolean(hint=leads and self.hinted(on)) for i, on in op.on.items() if self.plant.capacity[i]}
        op.runs = op.on | ovens
        op.rides = self.boolean(hint=not leads)
        self.model.add_exactly_one([op.rides, *op.runs.values()])
        if self.plant.buffer[k] < NEVER:
            load = self._base_loads[j, k].jobs if self._base_loads else [j]
            hint = max(self.base_times(l, k).leaves for l in load)
            op.frees = self.integer(self.low(op.leaves), self.scope.latest_leave[:, k].max(), hint=hint)

    def _tidy_times(self, j: int, k: int) -> Times:
        """The base's times, without closed time at either end of the preparation."""
        times = self.base_times(j, k)
        base = self.scope.base
        if base is None:
            return times
        hours = self.plant.setups_open[base.machine[j, k]]
        length = int(base.preparation[j, k])
        begin = times.setup_start
        if length and not self.gains_by_entering_early(j, k):
            begin = hours.next_open(begin)
        return times._replace(setup_start=begin, setup_end=hours.finish(begin, length))

    def _operation_of(self, j: int, k: int, times: list[IntVar], on: dict[int, IntVar]) -> Operation:
        setup_start, setup_end, start, end, leaves = times
        return Operation(
            job=j,
            stage=k,
            setup_start=setup_start,
            setup_end=setup_end,
            start=start,
            end=end,
            leaves=leaves,
            enters=setup_start if self.plant.attached[k] else start,
            frees=leaves,
            on=on,
            runs=on,
        )
