"""What each real machine does in turn, where ovens, outside steps or second visits make that differ from its list."""

from collections.abc import Iterator
from heapq import merge
from itertools import groupby, pairwise, product
from typing import NamedTuple

from milp_shop.problem.data import ProblemData
from milp_shop.problem.timing.timetable import MachineSequences, job_order
from milp_shop.support.arrays import Array


class Load(NamedTuple):
    """The jobs that a machine runs together. Only an oven's load has more than one."""

    machine: int
    stage: int
    jobs: list[int]

    @property
    def operation(self) -> tuple[int, int]:
        """Where a timetable has the times that all its jobs share, which are all but `leaves`."""
        return self.jobs[0], self.stage

    def leader(self, data: ProblemData) -> int:
        """The job with which all the others may ride."""
        return min(self.jobs, key=lambda j: (-data.processing[j, self.machine], j))

    def processing(self, data: ProblemData) -> int:
        longest = self.jobs[0] if len(self.jobs) == 1 else self.leader(data)
        return int(data.processing.item(longest, self.machine))

    def preparation(self, data: ProblemData, previous: int) -> int:
        """After a load that holds the job `previous`. A forbidden succession counts as 0."""
        i, _, jobs = self
        slowest = jobs[0] if len(jobs) == 1 else max(jobs, key=lambda j: data.setup[j, i])
        return data.preparation(i, previous, slowest) or 0


def load_sequences(data: ProblemData, plan: MachineSequences, start: Array) -> Iterator[list[Load]]:
    """For each real machine with work, its loads of all stages in order. Each job on an outside step is alone in a
    sequence of its own. `start` is [job, stage]."""
    plant = data.plant
    for visits in plant.real_machines:
        lists = [_loads_on(data, i, [int(j) for j in plan[i]], start) for i in visits]
        if loads := lists[0] if len(lists) == 1 else list(merge(*lists, key=lambda load: start[load.operation])):
            yield loads
    for i, k in enumerate(plant.stage_of.tolist()):
        if plant.unlimited[k]:
            yield from ([Load(i, k, [int(j)])] for j in plan[i])


def loads_in_one_order(data: ProblemData, plan: list[list[int]], start: Array) -> list[list[int]]:
    """The same lists with each load's jobs as the other machines have them. A schedule may list those in any order."""
    plant = data.plant
    if job_order(data.n, plant.ordered_lists(plan))[1]:
        return plan
    loads = [_loads_on(data, i, jobs, start) for i, jobs in enumerate(plan)]
    neighbours = (pair for own in plant.ordered_lists(loads) for pair in pairwise(own))
    order, _ = job_order(data.n, [pair for ahead, load in neighbours for pair in product(ahead.jobs, load.jobs)])
    place = {j: q for q, j in enumerate(order)}
    return [[j for load in own for j in sorted(load.jobs, key=place.__getitem__)] for own in loads]


def _loads_on(data: ProblemData, i: int, jobs: list[int], start: Array) -> list[Load]:
    k = data.plant.stage_of.item(i)
    if not data.plant.capacity[i]:
        return [Load(i, k, [j]) for j in jobs]
    return [Load(i, k, list(together)) for _, together in groupby(jobs, key=lambda j: start[j, k])]
