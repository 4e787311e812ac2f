"""The result file."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from milp_shop.instances import json_file
from milp_shop.instances.decoding import decode_own, read_bytes
from milp_shop.instances.output import FilePath
from milp_shop.instances.plant_keys import as_json
from milp_shop.instances.reading import located
from milp_shop.problem.errors import InputError
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.values import valid_name
from milp_shop.report.replanning_file import read_replanning, replanning_entry
from milp_shop.report.result_data import ResultData

FORMAT = "milp-shop-result/1"
_MARKS_AND_SPACE = b"\xef\xbb\xbf\xfe\xff\0 \t\r\n"
"""What may come before the first bracket of JSON in any Unicode encoding."""
_TIMES = ("setup_start", "setup_end", "start", "end", "leaves")


def result_document(result: ResultData) -> dict[str, Any]:
    operations = result.schedule.operations if result.schedule else ()
    return {
        "format": FORMAT,
        "instance": result.instance.name,
        "notes": list(result.instance.notes),
        "flow": result.instance.flow,
        "permutation": result.instance.permutation,
        **({"clock": as_json(result.instance.clock)} if result.instance.clock else {}),
        "method": result.method,
        "expression": result.expression,
        "status": result.status,
        "objective": result.objective,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "runtime": round(result.runtime, 4),
        "found_by": result.found_by,
        "bound_by": result.bound_by,
        "interrupted": result.interrupted,
        "explanation": result.explanation,
        **({"solver_run": asdict(result.solver_run)} if result.solver_run else {}),
        "measures": dict(result.measures),
        "sequence": result.sequence,
        **({"replanning": replanning_entry(result.replanning)} if result.replanning else {}),
        "operations": [
            {"job": op.job, "stage": op.stage, "machine": op.machine} | {key: getattr(op, key) for key in _TIMES}
            for op in operations
        ],
        **({"steps": [step._asdict() for step in result._steps]} if result._steps else {}),
        "history": [
            {"time": round(p.time, 4), "objective": p.objective, "lower_bound": p.lower_bound} for p in result.history
        ],
    }


def read_result_file(path: FilePath, encoding: str | None = None) -> tuple[Schedule, dict[str, Any]]:
    """The schedule, and everything else that the file states."""
    with located(path):
        document = json_file.parse_json(_json_text(read_bytes(path), encoding))
        json_file.require_format(document, FORMAT)
        document = json_file.fields(document, "a result file", ["operations"], None)
        operations = [_operation(item, where) for where, item in json_file.items(document, "operations")]
        sequence = (
            [valid_name(job, where) for where, job in json_file.items(document, "sequence")]
            if "sequence" in document
            else None
        )
        replanning = read_replanning(document["replanning"]) if "replanning" in document else None
    return Schedule(operations, sequence, replanning), document


def _json_text(data: bytes, encoding: str | None) -> str:
    """Plans for people, such as workbooks, tables, reports and charts, are not read back."""
    first = data[:2000].translate(None, _MARKS_AND_SPACE)[:1]
    if first not in (b"{", b"[", b""):
        raise InputError(
            "this is not a result file; the plan is needed as .json, which solve and replan write with -o plan.json "
            "(in Python, result.save('plan.json'))"
        )
    return decode_own(data, encoding)


def read_schedule(path: FilePath) -> Schedule:
    """Read the schedule in a result file.

    Args:
        path: A .json file that `Result.save` or `--output` wrote.

    Returns:
        The schedule as it is stated. `check` tests it against a shop.

    Raises:
        InputError: The file is missing, is no result file, or holds no schedule.

    Example:
        >>> ms.evaluate(ms.Instance.from_matrix([[3, 2], [1, 4]])).save("plan.json")
        >>> ms.read_schedule("plan.json").job_ends()
        {'J1': 5, 'J2': 9}
    """
    return read_result_file(path)[0]


def _operation(item: object, where: str) -> Operation:
    entry = json_file.fields(item, where, ("job", "stage", "machine", "start", "end"), None)
    times = {key: entry[key] for key in _TIMES if key in entry}
    for key in times:
        if (
            isinstance(entry[key], bool)
            or not isinstance(entry[key], int | float)
            or not abs(entry[key]) < math.ldexp(1, 100)
        ):
            raise InputError(f"{where}: {key} must be a finite number, not {entry[key]!r:.40}")
    job, stage, machine = (valid_name(entry[key], f"{where}: the {key}") for key in ("job", "stage", "machine"))
    return Operation(job=job, stage=stage, machine=machine, **times)
