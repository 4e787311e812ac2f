"""The units of time that headers state, as in "Saw (min)"."""

import re
from collections.abc import Mapping
from datetime import timedelta

from milp_shop.instances.doubts import warn
from milp_shop.instances.tables import vocabulary
from milp_shop.problem.dates import Clock

_UNITS = ("seconds", "minutes", "hours", "days")
_BRACKETED = re.compile(r"[(\[（]\s*(?:in )?(\w+)\.?\s*(?:(?:/|per |pro |por |par )[^()\[\]]*)?[)\]）]\s*$")
_NO_TIME = re.compile(r"[(\[（]\s*([^()\[\]\s]+?)\.?\s*[)\]）]\s*$")
_SIGNS = ("%", "€", "$", "£", "¥", "°", "°C", "°F")
_AMOUNT = r"([0-9]{1,9}(?:[.,][0-9]{1,2})?)\s?([^\W\d_]{1,10})\.?"
_SPELLED = re.compile(rf"{_AMOUNT}(?:\s*{_AMOUNT})?")


def unit_named(word: str) -> str | None:
    return next((unit for unit in _UNITS if vocabulary.is_one_of(unit, word)), None)


def unit_in(header: str) -> str | None:
    found = _BRACKETED.search(header[-100:])
    return unit_named(found[1]) if found else None


def is_no_time(header: str) -> bool:
    """Such as "Thickness (mm)"."""
    found = _NO_TIME.search(header[-100:])
    return found is not None and (found[1] in _SIGNS or vocabulary.is_one_of("no_time", found[1]))


def spelled_duration(cell: object) -> timedelta | None:
    """Such as "4 min" or "1 h 30 min". "3D" and "5s" are names."""
    found = _SPELLED.fullmatch(cell) if isinstance(cell, str) else None
    if found is None or re.fullmatch(r"[0-9]+[A-Zds]", found[0]):
        return None
    parts = [(number, unit_named(word)) for number, word in (found.group(1, 2), found.group(3, 4)) if number]
    if any(unit is None for _, unit in parts):
        return None
    seconds = sum(float(number.replace(",", ".")) * Clock(unit=unit).seconds for number, unit in parts)
    return timedelta(seconds=min(seconds, 1e13))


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
