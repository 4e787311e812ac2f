"""Plain text as rows of numbers and rows of words."""

import re
from typing import Any, NamedTuple

from milp_shop.problem.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d{1,30}(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"-?\d+,(\d{1,2}|\d{4,})")
_WHOLE_NUMBERS = re.compile(r"[0-9]{1,30}+(?:[ \t]++[0-9]{1,30}+)*+")


class Row(NamedTuple):
    line: int
    text: str
    numbers: list[Any] | None


class Misfit(InputError):
    """The rows do not have this layout's shape. `line` says how far they matched."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")
        self.line = line


def transposed(table: list[list[float]]) -> list[list[float]]:
    return [list(column) for column in zip(*table)]


def _words(text: str) -> list[str]:
    words = [word.strip('"') for word in text.replace(";", " ").split()]
    if "," not in text:
        return [word for word in words if word]
    if len(words) > 1 and all("," not in word or _DECIMAL_COMMA.fullmatch(word) for word in words):
        return [word.replace(",", ".") for word in words]
    if len(words) > 1 and not all(word.endswith(",") for word in words[:-1]):
        return words
    return [word.strip('" ') for word in text.rstrip(", ").split(",")]


def first_word(text: str) -> str:
    """The first that is no number."""
    return next((word for word in _words(text) if not _NUMBER.fullmatch(word)), text)


def numbers_in(text: str) -> list[Any] | None:
    """None if there is anything else."""
    if _WHOLE_NUMBERS.fullmatch(text):
        return list(map(int, text.split()))
    words = _words(text)
    if not all(map(_NUMBER.fullmatch, words)):
        return None
    return [int(word) if word.lstrip("+-").isdigit() else float(word) for word in words]


def split_rows(text: str) -> list[Row]:
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("#")[0].strip()
        numbers = numbers_in(content)
        if numbers or any(_words(content)):
            rows.append(Row(line, content, numbers))
    return rows
