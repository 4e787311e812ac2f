"""The measures that only plants have, and those that are taken differently there."""

from milp_shop.formulations.family import Expression, Rows, part_of
from milp_shop.formulations.formulation import MachineTerms
from milp_shop.formulations.group import Group, Variable, WarmStart, put
from milp_shop.formulations.operations import Operations
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.shared.measures import preparation
from milp_shop.problem.features import Feature


def machine_cost(d: PlantData, op: Operations) -> Expression:
    return sum(d.cost[i] * d.p[j, i] * op.leads(j, i) for i, jobs in d.jobs_on.items() for j in jobs)


def setup_time(d: PlantData, op: Operations, terms: MachineTerms) -> Expression:
    """All preparation, with each machine's changeover from its state."""
    total = sum(preparation(op, terms, i) for i in d.machines)
    if Feature.STATES not in d.plant.rules:
        return total
    assert terms.first, "a model of a plant with states knows each machine's first job"
    return total + sum(d.first_changeover(i, j) * terms.first(i, j) for i, jobs in d.jobs_on.items() for j in jobs)


class Earliness(Group):
    """A[j] is by how much job j ends ahead of its due date (`earliness`)."""

    def of(self, j: str) -> Variable:
        return self.model.earliness[j]

    def weighted(self) -> Expression:
        return sum(self.data.weight[j] * self.of(j) for j in self.data.due)

    def declare(self) -> None:
        self.declare_continuous("earliness", {j: (0, max(0, due)) for j, due in self.data.due.items()})

    def set_values(self, schedule: WarmStart) -> None:
        for j, due in self.data.due.items():
            put(self.of(j), max(0, due - schedule.end(j, self.data.stages[-1])))


def earliness_rows(d: PlantData, op: Operations, early: Earliness) -> Rows:
    """A[j] >= due[j] - C[j]

    With A[j] >= 0, this is the job's earliness.
    """
    for j, due in d.due.items():
        yield j, early.of(j) >= due - op.end(j, d.stages[-1])


class WorkingSpans(Group):
    """G[i] and F[i] are the first start and the last end on a machine of a line (`first_start`, `last_end`)."""

    def __init__(self, op: Operations, terms: MachineTerms) -> None:
        super().__init__(op.model, op.data)
        self.op, self.terms = op, terms
        self.jobs_on = {i: jobs for i, jobs in op.data.jobs_on.items() if jobs}

    def first_start(self, i: str) -> Variable:
        return self.model.first_start[i]

    def last_end(self, i: str) -> Variable:
        return self.model.last_end[i]

    def idle(self, i: str) -> Expression:
        """On the wall clock, and on the schedule as it stands. The first job's setup lies before the span."""
        d, first = self.data, self.terms.first
        assert first, "a model that takes idle_time knows each machine's first job"
        busy = preparation(self.op, self.terms, i) + sum(d.p[j, i] - d.s[j, i] * first(i, j) for j in self.jobs_on[i])
        return self.last_end(i) - self.first_start(i) - busy

    def total_idle(self) -> Expression:
        return sum(self.idle(i) for i in self.jobs_on)

    def declare(self) -> None:
        for name in ("first_start", "last_end"):
            self.declare_continuous(name, dict.fromkeys(self.jobs_on, (0, self.data.horizon)))

    def set_values(self, schedule: WarmStart) -> None:
        for i in self.jobs_on:
            jobs = schedule.jobs_on[i]
            k = self.data.stage_of[i]
            put(self.first_start(i), schedule.start(jobs[0], k))
            put(self.last_end(i), schedule.end(jobs[-1], k))


def working_span(d: PlantData, op: Operations, spans: WorkingSpans) -> Rows:
    """G[i] <= S[j,k] and F[i] >= C[j,k]

    Idle time is F[i] - G[i] less the work in between, so minimising draws both to the machine's first and last job.
    """
    for i, jobs in spans.jobs_on.items():
        for j in jobs:
            yield ("first", i, j), spans.first_start(i) <= op.start(j, d.stage_of[i])
            yield ("last", i, j), spans.last_end(i) >= op.end(j, d.stage_of[i])


@part_of("working_span")
def span_holds_work(d: PlantData, spans: WorkingSpans) -> Rows:
    """idle[i] >= 0

    A strengthening, as `no_negative_idle` is for a textbook shop.
    """
    for i in spans.jobs_on:
        yield ("work", i), spans.idle(i) >= 0


def least_makespan(d: PlantData, op: Operations) -> Rows:
    """Cmax >= load bound

    A strengthening: that bound knows calendars and crews, which the LP lets fractions of jobs get around.
    """
    yield "all", op.model.c_max >= d.heads_tails.makespan
