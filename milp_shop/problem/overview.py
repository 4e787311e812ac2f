"""An instance as a one-line description and as a plain table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from milp_shop.support.display import Table, counted

if TYPE_CHECKING:
    from milp_shop.problem.fields import ShopFields


def describe(shop: ShopFields) -> str:
    sizes = {"job": shop.jobs, "stage": shop.stages, "machine": [*{*map(shop.machines.first_visit, shop.machines)}]}
    extras = {
        "setups": any(any(job.setup.values()) for job in shop.jobs),
        "changeovers": bool(shop.changeovers),
        "release dates": any(job.release for job in shop.jobs),
        "due dates": any(job.due is not None for job in shop.jobs),
        "weights": any(job.weight != 1 for job in shop.jobs),
        "family changeovers": bool(shop.family_changeovers),
        "calendars": any(machine.calendar or machine.down for machine in shop.machines.settings.values()),
        "skipped stages": any(job.skip for job in shop.jobs),
        "transport": any(stage.transport for stage in shop.stages),
        "limited waits": any(stage.max_wait is not None for stage in shop.stages),
        "limited buffers": any(stage.buffer is not None for stage in shop.stages),
        "crews": bool(shop.crews),
        "deadlines": any(job.deadline is not None for job in shop.jobs),
        "precedences": any(job.after for job in shop.jobs),
        "pins": any(job.pin for job in shop.jobs),
        "ovens": any(machine.capacity for machine in shop.machines.settings.values()),
        "outside steps": any(stage.unlimited for stage in shop.stages),
        "overlap": any(stage.overlap for stage in shop.stages),
        "second visits": any(machine.same_as for machine in shop.machines.settings.values()),
    }
    present = ", ".join(name for name, given in extras.items() if given)
    kind = f"{shop.flow} {'line' if shop.is_line else 'hybrid shop'}{f' with {present}' if present else ''}"
    return f"{', '.join(counted(len(items), noun) for noun, items in sizes.items())}; {kind}"


def machine_headers(shop: ShopFields) -> dict[str, str]:
    """Each machine's column name: `Stage/Machine`, or the machine alone where the stage name says nothing."""
    bare = all(len(stage.machines) == 1 and stage.name == f"S{k + 1}" for k, stage in enumerate(shop.stages))
    return {name: name if bare else f"{stage.name}/{name}" for stage in shop.stages for name in stage.machines}


def job_table(shop: ShopFields) -> Table:
    headers = machine_headers(shop)
    columns: list[list[Any]] = [["job", *(job.name for job in shop.jobs)]]
    columns += [[header, *(job.processing.get(machine) for job in shop.jobs)] for machine, header in headers.items()]
    for machine in headers:
        if any(machine in job.setup for job in shop.jobs):
            columns.append([f"setup {machine}", *(job.setup.get(machine) for job in shop.jobs)])
    for key, default in (("release", 0), ("due", None), ("weight", 1), ("family", None)):
        if any(getattr(job, key) != default for job in shop.jobs):
            columns.append([key, *(getattr(job, key) for job in shop.jobs)])
    return [list(row) for row in zip(*columns)]
