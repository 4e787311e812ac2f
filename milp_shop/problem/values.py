"""Validation of single names and numbers, and the read-only mapping that instances hold."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn, TypeVar

import numpy as np

from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.limits import MAX_TIME

_Part = TypeVar("_Part")


class FrozenDict(dict[str, Any]):
    """A read-only mapping that, unlike MappingProxyType, can be pickled and sent to worker processes."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("instances are immutable; make a changed copy with replace()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def valid_name(value: object, what: str) -> str:
    if type(value) is str and value.isascii() and value.strip():  # Large shops have many.
        return value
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
    if (type(value) is int or type(value) is float) and 0 <= value <= MAX_TIME:  # Large shops have millions.
        return int(value) if value == int(value) else value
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


def valid_positive(value: object, what: str) -> float:
    if (number := valid_number(value, what, signed=True)) <= 0:
        raise InputError(f"{what} must be above 0, not {value!r}")
    return number


def valid_count(value: object, what: str, least: int = 0) -> int:
    number = valid_number(value, what)
    if not isinstance(number, int) or number < least:
        raise InputError(f"{what} must be a whole number of {least} or more, not {value!r}")
    return number


def valid_flag(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {value!r:.40}")
    return bool(value)


def valid_list(items: object, what: str) -> tuple[Any, ...]:
    if isinstance(items, np.ndarray):
        items = items.tolist()
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {items!r:.40}")
    return tuple(items)


def valid_names(names: object, what: str) -> tuple[str, ...]:
    """Each name once."""
    return tuple(dict.fromkeys(valid_name(name, f"an entry of {what}") for name in valid_list(names, what)))


def valid_pairs(table: object, what: str) -> FrozenDict:
    """{from: {to: time}}, where None stands for a step that is not allowed."""
    if not (isinstance(table, Mapping) and all(isinstance(row, Mapping) for row in table.values())):
        raise InputError(f"{what} must be a table {{from: {{to: time}}}}, not {table!r:.40}")

    def valid_row(origin: object, row: Mapping[object, object]) -> FrozenDict:
        return FrozenDict(
            (valid_name(to, what), None if time is None else valid_number(time, f"{what} from {origin!r} to {to!r}"))
            for to, time in row.items()
        )

    return FrozenDict((valid_name(origin, what), valid_row(origin, row)) for origin, row in table.items())


def valid_part(given: object, kind: type[_Part], what: str) -> _Part:
    """One of our data classes, which may be given as a mapping of its fields, as a file has it."""
    if isinstance(given, kind):
        return given
    known = [field.name for field in fields(kind) if not field.name.startswith("_")]  # type: ignore[arg-type]
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a milp_shop.{kind.__name__} or map {', '.join(known)} to values")
    for key in given:
        if key not in known:
            raise InputError(f"{what} has unknown key {key!r}; {suggest(key, known)}")
    with named(what):
        return kind(**{key: value for key, value in given.items() if value is not None})


def valid_parts(given: object, kind: type, what: str) -> FrozenDict:
    """Parts by name."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what}s must map names to their settings, not {given!r:.40}")
    return FrozenDict(
        (valid_name(name, f"a {what}"), valid_part(part, kind, f"{what} {name!r}")) for name, part in given.items()
    )


@contextmanager
def named(what: str) -> Iterator[None]:
    """Says whose fault an InputError is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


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
