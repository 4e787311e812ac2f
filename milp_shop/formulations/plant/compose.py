"""Which of the shared variables and rows a plant and objective get."""

from collections.abc import Callable
from functools import partial
from typing import Concatenate, ParamSpec, cast

from milp_shop.formulations.data import Data
from milp_shop.formulations.family import Expression, Rows
from milp_shop.formulations.formulation import Formulation
from milp_shop.formulations.group import Model
from milp_shop.formulations.operations import Operations
from milp_shop.formulations.plant import calendars, jobs, measures, transport, working_time
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations, SolvedTimes
from milp_shop.formulations.plant.working_time import Preparation, WorkingTime
from milp_shop.formulations.shared.compose import add_end_measures, add_end_strengthenings
from milp_shop.formulations.shared.jobs import one_machine

_Arguments = ParamSpec("_Arguments")


class PlantFormulation(Formulation):
    """A plant's orders do not settle its times, so these are read from the solution too."""

    data: PlantData

    def __init__(self, model: Model, data: PlantData, operations: Operations | None = None) -> None:
        super().__init__(model, data, operations)
        self.solved_times: Callable[[], SolvedTimes]
        """Every `compose` sets this."""
        self.setup_time: Callable[[], Expression] = lambda: measures.setup_time(
            data, self.operations, self.machine_terms
        )

    def add(
        self,
        family: Callable[Concatenate[PlantData, _Arguments], Rows],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> None:
        super().add(cast("Callable[Concatenate[Data, _Arguments], Rows]", family), *args, **kwargs)


def with_routes(model: Model, data: PlantData) -> tuple[PlantFormulation, PlantOperations]:
    """A formulation that takes each job through the plant, but says nothing yet of how long its operations last."""
    op = PlantOperations(model, data)
    f = PlantFormulation(model, data, op)
    f.solved_times = op.solved_times
    f.add(one_machine, op)
    f.add(jobs.released, op)
    f.add(jobs.travel, op)
    f.add(jobs.greatest_wait, op)
    f.add(jobs.skipped, op)
    f.add(transport.path_from, op)
    f.add(transport.path_to, op)
    add_commitments(f)
    return f, op


def add_commitments(f: PlantFormulation) -> None:
    f.add(jobs.by_deadline, f.operations)
    f.add(jobs.after_awaited, f.operations)
    f.add(jobs.at_pinned_start, f.operations)


def add_durations(f: PlantFormulation, op: PlantOperations, preparation: Preparation) -> WorkingTime:
    """Processing and preparation in continuous time."""
    ranges = f.use(calendars.StartRanges(op))
    f.add(calendars.plain_length, op, ranges)
    f.add(calendars.one_range, op, ranges)
    f.add(calendars.start_in_range, op, ranges)
    f.add(calendars.paused_length, op, ranges)
    return add_working_time(f, WorkingTime(op, op.prepared, ranges), preparation)


def add_working_time(f: PlantFormulation, working: WorkingTime, preparation: Preparation) -> WorkingTime:
    f.use(working)
    f.add(working_time.one_span, working.op, working)
    f.add(working_time.within_open_span, working)
    f.add(working_time.within_closed_span, working)
    f.add(working_time.prepared, working, preparation)
    f.add(working_time.setup_first, working.op, working)
    return working


def setup_alone(op: PlantOperations, j: str, k: str) -> Expression:
    """D[j,k] in a plant without changeovers."""
    return sum(op.data.s[j, i] * op.assigned(j, i) for i in op.data.options[j, k])


def add_plant_objective(f: PlantFormulation) -> None:
    d = f.data
    op = f.operations
    coefficients = d.coefficients
    makespan, late = add_end_measures(f)
    if coefficients.setup:
        f.charge(coefficients.setup, f.setup_time)
    if coefficients.machine_cost:
        f.charge(coefficients.machine_cost, partial(measures.machine_cost, d, op))
    if coefficients.earliness:
        early = f.use(measures.Earliness(f.model, d))
        f.add(measures.earliness_rows, op, early)
        f.charge(coefficients.earliness, early.weighted)
    if coefficients.idle:
        spans = f.use(measures.WorkingSpans(op, f.machine_terms))
        f.add(measures.working_span, op, spans)
        f.charge(coefficients.idle, spans.total_idle)
        if d.strong:
            f.add(measures.span_holds_work, spans)
    if d.strong:
        add_end_strengthenings(f, makespan, late)
        if coefficients.makespan:
            f.add(measures.least_makespan, op)
