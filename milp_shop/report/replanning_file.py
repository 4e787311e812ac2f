"""The key `replanning` of a result file."""

import math
from dataclasses import fields
from typing import Any

from milp_shop.instances import json_file
from milp_shop.instances.plant_keys import as_json
from milp_shop.problem.calendars import timed, valid_intervals
from milp_shop.problem.errors import InputError
from milp_shop.problem.replanned import CurvePoint, Move, Replanning, Step
from milp_shop.problem.values import named, valid_list, valid_name, valid_names, valid_number


def replanning_entry(replanning: Replanning) -> dict[str, Any]:
    entry = {part.name: as_json(getattr(replanning, part.name)) for part in fields(replanning)}
    return entry | {key: [row._asdict() for row in getattr(replanning, key)] for key in ("moved", "curve")}


def read_replanning(item: object) -> Replanning:
    entry = json_file.fields(item, "replanning", ["now"], None)
    with named("replanning"):
        down = json_file.fields(entry.get("down", {}), "down", [], None)
        old_ends = json_file.fields(entry.get("old_ends", {}), "old_ends", [], None)
        return Replanning(
            now=valid_number(entry["now"], "now"),
            down={name: tuple(timed(valid_intervals(stops, "down"), None, "down")) for name, stops in down.items()},
            freeze=valid_number(entry.get("freeze", 0), "freeze"),
            done=_steps(entry, "done"),
            running=_steps(entry, "running"),
            restarted=_steps(entry, "restarted"),
            moved=tuple(map(_move, valid_list(entry.get("moved", ()), "moved"))),
            added=valid_names(entry.get("added", ()), "added"),
            dropped=valid_names(entry.get("dropped", ()), "dropped"),
            became_late=valid_names(entry.get("became_late", ()), "became_late"),
            slid=_steps(entry, "slid"),
            reordered=_steps(entry, "reordered"),
            shifted=_steps(entry, "shifted"),
            max_moves=None if (most := _number(entry, "max_moves")) is None else int(most),
            move_cost=_number(entry, "move_cost"),
            curve=tuple(map(_point, valid_list(entry.get("curve", ()), "curve"))),
            by_hand=tuple(map(str, valid_list(entry.get("by_hand", ()), "by_hand"))),
            cost_by_hand=_number(entry, "cost_by_hand"),
            old_ends={job: valid_number(end, "old_ends") for job, end in old_ends.items()},
        )


def _number(entry: dict[str, Any], key: str) -> float | None:
    """Of any size and sign, as the values of objectives are."""
    value = entry.get(key)
    if value is not None and (type(value) not in (int, float) or not math.isfinite(value)):
        raise InputError(f"{key} must be a number, not {value!r:.40}")
    return value


def _point(item: object) -> CurvePoint:
    entry = json_file.fields(item, "an entry of curve", CurvePoint._fields, None)
    return CurvePoint(int(valid_number(entry["moves"], "curve: moves")), _number(entry, "objective") or 0)


def _steps(entry: dict[str, Any], key: str) -> tuple[Step, ...]:
    pairs = [valid_list(pair, key) for pair in valid_list(entry.get(key, ()), key)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{key} must list pairs [job, stage]")
    return tuple((valid_name(job, key), valid_name(stage, key)) for job, stage in pairs)


def _move(item: object) -> Move:
    entry = json_file.fields(item, "an entry of moved", Move._fields, None)
    names = {key: valid_name(entry[key], f"moved: {key}") for key in ("job", "stage", "old_machine", "machine")}
    old_start, start = (valid_number(entry[key], f"moved: {key}") for key in ("old_start", "start"))
    return Move(old_start=old_start, start=start, **names)
