"""Tells `#` comments from a header such as `#,Saw,Drill` and from jobs such as `#12`."""

import re
from itertools import islice
from statistics import mode

_HASH_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_DATA_LINE = re.compile(r"^[ \t]*[^#\s].*\d.*", re.MULTILINE)
_TRAILING = re.compile(r'(?<=\d)[ \t]+#[ \t][^"\n]*$', re.MULTILINE)
_NUMBER = re.compile(r'"?[-+]?[\d.,:]*\d"?')
_SAMPLE_LINES = 50


def without_comments(text: str, delimiter: str) -> str:
    """Comments become empty lines, so that the others keep their numbers."""
    if "#" not in text:
        return text

    def cells(line: str) -> list[str]:
        bare = re.sub(r'"[^"]*"', "0", line)
        return bare.split() if delimiter == " " else [cell.strip() for cell in bare.rstrip(delimiter).split(delimiter)]

    def without_trailing(found: re.Match[str]) -> str:
        """In "Lot 7 # 2,5,3" it is part of a name."""
        return found[0] if delimiter != " " and re.search(rf"{re.escape(delimiter)}\s*[\d-]", found[0]) else ""

    text = _TRAILING.sub(without_trailing, text)
    data = [cells(found[0]) for found in islice(_DATA_LINE.finditer(text), _SAMPLE_LINES)]
    data = [row for row in data if any(map(_NUMBER.fullmatch, row))]
    width = mode(map(len, data)) if data else 0
    firsts = [row[0] for row in data]
    is_numbered = firsts in ([str(first + i) for i in range(len(firsts))] for first in (0, 1))
    has_names = is_numbered or not all(map(_NUMBER.fullmatch, firsts))

    def kept(found: re.Match[str]) -> str:
        line, before = found[0], text[max(0, found.start() - 2000) : found.start()]
        first, *others = cells(line)
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in others)
        if before.count('"') % 2 and delimiter != " " and not _HASH_LINE.search(before):
            return line  # Within a quoted cell.
        is_apart = first == "#" or first[1:2].isspace()
        if others and numbers >= len(others) / 2 and (not data or (has_names and not is_apart)):
            return line
        is_first = not any(_NUMBER.fullmatch(cell) for cell in cells(before.rstrip().rpartition("\n")[2]))
        is_last = not re.match(r"\s*#(\s|$)", text[found.end() : found.end() + 200]) or not data
        following = cells(text[found.end() : found.end() + 2000].lstrip("\n").partition("\n")[0])
        if not (others and is_first and is_last and any(map(_NUMBER.fullmatch, following))):
            return ""
        if delimiter != " ":
            return line if len(others) + 1 >= width else ""
        if len(others) + 1 == width and (has_names or first != "#"):
            return line
        names_columns = len(others) == width and all(re.fullmatch(r"(?i)job|id|due|[a-z]+\d+", cell) for cell in others)
        return " ".join(others) if names_columns else ""

    return _HASH_LINE.sub(kept, text)
