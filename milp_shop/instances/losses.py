"""What a shop has lost by being written and read back."""

from collections.abc import Iterator, Sequence

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.support.arrays import Array
from milp_shop.support.display import listed

_JOB_FIELDS = {
    "release": "release dates",
    "due": "due dates",
    "weight": "weights",
    "labels": "labels",
    "size": "load sizes",
    "parts": "jobs' parts",
}


def require_all_jobs(shop: Instance, copy: Instance) -> None:
    if len(copy.jobs) != len(shop.jobs):
        kept = {job.name for job in copy.jobs}
        lost = [f"{job.name!r:.40}" for job in shop.jobs if job.name not in kept]
        without = f", without {listed(lost)}" if lost else ""
        raise InputError(f"its {len(shop.jobs)} jobs would be read as {len(copy.jobs)}{without}")


def losses(shop: Instance, copy: Instance) -> list[str]:
    """Empty only if the two are equal."""
    if copy == shop:
        return []
    return [*_lost_names(shop, copy), *_lost_values(shop, copy)] or [_other_loss(shop, copy)]


def _names(shop: Instance) -> dict[str, Sequence[str | None]]:
    return {
        "shop's name": [shop.name],
        "job names": [job.name for job in shop.jobs],
        "families": [job.family for job in shop.jobs],
        "stage and machine names": [name for stage in shop.stages for name in (stage.name, *stage.machines)],
        "calendar names": list(shop.calendars),
        "crew names": list(shop.crews),
    }


def _lost_names(shop: Instance, copy: Instance) -> Iterator[str]:
    copied = _names(copy)
    for what, names in _names(shop).items():
        if names != copied[what]:
            changes = (f" ({old!r:.40} is read as {new!r:.40})" for old, new in zip(names, copied[what]) if old != new)
            yield what + next(changes, "")


def _lost_values(shop: Instance, copy: Instance) -> Iterator[str]:
    if _by_machine(shop, "processing", None) != _by_machine(copy, "processing", None):
        yield "processing times"
    if _by_machine(shop, "setup", 0) != _by_machine(copy, "setup", 0):
        yield "setups"
    for key, what in _JOB_FIELDS.items():
        if any(getattr(job, key) != getattr(other, key) for job, other in zip(shop.jobs, copy.jobs)):
            yield what
    if has_plant_keys(shop) and not has_plant_keys(copy):
        yield "plant rules"
    elif list(shop.calendars.values()) != list(copy.calendars.values()):
        yield "working hours"
    if has_plant_keys(copy):
        yield from _lost_rules(shop, copy)
    if shop.flow != copy.flow:
        yield f"flow rule (pass --flow {shop.flow})"
    if shop.permutation != copy.permutation:
        yield "permutation rule"
    if not all(map(np.array_equal, _changeovers(shop), _changeovers(copy))):
        yield "changeovers"


def _lost_rules(shop: Instance, copy: Instance) -> Iterator[str]:
    """A workbook has overlap only where some order moves in parts, and a crew by shift only with several calendars."""
    for stage, other in zip(shop.stages, copy.stages):
        if stage.overlap != other.overlap:
            yield f"overlap of {stage.name!r:.40}"
    for (name, crew), copied in zip(shop.crews.items(), copy.crews.values()):
        if crew.shifts and not copied.shifts:
            yield f"shifts of the crew {name!r:.40}"


def _by_machine(shop: Instance, key: str, default: float | None) -> list[list[float | None]]:
    """By position, as a machine's name may be lost while its times are not."""
    return [[getattr(job, key).get(machine, default) for machine in shop.machines] for job in shop.jobs]


def _changeovers(shop: Instance) -> Iterator[Array | int]:
    matrices = (shop.changeovers.get(machine) for machine in shop.machines)
    return (matrix if matrix is not None and matrix.any() else 0 for matrix in matrices)


def _other_loss(shop: Instance, copy: Instance) -> str:
    for key in ("clock", "stages", "family_changeovers", "crews", "actuals"):
        if getattr(shop, key) != getattr(copy, key):
            return f"exact {key.replace('_', ' ')}"
    if shop.machines.settings != copy.machines.settings:
        return "machines' states or stops"
    changed = (f"exact rules of the job {job.name!r:.40}" for job, other in zip(shop.jobs, copy.jobs) if job != other)
    return next(changed, "changeovers that are all 0")
