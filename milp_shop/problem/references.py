"""Checks that every name in a plant's rules stands for something in it."""

import warnings
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from milp_shop.problem.errors import InputError, ShopWarning, suggest
from milp_shop.problem.fields import ShopFields
from milp_shop.problem.job import Job, Stage


def validate_names(shop: ShopFields) -> None:
    for name, machine in shop.machines.settings.items():
        _require(name, shop.machines, "machine", "machines")
        _require(machine.calendar, shop.calendars, "calendar", f"machine {name!r}")
        _require(machine.same_as, shop.machines, "machine", f"machine {name!r}: same_as")
    _validate_crews(shop)
    _validate_transport(shop)
    _validate_family_tables(shop)
    stages, jobs = {stage.name: stage for stage in shop.stages}, {job.name: job for job in shop.jobs}
    for job in shop.jobs:
        if job.skip or job.after or job.pin:
            _validate_job(job, stages, jobs)
    try:
        TopologicalSorter({job.name: job.after for job in shop.jobs if job.after}).prepare()
    except CycleError as cycle:
        _, circle = cycle.args
        raise InputError(
            f"jobs wait for each other in a circle: {' after '.join(map(repr, circle[::-1][:11]))}"
        ) from None


def _require(name: str | None, known: Collection[str], kind: str, owner: str) -> None:
    if name is not None and name not in known:
        advice = suggest(name, known) if known else f"the instance has no {kind}s"
        raise InputError(f"{owner} names unknown {kind} {name!r}; {advice}")


def _validate_crews(shop: ShopFields) -> None:
    served: dict[tuple[str, str], str] = {}
    for name, crew in shop.crews.items():
        for calendar in (crew.calendar, *crew.shifts):
            _require(calendar, shop.calendars, "calendar", f"crew {name!r}")
        for work, machines in (("setups", crew.setups), ("runs", crew.runs)):
            for machine in machines:
                _require(machine, shop.machines, "machine", f"crew {name!r}")
                if served.setdefault((work, machine), name) != name:
                    raise InputError(
                        f"the {work} of machine {machine!r} belong to both crew {served[work, machine]!r} and crew "
                        f"{name!r}; choose one"
                    )


def _validate_transport(shop: ShopFields) -> None:
    for k, stage in enumerate(shop.stages):
        if not isinstance(stage.transport, Mapping):
            continue
        later = [machine for onward in shop.stages[k + 1 :] for machine in onward.machines]
        for origin, row in stage.transport.items():
            if origin not in stage.machines:
                raise InputError(
                    f"stage {stage.name!r} has transport from {origin!r}, which is not one of its machines; "
                    f"{suggest(origin, stage.machines)}"
                )
            for target in row.keys() - set(later):
                advice = suggest(target, later) if later else "it is the last stage"
                raise InputError(
                    f"stage {stage.name!r} has transport to {target!r}, which is in no later stage; {advice}"
                )


def _validate_family_tables(shop: ShopFields) -> None:
    """A table may list families that no job has this week, so only a near miss is taken for a slip."""
    owners = [*shop.machines, *(stage.name for stage in shop.stages)]
    listed: set[str] = set()
    for owner, table in shop.family_changeovers.items():
        _require(owner, owners, "machine or stage", "family_changeovers")
        listed.update(table, *table.values())
    spellings = {family.strip().casefold(): family for family in listed}
    used = {job.family for job in shop.jobs} | {machine.state for machine in shop.machines.settings.values()}
    for family in sorted(name for name in used if name and name not in listed):
        if near := spellings.get(family.strip().casefold()):
            message = f"family {family!r} is in no changeover table, so it gets no changeovers; did you mean {near!r}?"
            warnings.warn(message, ShopWarning, stacklevel=5)


def _validate_job(job: Job, stages: Mapping[str, Stage], jobs: Mapping[str, Job]) -> None:
    for name in job.skip:
        _require(name, stages, "stage", f"job {job.name!r}: skip")
    if len(job.skip) == len(stages):
        raise InputError(f"job {job.name!r} skips every stage; remove the job")
    for name in job.after:
        _require(name, jobs, "job", f"job {job.name!r}: after")
    for name, pin in job.pin.items():
        _require(name, stages, "stage", f"job {job.name!r}: pin")
        pinned = f"job {job.name!r} is pinned"
        if name in job.skip:
            raise InputError(f"{pinned} in stage {name!r}, which it skips")
        if pin.machine is not None and pin.machine not in stages[name].machines:
            advice = suggest(pin.machine, stages[name].machines)
            raise InputError(f"{pinned} to {pin.machine!r}, which is not a machine of stage {name!r}; {advice}")
        if pin.machine is not None and pin.machine not in job.processing:
            raise InputError(f"{pinned} to {pin.machine!r}, but has no processing time there")
