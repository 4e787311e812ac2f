"""Reading a plan that a question is about, and making sure that it is this shop's."""

import math
import os
import random
import warnings
from dataclasses import replace

from milp_shop.problem.checker import broken_rules
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.wording import duration_text
from milp_shop.report.result import Result
from milp_shop.workflows.replanning.arguments import NamedPlan, read_plan

GivenPlan = Result | Schedule | str | os.PathLike[str]
_SAMPLE_SIZE = 200
_SMALL_EDIT = 0.25
"""The share by which all times of a copy of the shop may differ, as when its machines are made faster."""


def plan_of(shop: Instance, given: GivenPlan, name: str = "the plan") -> NamedPlan:
    """The shop may have changed since, as long as most of the plan's work is still its."""
    if given is None:
        raise InputError(f"{name} must be a result, a schedule or a result file, not None")
    plan = _read(shop, given, name)
    if misfit := _misfit(shop, plan.schedule):
        raise InputError(f"{plan.name} does not belong to the shop {shop.name!r}: {misfit}")
    return plan


def plan_to_replace(shop: Instance, given: GivenPlan | None) -> NamedPlan:
    """Replanning is how a plan follows any edit of its shop, so only one that names another shop is refused."""
    plan = _read(shop, given, "the plan")
    if misfit := _misfit(shop, plan.schedule):
        if plan.shop_name not in (None, shop.name) and _misfit(shop, plan.schedule, _SMALL_EDIT):
            raise InputError(
                f"{plan.name} does not belong to the shop {shop.name!r}: {misfit}. It was made for "
                f"{plan.shop_name!r:.60}; if that is this shop before its edits, give the shop that name again"
            )
        warnings.warn(f"is {plan.name} that of another shop? Against this one, {misfit}", ShopWarning, stacklevel=3)
    return plan


def _read(shop: Instance, given: GivenPlan | None, name: str) -> NamedPlan:
    """A file is named by its path."""
    if not isinstance(shop, Instance):
        raise InputError(f"expected an Instance, not {type(shop).__name__}; get one from milp_shop.read")
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
    try:
        return replace(read_plan(shop, given), name=name)
    except InputError as error:
        raise (error if name in str(error) else InputError(f"{name}: {error}")) from None


def _misfit(shop: Instance, schedule: Schedule, tolerance: float = 1e-9) -> str | None:
    """Why it looks like another shop's. Names alone do not tell, as many shops call their jobs J1, J2 and so on.
    Orders and machines that have left the shop, and work that has begun, say nothing."""
    jobs = {job.name: job for job in shop.jobs}
    shared = [op for op in schedule if op.job in jobs]
    if schedule.operations and not shared:
        return f"none of its orders, such as {schedule.operations[0].job!r}, is in the shop"
    hours = {name: OpenHours(own, shop._data.scale) for name, own in zip(shop.machines, shop._data.plant.runs_open)}
    begun = {*schedule.replanning.done, *schedule.replanning.running} if schedule.replanning else set()
    waiting = [op for op in shared if op.machine in hours and (op.job, op.stage) not in begun]
    # At random, as every so many might all be in one stage.
    sample = waiting if len(waiting) <= _SAMPLE_SIZE else random.Random(0).sample(waiting, _SAMPLE_SIZE)
    differences = [text for op in sample if (text := _difference(shop, jobs[op.job], op, hours[op.machine], tolerance))]
    if 2 * len(differences) <= len(sample) or not broken_rules(shop, schedule).faults:
        return None
    return f"most of its operations differ. For one, {differences[0]}"


def _difference(shop: Instance, job: Job, op: Operation, hours: OpenHours, tolerance: float) -> str | None:
    if (time := job.processing.get(op.machine)) is None:
        return f"{op.job!r} cannot run on {op.machine!r}"
    planned = hours.between(op.start, op.end)
    is_in_a_load = shop.machines.capacity(op.machine) and time < planned
    lengths = planned, op.end - op.start
    if is_in_a_load or any(math.isclose(time, length, rel_tol=tolerance, abs_tol=1e-6) for length in lengths):
        return None
    own, other = (duration_text(round(each, 4), shop.clock) for each in (time, planned))
    return f"{op.job!r} takes {own} on {op.machine!r}, but {other} in the plan"
