"""Reading a plan that a question is about, and making sure that it is this shop's."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass

from milp_shop.problem.checker import broken_rules
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.wording import duration_text
from milp_shop.report.result import Result
from milp_shop.workflows.replanning.arguments import read_plan

GivenPlan = Result | Schedule | str | os.PathLike[str]


@dataclass(frozen=True)
class Plan:
    """`objective` is what it says that it was made for."""

    name: str
    schedule: Schedule
    objective: str | None

    def faults(self, shop: Instance) -> list[str]:
        """The rules that it breaks, other than by work that had begun when it was made."""
        return broken_rules(shop, self.schedule).faults


def plan_of(shop: Instance, given: GivenPlan, name: str = "the plan") -> Plan:
    """A file is named by its path. The shop may have changed since, as long as most of the plan's work is still its."""
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
    if given is None:
        raise InputError(f"{name} must be a result, a schedule or a result file, not None")
    try:
        schedule, objective = read_plan(shop, given)
    except InputError as error:
        raise (error if str(error).startswith(name) else InputError(f"{name}: {error}")) from None
    strange = list(_strange_work(shop, schedule))
    if 2 * len(strange) > len(schedule.operations):
        raise InputError(
            f"{name} does not belong to the shop {shop.name!r}: {len(strange)} of its {len(schedule.operations)} "
            f"operations are not this shop's. For one, {strange[0]}"
        )
    return Plan(name, schedule, objective if isinstance(objective, str) else None)


def _strange_work(shop: Instance, schedule: Schedule) -> Iterator[str]:
    """Names alone do not tell, as many shops call their jobs J1, J2 and so on."""
    if not broken_rules(shop, schedule).faults:
        return
    jobs = {job.name: job for job in shop.jobs}
    hours = {name: OpenHours(own, shop._data.scale) for name, own in zip(shop.machines, shop._data.plant.runs_open)}
    past = {*schedule.replanning.done, *schedule.replanning.running} if schedule.replanning else set()
    for op in schedule:
        if op.job not in jobs:
            yield f"the shop has no order {op.job!r}"
        elif op.machine not in hours:
            yield f"the shop has no machine {op.machine!r}"
        elif (op.job, op.stage) in past:
            continue
        elif (time := jobs[op.job].processing.get(op.machine)) is None:
            yield f"{op.job!r} cannot run on {op.machine!r}"
        else:
            planned = hours[op.machine].between(op.start, op.end)
            is_in_a_load = shop.machines.capacity(op.machine) and time < planned
            if not is_in_a_load and not any(
                math.isclose(time, taken, abs_tol=1e-6) for taken in (planned, op.end - op.start)
            ):
                times = [duration_text(round(each, 4), shop.clock) for each in (time, planned)]
                yield f"{op.job!r} takes {times[0]} on {op.machine!r}, but {times[1]} in the plan"
