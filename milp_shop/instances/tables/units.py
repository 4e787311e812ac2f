"""The units of time that headers state, as in "Saw (min)"."""

import re
from collections.abc import Mapping

from milp_shop.instances.doubts import warn
from milp_shop.instances.tables import vocabulary
from milp_shop.problem.dates import Clock

_UNITS = ("seconds", "minutes", "hours", "days")
_BRACKETED = re.compile(r"[(\[（]\s*(?:in )?(\w+)\.?\s*(?:(?:/|per |pro |por |par )[^()\[\]]*)?[)\]）]\s*$")


def unit_named(word: str) -> str | None:
    return next((unit for unit in _UNITS if vocabulary.is_one_of(unit, word)), None)


def unit_in(header: str) -> str | None:
    found = _BRACKETED.search(header[-100:])
    return unit_named(found[1]) if found else None


def without_unit(header: str) -> str:
    return _BRACKETED.sub("", header).strip() if unit_in(header) else header


def is_number_with_unit(text: str) -> bool:
    found = re.fullmatch(r"[0-9][0-9.,]*\s*([^\W\d]+)\.?(\s*[0-9]+\s*\w*)?", text[:100])
    return found is not None and (found[1] == "m" or unit_named(found[1]) is not None)


def factors(headers: Mapping[int, str], clock: Clock) -> dict[int, float]:
    """What to multiply columns by, where their headers state different units. With one unit, nothing is converted."""
    stated = {c: unit for c, header in headers.items() if (unit := unit_in(header))}
    used = [unit for unit in _UNITS if unit in stated.values()]
    if len(used) == 1 and clock.unit not in (None, used[0]):
        warn(
            f"the header says {used[0]}, but the times are counted as {clock.unit}; pass --unit {used[0]} if it is "
            "right"
        )
    if len(used) < 2:
        return {}
    target = clock.unit or used[0]
    if clock.unit is None:
        warn(
            f"the columns are in {', '.join(used[:-1])} and {used[-1]}, and are all converted to {target}; --unit "
            f"{target} confirms it"
        )
    return {c: Clock(unit=unit).seconds / Clock(unit=target).seconds for c, unit in stated.items() if unit != target}
