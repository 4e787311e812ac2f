"""Refuses the combinations of ovens, outside steps, overlap and second visits that have no sense."""

from collections.abc import Iterator
from itertools import pairwise

from milp_shop.problem.errors import InputError
from milp_shop.problem.fields import ShopFields
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.values import number_text


def validate_combinations(shop: ShopFields) -> None:
    """Call it once all names are known to stand for something."""
    for faults in (_second_visits, _outside_steps, _ovens, _overlap, _zero_times):
        for fault in faults(shop):
            raise InputError(fault)


def _visitors(shop: ShopFields, stage: Stage) -> list[Job]:
    return [job for job in shop.jobs if stage.name not in job.skip]


def _visited_twice(shop: ShopFields) -> set[str]:
    """Under all their names."""
    settings = shop.machines.settings
    return {each for name, machine in settings.items() if machine.same_as for each in (name, machine.same_as)}


def _second_visits(shop: ShopFields) -> Iterator[str]:
    machines = shop.machines
    stage_of = {name: k for k, stage in enumerate(shop.stages) for name in stage.machines}
    again = {name: machine for name, machine in machines.settings.items() if machine.same_as}
    for name, machine in again.items():
        if stage_of[machines[name].same_as] >= stage_of[name]:
            yield f"machine {name!r} has same_as {machine.same_as!r}, which is not in an earlier stage"
    seen: dict[tuple[str, int], str] = {}
    for name, machine in again.items():
        first = machines.first_visit(name)
        if (other := seen.setdefault((first, stage_of[name]), name)) != name:
            yield f"machines {other!r} and {name!r} of one stage are both the same as {first!r}; remove one"
        for key in ("calendar", "state"):
            if getattr(machine, key) not in (None, getattr(machines[first], key)):
                yield f"machine {name!r} has same_as, so it shares the {key} of {first!r}; state that there"


def _outside_steps(shop: ShopFields) -> Iterator[str]:
    machines = shop.machines
    for stage in (stage for stage in shop.stages if stage.unlimited):
        own, jobs = set(stage.machines), _visitors(shop, stage)
        given = {
            "attached_setups": stage.attached_setups,
            "setup": any(job.setup.get(name) for job in jobs for name in own),
            "changeovers": own & shop.changeovers.keys(),
            "family_changeovers": (own | {stage.name}) & shop.family_changeovers.keys(),
            "crew": any(own & {*crew.setups, *crew.runs} for crew in shop.crews.values()),
            "capacity": any(machines[name].capacity for name in own),
            "second visit (same_as)": own & _visited_twice(shop),
        }
        for what in (what for what, is_given in given.items() if is_given):
            yield f"stage {stage.name!r} is an outside step (unlimited), which can have no {what}"


def _ovens(shop: ShopFields) -> Iterator[str]:
    machines = shop.machines
    for stage in shop.stages:
        ovens = {name: capacity for name in stage.machines if (capacity := machines.capacity(name))}
        for name in ovens:
            if {name, machines.first_visit(name)} & shop.changeovers.keys():
                yield f"machine {name!r} is an oven, which can have no changeovers by job; use family_changeovers"
        for job in _visitors(shop, stage) if ovens else ():
            pinned = job.pin[stage.name].machine if stage.name in job.pin else None
            usable = [name for name in stage.machines if name in job.processing and pinned in (None, name)]
            if all(job.size > ovens.get(name, job.size) for name in usable):
                largest = max(usable, key=ovens.__getitem__)
                yield (
                    f"job {job.name!r} has size {number_text(job.size)}, but the oven {largest!r} has capacity "
                    f"{number_text(ovens[largest])}; split the job"
                )


def _overlap(shop: ShopFields) -> Iterator[str]:
    overlapping = [stage for stage in shop.stages[:-1] if stage.overlap]
    if not overlapping:
        return
    ovens = {name for name in shop.machines if shop.machines.capacity(name)}
    for stage in overlapping:
        if stage.buffer is not None or shop.flow == "blocking":
            limit = "the blocking flow rule" if stage.buffer is None else "a buffer"
            yield f"stage {stage.name!r} has overlap and {limit}, which counts whole jobs; remove one of them"
    for job in (job for job in shop.jobs if job.parts > 1 and ovens):
        for stage, onward in pairwise(stage for stage in shop.stages if stage.name not in job.skip):
            for way, machines in (("out of", stage.machines), ("into", onward.machines)) if stage.overlap else ():
                for oven in (name for name in machines if name in ovens and name in job.processing):
                    yield (
                        f"stage {stage.name!r} has overlap, which would take job {job.name!r} in parts {way} the oven "
                        f"{oven!r}; an oven takes whole jobs"
                    )


def _zero_times(shop: ShopFields) -> Iterator[str]:
    """Only their starts tell loads apart, and put the visits to one machine in order."""
    machines = shop.machines
    visited_twice = _visited_twice(shop)
    for stage in shop.stages:
        for name in stage.machines:
            if machines[name].capacity or name in visited_twice:
                kind = "an oven" if machines.capacity(name) else "visited twice (same_as)"
                for job in (job for job in _visitors(shop, stage) if job.processing.get(name) == 0):
                    yield f"job {job.name!r} takes no time on {name!r}, which is {kind}; let it skip {stage.name!r}"
