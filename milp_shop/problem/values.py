"""Validation of single names and numbers, and the read-only mapping that instances hold."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from milp_shop.problem.errors import InputError
from milp_shop.problem.limits import MAX_TIME


class FrozenDict(dict[str, Any]):
    """A read-only mapping that, unlike MappingProxyType, can be pickled and sent to worker processes."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("instances are immutable; make a changed copy with replace()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def valid_name(value: object, what: str) -> str:
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} needs a name as text, not {value!r:.40}")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} has a name that is not valid Unicode: {value!a:.40}") from None
    return str(value)


def valid_number(value: object, what: str, *, signed: bool = False) -> float:
    """The value as an int where it is whole, else as a float."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{what} must be a number, not {value!r:.40}")
    if value != value:
        raise InputError(f"{what} is missing (NaN); give a number")
    number: Any = value
    if abs(number) > MAX_TIME:
        raise InputError(f"{what} is above the limit of {MAX_TIME:,}; use a larger time unit")
    if number < 0 and not signed:
        raise InputError(f"{what} is negative ({value}); it must be 0 or more")
    return plain(float(number))


def plain(value: float | Fraction) -> float:
    """Whole numbers as ints, so that they print and serialise without '.0'."""
    return int(value) if math.isfinite(value) and value == int(value) else float(value)


def number_text(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def require_unique(names: Iterable[str], what: str) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{what} {name!r} appears twice; give each its own name")
        seen.add(name)
