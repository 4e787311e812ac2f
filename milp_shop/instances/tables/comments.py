"""Tells `#` comments from a header such as `#,Saw,Drill` and from jobs such as `#12`."""

import re
from itertools import islice
from statistics import mode

_HASH_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_LINE_WITH_DIGIT = re.compile(r"^[^\d\n]*+\d.*", re.MULTILINE)
_TRAILING = re.compile(r'(?<=\d)[ \t]+#[ \t][^"\n]*$', re.MULTILINE)
_NUMBER = re.compile(r'"?[-+]?[\d.,:]*\d"?')
_SAMPLE_LINES = 100
_NEARBY_CHARACTERS = 20_000


def without_comments(text: str, delimiter: str) -> str:
    """Comments become empty lines, so that the others keep their numbers."""
    if "#" not in text:
        return text

    def without_trailing(found: re.Match[str]) -> str:
        """In "Lot 7 # 2,5,3" it is part of a name."""
        return found[0] if delimiter != " " and re.search(rf"{re.escape(delimiter)}\s*[\d-]", found[0]) else ""

    text = _TRAILING.sub(without_trailing, text)
    return _HASH_LINE.sub(_Shape(text, delimiter).kept, text)


def _is_set_off(cell: str) -> bool:
    return cell == "#" or cell.startswith(("# ", "##"))


class _Shape:
    """What the table's rows look like."""

    def __init__(self, text: str, delimiter: str) -> None:
        self.text, self.delimiter = text, delimiter
        rows = [self._cells(found[0]) for found in islice(_LINE_WITH_DIGIT.finditer(text), _SAMPLE_LINES)]
        rows = [row for row in rows if any(map(_NUMBER.fullmatch, row))]
        self.width = mode([len(row) for row in reversed(rows) if not _is_set_off(row[0])] or [0])
        firsts = [row[0] for row in rows if len(row) == self.width and not _is_set_off(row[0])]
        is_numbered = firsts in ([str(first + i) for i in range(len(firsts))] for first in (0, 1))
        self.has_names = is_numbered or 2 * sum(not _NUMBER.fullmatch(first) for first in firsts) > len(firsts)
        self.names_are_set_off = delimiter != " " and len(firsts) <= 1 < sum(_is_set_off(row[0]) for row in rows)

    def _cells(self, line: str) -> list[str]:
        bare = re.sub(r'"[^"]*"', "0", line)
        if self.delimiter == " ":
            return bare.split()
        return [cell.strip() for cell in bare.rstrip(self.delimiter).split(self.delimiter)]

    def kept(self, found: re.Match[str]) -> str:
        line = found[0]
        first, *others = self._cells(line)
        has_numbers = bool(others) and sum(bool(_NUMBER.fullmatch(cell)) for cell in others) >= len(others) / 2
        if has_numbers and (self.names_are_set_off or not self.width or (self.has_names and not _is_set_off(first))):
            return line
        if first == "#" and others and self.delimiter != " ":
            return line  # The column of the jobs' numbers.
        if line.count('"') % 2 and self.delimiter != " " and not _is_set_off(first):
            return line  # It ends a quoted cell of several lines.
        if not others or not self._is_above_data(found) or (has_numbers and first != "#"):
            return ""
        if self.delimiter != " ":
            return line if len(others) + 1 >= self.width else ""
        if len(others) + 1 == self.width and (self.has_names or first != "#"):
            return line
        names_columns = all(re.fullmatch(r"(?i)job|id|due|[a-z]+\d+", cell) for cell in others)
        return " ".join(others) if names_columns and len(others) == self.width else ""

    def _is_above_data(self, found: re.Match[str]) -> bool:
        """Whether the line stands where a header would."""
        before = self.text[max(0, found.start() - _NEARBY_CHARACTERS) : found.start()].rstrip().rpartition("\n")[2]
        after = self.text[found.end() : found.end() + _NEARBY_CHARACTERS].lstrip("\n").partition("\n")[0]
        above, below = self._cells(before), self._cells(after)
        is_within = (
            len(above) >= max(3, self.width) and any(map(_NUMBER.fullmatch, above)) and not _is_set_off(above[0])
        )
        is_comment = bool(below) and _is_set_off(below[0]) and not self.names_are_set_off
        return any(map(_NUMBER.fullmatch, below)) and not is_within and not is_comment
