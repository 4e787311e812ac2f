"""The key `replanning` of a result file."""

from dataclasses import fields
from typing import Any

from milp_shop.instances import json_file
from milp_shop.instances.plant_keys import as_json
from milp_shop.problem.calendars import timed, valid_intervals
from milp_shop.problem.errors import InputError
from milp_shop.problem.replanned import Move, Replanning, Step
from milp_shop.problem.values import named, valid_list, valid_name, valid_names, valid_number


def replanning_entry(replanning: Replanning) -> dict[str, Any]:
    entry = {part.name: as_json(getattr(replanning, part.name)) for part in fields(replanning)}
    return entry | {"moved": [move._asdict() for move in replanning.moved]}


def read_replanning(item: object) -> Replanning:
    entry = json_file.fields(item, "replanning", ["now"], None)
    with named("replanning"):
        down = json_file.fields(entry.get("down", {}), "down", [], None)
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
        )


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
