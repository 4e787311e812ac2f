"""A flow shop from jobs that each list their own operations, as job-shop formats do."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage

JOB_SHOP = "this is a job shop, which milp-shop does not solve; in a flow shop every job takes the same route"

Operation = Mapping[str, float]
"""The machines that can do it, each with its time."""


def common_route(routes: Sequence[Sequence[str]], stages: Sequence[str] = (), advice: str = "") -> list[str]:
    """The order of stages that all routes keep to, though each may leave some out."""
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(stages, ()))
    for route in dict.fromkeys(map(tuple, routes)):
        if len(set(route)) < len(route):
            again = next(stage for stage in route if route.count(stage) > 1)
            raise InputError(f"a job returns to {again!r}: {JOB_SHOP}")
        for stage in route[:1]:
            sorter.add(stage)
        for before, stage in pairwise(route):
            sorter.add(stage, before)
    try:
        return list(sorter.static_order())
    except CycleError as cycle:
        _, circle = cycle.args
        raise InputError(f"jobs list {circle[0]!r} and {circle[1]!r} in different orders: {JOB_SHOP}{advice}") from None


def are_routes(rows: Sequence[Sequence[float]]) -> bool:
    """Whether each row lists all machines by number, from 0 or from 1."""
    m = len(rows[0])
    return m > 1 and any(all(sorted(row) == list(range(first, first + m)) for row in rows) for first in (0, 1))


def shop_of_routes(
    operations: Mapping[str, Sequence[Operation]], fields: Mapping[str, Mapping[str, Any]], name: str, notes: list[str]
) -> Instance:
    """Machines that share an operation form a stage. `fields` has further arguments for each `Job`."""
    stage_of: dict[str, tuple[str, ...]] = {}
    for choices in dict.fromkeys(tuple(operation) for route in operations.values() for operation in route):
        together = tuple(dict.fromkeys(peer for machine in choices for peer in stage_of.get(machine, (machine,))))
        stage_of.update(dict.fromkeys(together, together))
    visits = {job: [stage_of[next(iter(step))][0] for step in route] for job, route in operations.items()}
    order = common_route(list(visits.values()))
    stages = [Stage(f"S{k + 1}", sorted(stage_of[first], key=lambda m: (len(m), m))) for k, first in enumerate(order)]
    jobs = [
        Job(
            job,
            {machine: time for operation in route for machine, time in operation.items()},
            skip=[stage.name for stage, first in zip(stages, order) if first not in visits[job]],
            **fields.get(job, {}),
        )
        for job, route in operations.items()
    ]
    return Instance(stages, jobs, name=name, notes=notes)
