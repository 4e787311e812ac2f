"""The JSON instance file, and the strict JSON reading that result files share."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from milp_shop.instances.plant_keys import FULL_PLANT_KEYS, PLANT_KEYS, as_json, full_plant_keys, plant_entries
from milp_shop.problem import limits
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.fields import has_plant_keys
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.values import plain, valid_part

FORMAT = "milp-shop/1"
PLANT_FORMAT = "milp-shop/2"
FULL_FORMAT = "milp-shop/3"
_STRING = r'"(?:[^"\\]++|\\.?)*+"?'
_JOB_KEYS = (
    "setup",
    "release",
    "due",
    "weight",
    "family",
    "skip",
    "deadline",
    "after",
    "pin",
    *FULL_PLANT_KEYS["jobs"],
)
_STAGE_KEYS = ("pause", "attached_setups", "transport", "max_wait", "buffer", *FULL_PLANT_KEYS["stages"])


def parse_json(text: str) -> Any:
    # The nesting is counted outside strings. Setting bit 32 turns [ and ] into { and }.
    bare = np.frombuffer(re.sub(_STRING, "", text).encode(errors="replace"), np.uint8) | 32
    brackets = bare[(bare == ord("{")) | (bare == ord("}"))]
    if np.cumsum(np.where(brackets == ord("{"), np.int32(1), np.int32(-1))).max(initial=0) > limits.MAX_NESTING:
        raise InputError(f"the JSON is nested more than the limit of {limits.MAX_NESTING} levels deep")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        hint = "; JSON allows no comments, single quotes or trailing commas"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}){hint}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"a number is above the limit of {limits.MAX_TIME:,}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        repeated = next(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        raise InputError(f"the key {repeated!r} appears twice in one object; remove one")
    return found


def require_format(document: object, expected: str, *older: str) -> None:
    if not isinstance(document, dict):
        raise InputError("the JSON must be an object, in { }")
    family = expected.partition("/")[0]
    found = document.get("format", expected)
    if found in (expected, *older):
        return
    if isinstance(found, str) and re.fullmatch(rf"{family}/[1-9]\d*", found):
        raise InputError(f"the format {found} is newer than this release reads ({expected}); upgrade milp-shop")
    kind = {"milp-shop-result": "; this is a result file", "milp-shop": "; this is an instance file"}
    raise InputError(f"expected the format {expected}, not {found!r:.40}{kind.get(str(found).partition('/')[0], '')}")


def fields(item: object, where: str, required: Sequence[str], optional: Sequence[str] | None = ()) -> dict[str, Any]:
    """An object's entries, with null counted as absent. `optional` None allows any further key."""
    if not isinstance(item, dict):
        raise InputError(f"{where} must be an object with {', '.join(required)}")
    if optional is not None:
        known = [*required, *optional]
        for key in item:
            if key not in known:
                raise InputError(f"{where} has unknown key {key!r}; {suggest(key, known)}")
    for key in required:
        if item.get(key) is None:
            raise InputError(f"{where} needs {key!r}")
    return {key: value for key, value in item.items() if value is not None}


def items(document: dict[str, Any], key: str) -> list[tuple[str, Any]]:
    """A list's entries, each with words that locate it."""
    if not isinstance(document[key], list):
        raise InputError(f"{key!r} must be a list, in [ ]")

    def place(index: int, item: object) -> str:
        return f"{key}[{index}]" + (f" ({item['name']!r:.40})" if isinstance(item, dict) and "name" in item else "")

    return [(place(index, item), item) for index, item in enumerate(document[key])]


def _with_one_spelling(document: dict[str, Any]) -> dict[str, Any]:
    """Text pasted from another system may spell ä as a and two dots. A family spelled both ways is still one family."""
    text = json.dumps(document, ensure_ascii=False)
    if unicodedata.is_normalized("NFC", text):
        return document
    spellings: dict[str, str] = {}

    def first_spelling(string: re.Match[str]) -> str:
        return spellings.setdefault(unicodedata.normalize("NFC", string[0]), string[0])

    return parse_json(re.sub(_STRING, first_spelling, text))


def from_document(document: object, name: str, clock: Clock | None = None, start: datetime | None = None) -> Instance:
    """`clock`, or a `start` alone, overrides the one that the file states, before its dates and shifts become times."""
    require_format(document, FULL_FORMAT, PLANT_FORMAT, FORMAT)
    if isinstance(document, dict) and document.get("format") in (PLANT_FORMAT, FULL_FORMAT):
        document = _with_one_spelling(document)
    top = fields(
        document,
        "the instance",
        ("stages", "jobs"),
        ("format", "name", "flow", "permutation", "changeovers", *PLANT_KEYS),
    )
    if top.get("format") in (FORMAT, PLANT_FORMAT) and (keys := full_plant_keys(top)):
        raise InputError(
            f"the file has {', '.join(map(repr, keys))}, which {top['format']} does not know; "
            f'set "format" to "{FULL_FORMAT}"'
        )
    if clock and "clock" in top:
        top["clock"] = Clock.of(clock.start or start, clock.unit, valid_part(top["clock"], Clock, "the clock"))
    stages = [Stage(**fields(item, where, ("name", "machines"), _STAGE_KEYS)) for where, item in items(top, "stages")]
    listed = items(top, "jobs")
    limits.check_size(len(listed), sum(len(stage.machines) for stage in stages))
    jobs = [Job(**fields(item, where, ("name", "processing"), _JOB_KEYS)) for where, item in listed]
    shop = Instance(
        stages,
        jobs,
        changeovers=top.get("changeovers", {}),
        flow=top.get("flow", "buffered"),
        permutation=top.get("permutation"),
        name=top.get("name", name),
        **{key: top[key] for key in PLANT_KEYS if key in top},
    )
    if top.get("format") == FORMAT and has_plant_keys(shop):
        raise InputError(f'the file has plant rules, which {FORMAT} does not know; set "format" to "{PLANT_FORMAT}"')
    return shop


def to_document(shop: Instance) -> dict[str, Any]:
    """In the oldest format that holds the shop, so that earlier releases read it if they can."""
    document = {
        "format": PLANT_FORMAT if has_plant_keys(shop) else FORMAT,
        "name": shop.name,
        "flow": shop.flow,
        "permutation": shop.permutation,
        "stages": [as_json(stage) for stage in shop.stages],
        **plant_entries(shop),
        "jobs": [as_json(job) for job in shop.jobs],
    }
    if full_plant_keys(document):
        document["format"] = FULL_FORMAT
    changeovers = {key: [list(map(plain, row)) for row in matrix.tolist()] for key, matrix in shop.changeovers.items()}
    return document | ({"changeovers": changeovers} if changeovers else {})


def json_text(document: dict[str, Any]) -> str:
    """JSON with one job, operation or matrix row on each line."""

    def block(value: object, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            return "[\n" + ",\n".join(inner + json.dumps(item, ensure_ascii=False) for item in value) + f"\n{indent}]"
        if isinstance(value, dict) and value and len(indent) < 4:
            lines = (
                f"{inner}{json.dumps(key, ensure_ascii=False)}: {block(item, inner)}" for key, item in value.items()
            )
            return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
        return json.dumps(value, ensure_ascii=False)

    return block(document, "") + "\n"
