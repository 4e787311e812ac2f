"""Stages and jobs from plain matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.limits import check_size


def parts_from_matrix(
    times: Any, setup: Any, changeovers: Any, machines_per_stage: Sequence[int] | None, per_job: dict[str, Any]
) -> tuple[list[Stage], list[Job], dict[str, Any]]:
    rows = _listed(times, "times")
    if not rows:
        raise InputError("times has no rows; give a row per job")
    n, width = len(rows), len(_listed(rows[0], "each row of times"))
    counts = [1] * width if machines_per_stage is None else _sized(machines_per_stage, width, "machines_per_stage")
    if not all(isinstance(count, int | np.integer) and count > 0 for count in counts):
        raise InputError("machines_per_stage must hold whole numbers of 1 or more")
    check_size(n, sum(counts))
    stages = numbered_stages(counts)
    line = [machine for stage in stages for machine in stage.machines]

    def by_machine(row: object, what: str) -> dict[str, Any]:
        if len(line) == width:
            return dict(zip(line, _sized(row, width, what)))
        return {machine: cell for stage, cell in zip(stages, _sized(row, width, what)) for machine in stage.machines}

    columns = {key: _sized(column, n, key) for key, column in per_job.items() if column is not None}
    columns.setdefault("name", [f"J{j + 1}" for j in range(n)])
    if setup is not None:
        columns["setup"] = [by_machine(row, f"row {j + 1} of setup") for j, row in enumerate(_sized(setup, n, "setup"))]
    jobs = [
        Job(processing=by_machine(row, f"row {j + 1} of times"), **{key: column[j] for key, column in columns.items()})
        for j, row in enumerate(rows)
    ]
    if isinstance(changeovers, np.ndarray):
        changeovers = list(changeovers)
    return stages, jobs, {} if changeovers is None else by_machine(changeovers, "changeovers (a matrix per stage)")


def numbered_stages(counts: Sequence[int]) -> list[Stage]:
    """Stages S1, S2, ... holding machines M1, M2, ..."""
    ends = np.cumsum(counts)
    return [Stage(f"S{k + 1}", [f"M{i + 1}" for i in range(end - counts[k], end)]) for k, end in enumerate(ends)]


def _listed(values: object, what: str) -> list[Any]:
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple | range):
        raise InputError(f"{what} must be a list or an array, not {values!r:.40}")
    return list(values)


def _sized(values: object, size: int, what: str) -> list[Any]:
    listed = _listed(values, what)
    if len(listed) != size:
        raise InputError(f"{what} has {len(listed)} entries; it needs {size}")
    return listed
