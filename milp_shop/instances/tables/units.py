"""The units of time that headers state, as in "Saw (min)"."""

import re
from collections.abc import Collection, Mapping
from datetime import timedelta
from functools import lru_cache

from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables import vocabulary
from milp_shop.problem.dates import Clock

_UNITS = ("seconds", "minutes", "hours", "days")
_BRACKETED = re.compile(r"[(\[（]\s*(?:in )?(\w+)\.?\s*(?:(?:/|per |pro |por |par )[^()\[\]]*)?[)\]）]\s*$")
_NO_TIME = re.compile(r"[(\[（]\s*([^()\[\]\s]+?)\.?\s*[)\]）]\s*$")
_SIGNS = ("%", "€", "$", "£", "¥", "°", "°C", "°F")
_AMOUNT = r"([0-9]{1,9}(?:[.,][0-9]{1,2})?)\s?([^\W\d_]{1,10})\.?"
_UNIT_WORD = r"(?<![^\W_])(?:[^\W\d_]{4,}|min|hrs|sec|day|[hs](?= ?/| per ))(?![^\W_])"
"""Shorter words are too often something else, as the "Std" of "Std time" is."""
_MINUTES_SECONDS = re.compile(
    r"(?<![:a-z])(?:mm?|mins?|minutes?) ?: ?(?:ss?|secs?|seconds?|sek|seg)(?![a-z])", re.IGNORECASE
)
_SPELLED = re.compile(rf"{_AMOUNT}(?:\s*{_AMOUNT})?")


def unit_named(word: str) -> str | None:
    return next((unit for unit in _UNITS if vocabulary.is_one_of(unit, word)), None)


@lru_cache(4096)
def unit_in(header: str) -> str | None:
    found = _BRACKETED.search(header[-100:])
    return unit_named(found[1]) if found else None


@lru_cache(4096)
def unit_among_words(header: str) -> str | None:
    """As in "due_day" and "Minutes per piece". Ask only of a header that is known to be a time's, not a name."""
    words = re.findall(_UNIT_WORD, header[-100:].lower())
    if vocabulary.role_of(header) in (*vocabulary.INSTANTS, "setup", "time"):  # Its role was found without this word.
        words += [last for last in vocabulary.simplified(header).split()[1:][-1:] if last != "std"]
    return next(filter(None, map(unit_named, words)), None)


def _stated(headers: Mapping[int, str], timed: Collection[int]) -> dict[int, str]:
    """A machine's name may hold any word, so words count for units there only if every machine has one."""
    machines = {vocabulary.simplified(headers[c]) for c in timed}
    by_machine = {c for c in headers if vocabulary.simplified(vocabulary.setup_target(headers[c])) in machines}
    worded = {c: unit_in(text) or (None if c in by_machine else unit_among_words(text)) for c, text in headers.items()}
    all_have_one = len(timed) > 1 and all(worded[c] for c in timed)
    return {
        c: unit
        for c, unit in worded.items()
        if unit and (unit_in(headers[c]) or vocabulary.role_of(headers[c]) or (all_have_one and c in timed))
    }


def says_minutes_and_seconds(header: str) -> bool:
    return _MINUTES_SECONDS.search(header[-100:]) is not None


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


def factors(headers: Mapping[int, str], timed: Collection[int], clock: Clock) -> dict[int, float]:
    """What to multiply columns by, where their headers state different units. `timed` are the processing times."""
    stated = _stated(headers, timed)
    used = [unit for unit in _UNITS if unit in stated.values()]
    if not used:
        return {}
    target = clock.unit or used[0]
    if len(used) == 1 and stated.keys() >= set(timed):
        if target != used[0]:
            warn(
                f"the header says {used[0]}, but the times are counted as {target}; pass --unit {used[0]} if it "
                "is right"
            )
        return {}
    if clock.unit is None and len(used) > 1:
        warn(
            f"the columns are in {', '.join(used[:-1])} and {used[-1]}, and are all converted to {target}; --unit "
            f"{target} confirms it"
        )
    elif clock.unit is None and stated.keys().isdisjoint(timed):
        warn(
            f"the column {headers[min(stated)]!r} is in {target}, and the processing times are taken to be so too; "
            f"say what they count, as with --unit {target}"
        )
    return {c: Clock(unit=unit).seconds / Clock(unit=target).seconds for c, unit in stated.items() if unit != target}
