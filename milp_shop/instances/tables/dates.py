"""Dates as people type them."""

import re
from datetime import datetime

from milp_shop.instances.tables.vocabulary import simplified

_MONTHS = "jan ene,feb fev,mar,apr abr,may mai,jun,jul,aug ago,sep set,oct out,nov,dec dez dic"
_MONTH = {name: number for number, names in enumerate(_MONTHS.split(","), 1) for name in names.split()}
_CLOCK = re.compile(r"[T\s,]+(\d{1,2})[:h](\d{2})(?::(\d{2})(?:\.\d+)?)?\s*(?:([ap])\.?m\.?)?$", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})", re.ASCII)


def readings(text: str) -> dict[str, datetime]:
    """Each date that the text can mean, under "dmy", "mdy" or, where it leaves no doubt, "any"."""
    if len(text) > 60:
        return {}
    hour = minute = second = 0
    if clock := _CLOCK.search(text := text.removesuffix("Z")):
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hour
        text = text[: clock.start()]
    found = {}
    for order, (year, month, day) in _days(text).items():
        try:
            found[order] = datetime(year + 2000 * (year < 100), month, day, hour, minute, second)
        except ValueError:
            continue
    return found


def _days(text: str) -> dict[str, tuple[int, int, int]]:
    if numeric := _NUMERIC.fullmatch(text):
        a, b, c = int(numeric[1]), int(numeric[3]), int(numeric[4])
        if len(numeric[1]) == 4:
            return {"any": (a, b, c)}
        if len(numeric[4]) not in (2, 4):
            return {}
        return {"dmy": (c, b, a)} | ({} if numeric[2] == "." else {"mdy": (c, a, b)})
    words = simplified(text).split()
    months = [_MONTH[word[:3]] for word in words if word[:3] in _MONTH and word.isalpha()]
    numbers = re.findall(r"[0-9]+", text)
    if not months or len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"any": (int(year), months[-1], int(day))} if len(year) in (2, 4) else {}
