"""A job table as an instance: a row per job, its transpose, or a row per operation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.cells import Numbers, Options, as_name, counts_as, is_amount, is_blank
from milp_shop.instances.tables.grid import Grid
from milp_shop.instances.tables.long_table import is_long, read_long
from milp_shop.instances.tables.outline import Outline, outline_of
from milp_shop.instances.tables.roles import describe_roles, wide_roles
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.limits import MAX_COLUMNS, check_size

TABLE_LAYOUTS = ("table", "transposed", "long")


def read_jobs(grid: Grid, options: Options, name: str) -> Instance:
    outline = outline_of(grid)
    if options.layout is not None and options.layout not in TABLE_LAYOUTS:
        raise InputError(
            f"the layout {options.layout} is for plain text; a table's layouts are {', '.join(TABLE_LAYOUTS)}"
        )
    # A column of machine names labels the rows of a transposed table, wherever it stands.
    labels = [c for c in outline.columns if vocabulary.role_of(outline.label(c)) in ("machine", "stage")]
    if len(labels) == 1 and not is_long(outline, options) and not any(map(is_amount, outline.cells(labels[0]))):
        outline.columns.sort(key=lambda c: c != labels[0])
    layout = options.layout or _detected_layout(outline, options)
    if layout == "long":
        return read_long(outline, options, name)
    if layout == "transposed":
        outline = _transpose(outline)
    shape = "a column per job" if layout == "transposed" else "a row per job"
    if outline.header is None and options.layout is None:
        shape += ", no header (for a row per machine, pass --layout transposed)"
    outline.notes.insert(0, f"layout {layout}: {shape}")
    return _read_wide(outline, options, name)


def _detected_layout(outline: Outline, options: Options) -> str:
    if is_long(outline, options):
        return "long"
    return "transposed" if _is_transposed(outline) else "table"


def _is_transposed(outline: Outline) -> bool:
    first, *others = outline.columns
    side, top = outline.cells(first), [outline.label(c) for c in others]
    corner = vocabulary.corner_role(outline.label(first))

    def most(test: Callable[[object], bool], labels: Sequence[object]) -> bool:
        return sum(map(bool, map(test, labels))) > len(labels) / 2

    def is_field(label: object) -> bool:
        return (
            isinstance(label, str)
            and len(label) > 2
            and vocabulary.role_of(label) in ("due", "release", "weight", "family")
        )

    def is_machine(label: object) -> bool:
        return vocabulary.looks_like_machine(label) or is_field(label) or (isinstance(label, str) and "/" in label)

    if most(is_machine, top) or most(vocabulary.looks_like_job, side) or any(map(is_field, top)):
        return False
    if corner in ("machine", "stage") or most(vocabulary.looks_like_job, top) or any(map(is_field, side)):
        return True
    plainly = most(lambda label: vocabulary.looks_like_machine(label) and str(label)[0] in "Mm", side)
    return plainly or (corner != "job" and most(is_machine, side))


def _transpose(outline: Outline) -> Outline:
    rows = outline.rows if outline.header is None else [outline.header, *outline.rows]
    grid = outline.grid.transposed(rows, outline.columns)
    labelled = not all(map(is_amount, outline.cells(outline.columns[0]))) or (
        outline.header is not None
        and vocabulary.corner_role(grid.rows[0][0]) in (None, "job", "machine", "stage")
        and not vocabulary.looks_like_job(grid.rows[0][0])
    )
    if labelled and outline.header is not None:
        grid.rows[0][0] = "job"
    kept = []
    first_row = 1 if labelled else 0
    first_cell = 0 if outline.header is None else 1
    for r in range(first_row, len(grid.rows)):
        label, cells = grid.rows[r][0], grid.rows[r][first_cell:]
        aside = outline.header is not None and vocabulary.role_of(label) in ("total", "ignore")
        if aside or (not any(map(is_amount, cells)) and not all(map(is_blank, cells))):
            outline.notes.append(f"ignored the column {label or r + 1!r}")
        else:
            kept.append(r)
    return Outline(grid, header=0 if labelled else None, columns=list(range(len(rows))), rows=kept, notes=outline.notes)


def _route(outline: Outline, columns: list[int]) -> tuple[list[Stage], dict[int, str], set[int]]:
    """The stages, each column's machine, and the columns named Stage/Machine, where a blank means "cannot run"."""
    parts = {
        c: [part.strip() for part in (outline.label(c) or f"M{k + 1}").split("/", 1)] for k, c in enumerate(columns)
    }
    parts = {
        c: names if all(names) and names[0].count("(") == names[0].count(")") else ["/".join(names)]
        for c, names in parts.items()
    }
    grouped = {c for c, names in parts.items() if len(names) == 2}
    bare = [names[-1] for names in parts.values()]
    reused = len(set(bare)) < len(bare)  # Cut/1 and Weld/1 are different machines.
    machines = {c: "/".join(names) if reused else names[-1] for c, names in parts.items()}
    stages: dict[str | int, tuple[str, list[str]]] = {}
    seen = set()
    for c, names in parts.items():
        if machines[c] in seen:
            raise outline.grid.error(
                outline.header or 0, c, f"the machine {machines[c]!r} appears twice; give each its own name"
            )
        seen.add(machines[c])
        stage = names[0] if grouped else f"S{len(stages) + 1}"
        key = stage.casefold() if c in grouped else c  # Any other column is a stage of its own.
        _, members = stages.setdefault(key, (stage, []))
        members.append(machines[c])
    return [Stage(name, members) for name, members in stages.values()], machines, grouped


def machines_named(target: str, stages: Sequence[Stage]) -> list[str]:
    """The machines that a label means: one by its name, or a whole stage."""
    options = [
        (label, [machine])
        for stage in stages
        for machine in stage.machines
        for label in (machine, f"{stage.name}/{machine}")
    ]
    options += [(stage.name, list(stage.machines)) for stage in stages]
    for spelling in (str, vocabulary.simplified, vocabulary.machine_number):
        found = [machines for label, machines in options if spelling(target) and spelling(label) == spelling(target)]
        if found:
            return found[0]
    return []


def _read_wide(outline: Outline, options: Options, name: str) -> Instance:
    if len(outline.columns) > MAX_COLUMNS:
        raise InputError(
            f"the table exceeds the limit of {MAX_COLUMNS:,} columns; if they are jobs, pass --layout transposed"
        )
    grid, roles = outline.grid, wide_roles(outline, options)
    timed = [c for c, role in roles.items() if role == "machine"]
    if not timed:
        raise InputError(
            f"found no column of processing times ({describe_roles(outline, roles)}); name one with "
            "--column NAME=machine"
        )
    check_size(len(outline.rows), len(timed))
    stages, machines, grouped = _route(outline, timed)
    single = {role: c for c, role in roles.items() if role in ("job", "release", "due", "weight", "family")}
    setups = _setup_columns(outline, roles, stages)
    _drop_unlabelled_total(outline, timed, single.get("job"))
    numeric = [c for c, role in roles.items() if role not in ("job", "family", "ignore")]
    numbers = Numbers(grid, options, ((r, c) for r in outline.rows for c in numeric))
    jobs: dict[str, Job] = {}
    for r in outline.rows:
        row = grid.rows[r]
        if "job" in single and row[single["job"]] is None:
            raise grid.error(r, single["job"], "the job has no name; enter one, or delete the row")
        job = as_name(row[single["job"]]) if "job" in single else f"J{len(jobs) + 1}"
        if job in jobs:
            raise grid.error(r, single["job"], f"the job {job!r} appears twice; give each its own name")
        processing = {
            machine: numbers.read(r, c, f"the time of job {job!r} on {machine!r}")
            for c, machine in machines.items()
            if c not in grouped or not is_blank(row[c])
        }
        if len(processing) < len(machines):
            _require_every_stage(grid, r, job, processing, stages, machines)
        setup = {
            machine: numbers.read(r, c, f"the setup of job {job!r}")
            for machine, c in setups.items()
            if not is_blank(row[c])
        }
        fields: dict[str, Any] = {
            role: as_name(row[c]) if role == "family" else numbers.read(r, c, f"the {role} of job {job!r}", role)
            for role, c in single.items()
            if role != "job" and not is_blank(row[c])
        }
        jobs[job] = Job(job, processing, setup, **fields)
    notes = [outline.notes[0], describe_roles(outline, roles), *outline.notes[1:], *numbers.notes]
    return Instance(stages, list(jobs.values()), name=name, notes=notes)


def _require_every_stage(
    grid: Grid, r: int, job: str, processing: dict[str, float], stages: list[Stage], machines: dict[int, str]
) -> None:
    for stage in stages:
        if not any(machine in processing for machine in stage.machines):
            c = next(c for c, machine in machines.items() if machine == stage.machines[0])
            raise grid.error(
                r, c, f"no machine of stage {stage.name!r} can run job {job!r}; enter a time for one (0 is allowed)"
            )


def _setup_columns(outline: Outline, roles: dict[int, str], stages: list[Stage]) -> dict[str, int]:
    """Each machine's setup column. One column called just "setup" serves all; several follow or mirror the machines."""
    everyone = [machine for stage in stages for machine in stage.machines]
    timed, bare = ([c for c, role in roles.items() if role == wanted] for wanted in ("machine", "setup"))
    if len(bare) not in (0, 1, len(timed)):
        raise InputError(f"there are {len(bare)} setup columns for {len(timed)} machines; name each as 'setup MACHINE'")
    found = dict(zip(everyone, bare * len(everyone) if len(bare) == 1 else bare))
    for c, role in roles.items():
        if role.startswith("setup:"):
            target = role.removeprefix("setup:")
            if not (machines := machines_named(target, stages)):
                raise outline.grid.error(
                    outline.header or 0, c, f"a setup for unknown machine {target!r}; {suggest(target, everyone)}"
                )
            found.update(dict.fromkeys(machines, c))
    return found


def _drop_unlabelled_total(outline: Outline, timed: list[int], names: int | None) -> None:
    *others, last = (outline.grid.rows[r] for r in outline.rows)
    unlabelled = len(others) > 2 and len(timed) > 1 if names is None else len(others) > 1 and last[names] is None
    sums = [(counts_as(last[c]), sum(counts_as(row[c]) for row in others)) for c in timed] if unlabelled else []
    if any(total for total, _ in sums) and all(math.isclose(*pair) for pair in sums):
        outline.notes.append(f"ignored the row of totals ({outline.grid.where(outline.rows.pop(), 0).split(',')[0]})")
