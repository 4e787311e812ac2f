"""The plain-text layouts of the benchmark libraries, told apart by their shape."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.limits import check_size

_NUMBER = re.compile(r"[-+]?(\d{1,30}(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"-?\d+,(\d{1,2}|\d{4,})")
_SECTION = re.compile(r"ssd|reldue|m\d+", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    text: str
    numbers: list[Any] | None


class Misfit(InputError):
    """The rows do not have this layout's shape. `line` says how far they matched."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")
        self.line = line


@dataclass
class Block:
    """One instance: its size line and the rows below it."""

    name: str | None
    line: int
    n: int
    m: int
    implied: str | None  # What the form of the size line says about the rows: "job" or "machine".
    rows: list[Row]


class Cursor:
    def __init__(self, block: Block) -> None:
        self.rows, self.at, self.line = block.rows, 0, block.line

    def table(self, count: int, width: int, what: str, *, signed: bool = False) -> list[list[float]]:
        table = []
        for index in range(count):
            if self.at == len(self.rows):
                raise Misfit(self.line, f"the data end after {index} of {count} rows of {what}; add the missing rows")
            self.line, text, numbers = self.rows[self.at]
            if numbers is None:
                word = next((word for word in _words(text) if not _NUMBER.fullmatch(word)), text)
                raise Misfit(self.line, f"{word[:30]!r} is not a number; expected {width} {what}")
            if len(numbers) != width:
                raise Misfit(self.line, f"expected {width} {what}, found {len(numbers)} numbers")
            if not signed and min(numbers) < 0:
                raise Misfit(self.line, f"{min(numbers)} is negative; times must be 0 or more")
            table.append(numbers)
            self.at += 1
        return table

    def skip(self, word: str) -> bool:
        found = self.at < len(self.rows) and re.fullmatch(word, self.rows[self.at].text, re.IGNORECASE) is not None
        if found:
            self.at += 1
        return found

    def finish(self) -> None:
        for row in self.rows[self.at :]:
            if row.numbers is not None:
                raise Misfit(row.line, "more rows of numbers than the size line announces; correct one or the other")


def _transposed(table: list[list[float]]) -> list[list[float]]:
    return [list(column) for column in zip(*table)]


def _job_rows(rows: Cursor, n: int, m: int) -> dict[str, Any]:
    return {"times": rows.table(n, m, "times (a row per job)")}


def _machine_rows(rows: Cursor, n: int, m: int) -> dict[str, Any]:
    return {"times": _transposed(rows.table(m, n, "times (a row per machine)"))}


def _pairs(rows: Cursor, n: int, m: int) -> dict[str, Any]:
    table = rows.table(n, 2 * m, "numbers (machine and time pairs)")
    for row, numbers in zip(rows.rows[rows.at - n :], table):
        if numbers[::2] not in (list(range(m)), list(range(1, m + 1))):
            raise Misfit(
                row.line, "the machines are not numbered in order; in a flow shop every job takes the same route"
            )
    parts: dict[str, Any] = {"times": [numbers[1::2] for numbers in table]}
    while True:
        if "changeovers" not in parts and rows.skip("ssd"):
            check_size(n, m, changeovers=True)
            parts["changeovers"] = _labelled_changeovers(rows, n, m)
        elif "due" not in parts and rows.skip("reldue"):
            release, due, _, weight = _transposed(rows.table(n, 4, "numbers (release, due, -1, weight)", signed=True))
            for key, column, default in (("release", release, 0), ("due", due, None), ("weight", weight, 1)):
                parts[key] = [default if value == -1 else value for value in column]
        else:
            return parts


def _labelled_changeovers(rows: Cursor, n: int, m: int) -> list[list[list[float]]]:
    """A matrix per machine, each below its label. The first label says whether they count from M0 or from M1."""
    matrices, bases = [], [0, 1]
    for k in range(m):
        base = next((base for base in bases if rows.skip(f"m{k + base}")), None)
        if base is None:
            raise Misfit(rows.line + 1, f"expected the label of machine number {k + 1}, counting from M0 or M1")
        bases = [base]
        matrices.append(rows.table(n, n, "changeovers"))
    return matrices


def _changeovers(rows: Cursor, n: int, m: int) -> dict[str, Any]:
    return _job_rows(rows, n, m) | {"changeovers": [rows.table(n, n, "changeovers") for _ in range(m)]}


def _due_row(rows: Cursor, n: int, m: int) -> dict[str, Any]:
    return {"due": rows.table(1, n, "due dates", signed=True)[0]} | _job_rows(rows, n, m)


def _hybrid(times: Callable[..., dict[str, Any]], rows: Cursor, n: int, m: int) -> dict[str, Any]:
    counts = rows.table(1, m, "machine counts")[0]
    if not all(isinstance(count, int) and 1 <= count <= max(n, 10) for count in counts):
        raise Misfit(rows.line, "these are not numbers of machines per stage")
    return {"machines_per_stage": counts, "permutation": False} | times(rows, n, m)


class Layout(NamedTuple):
    """`read(rows, jobs, machines)` gives the arguments of `Instance.from_matrix`, or raises Misfit."""

    read: Callable[[Cursor, int, int], dict[str, Any]]
    summary: str


LAYOUTS = {
    "job-rows": Layout(_job_rows, "a row per job"),
    "machine-rows": Layout(_machine_rows, "a row per machine"),
    "pairs": Layout(_pairs, "pairs of machine and time, a row per job"),
    "changeovers": Layout(_changeovers, "a row per job, then a changeover matrix per machine"),
    "due-row": Layout(_due_row, "a row of due dates, then a row per job"),
    "hybrid-job-rows": Layout(partial(_hybrid, _job_rows), "machines per stage, then a row per job"),
    "hybrid-stage-rows": Layout(partial(_hybrid, _machine_rows), "machines per stage, then a row per stage"),
}
_MACHINE_MAJOR = ("machine-rows", "hybrid-stage-rows")


def _words(text: str) -> list[str]:
    words = [word.strip('"') for word in text.replace(";", " ").split()]
    if "," not in text:
        return [word for word in words if word]
    if len(words) > 1 and all("," not in word or _DECIMAL_COMMA.fullmatch(word) for word in words):
        return [word.replace(",", ".") for word in words]
    if len(words) > 1 and not all(word.endswith(",") for word in words[:-1]):
        return words
    return [word.strip('" ') for word in text.rstrip(", ").split(",")]


def split_rows(text: str) -> list[Row]:
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("#")[0].strip()
        words = _words(content)
        if any(words):
            numeric = all(_NUMBER.fullmatch(word) for word in words)
            numbers = [int(word) if word.lstrip("+-").isdigit() else float(word) for word in words] if numeric else None
            rows.append(Row(line, content, numbers))
    return rows


def _is_size(row: Row, *widths: int) -> bool:
    numbers = row.numbers or []
    return len(numbers) in widths and all(isinstance(value, int) and value > 0 for value in numbers[:2])


def _is_taillards_size(row: Row, following: Row, after_title: bool) -> bool:
    """Jobs, machines, seed and bounds. Without its title, it must be told from the first row of a bare table."""
    if after_title or following.text.lower().startswith("processing"):
        return _is_size(row, 3, 4, 5)
    return _is_size(row, 5) and len(following.numbers or []) == (row.numbers or [])[0] != 5


def split_blocks(rows: list[Row]) -> list[Block]:
    """The instances in a file; none if its first numbers are not a size line."""
    blocks: list[Block] = []
    name, after_prose, after_title, at = None, True, False, 0
    while at < len(rows):
        row, following = rows[at], rows[at + 1] if at + 1 < len(rows) else Row(0, "", None)
        at += 1
        if row.numbers is None:
            lowered = " ".join(row.text.lower().split())
            if named := re.fullmatch(r"instance\s+(\S+)", row.text, re.IGNORECASE):
                name = named[1]
            if lowered.startswith("processing time") or not any(character.isalnum() for character in lowered):
                continue
            after_prose = not _SECTION.fullmatch(lowered)
            after_title = "number of jobs" in lowered and "seed" in lowered
        elif after_prose and (_is_size(row, 2) or _is_taillards_size(row, following, after_title)):
            n, m, *seed_and_bounds = row.numbers
            implied = "machine" if after_title or seed_and_bounds else None
            blocks.append(Block(name=name, line=row.line, n=n, m=m, implied=implied, rows=[]))
            name, after_prose = None, False
            continue
        elif after_prose and _is_size(row, 1) and _is_size(following, 1):
            (n,), (m,) = row.numbers, following.numbers or []
            blocks.append(Block(name=name, line=following.line, n=n, m=m, implied="job", rows=[]))
            name, after_prose, at = None, False, at + 1
            continue
        elif not blocks:
            return []
        else:
            after_prose = False
        if blocks:
            blocks[-1].rows.append(row)
    return blocks


def read_block(block: Block, layout: str | None, name: str) -> Instance:
    check_size(block.n, block.m)
    fits: dict[str, dict[str, Any]] = {}
    misfits = []
    candidates = [layout] if layout else list(LAYOUTS)
    for candidate in candidates:
        rows = Cursor(block)
        try:
            parts = LAYOUTS[candidate].read(rows, block.n, block.m)
            rows.finish()
        except Misfit as misfit:
            misfits.append(misfit)
        else:
            if parts not in fits.values():
                fits[candidate] = parts
    if not fits:
        if block.m > 1 and len(block.rows) > 1 and _is_size(block.rows[0], 1):
            raise InputError(
                f"line {block.rows[0].line}: a lone number below the size line marks a multi-factory (distributed) "
                "flow shop, which milp-shop does not solve; delete that line to schedule a single factory"
            )
        furthest = max(misfits, key=lambda misfit: misfit.line)
        if all(len(row.numbers or []) == 2 for row in block.rows):
            furthest.args = (f"{furthest} (if the first line is a job, not the sizes, pass --layout table)",)
        raise furthest
    if len(fits) > 1 and block.implied:
        fits = {
            key: parts for key, parts in fits.items() if (key in _MACHINE_MAJOR) == (block.implied == "machine")
        } or fits
    if len(fits) > 1:
        choices = " or ".join(f"--layout {key} ({LAYOUTS[key].summary})" for key in fits)
        raise InputError(f"the layout is ambiguous, as jobs and machines are equal in number; pass {choices}")
    ((found, parts),) = fits.items()
    return Instance.from_matrix(**parts, name=name).replace(notes=[f"layout {found}: {LAYOUTS[found].summary}"])


def is_two_column_table(rows: list[Row]) -> bool:
    """Under a header such as "M1,M2", the first two numbers are a job's times even if they would fit as sizes."""
    first = next((index for index, row in enumerate(rows) if row.numbers is not None), 0)
    header = rows[first - 1].text if first else ""
    named = re.fullmatch(r"[^,;\t]+[,;\t][^,;\t]+|[A-Za-z]+\d+ +[A-Za-z]+\d+", header)
    sizes = re.fullmatch(r"(?i)(n|jobs)\W+(m|machines)", header)
    return bool(named and not sizes) and all(len(row.numbers) == 2 for row in rows if row.numbers is not None)


def may_be_table(rows: list[Row]) -> bool:
    """Whether what looked like a size line can be a row of a narrow table, or the totals of one with named jobs."""
    first = next(index for index, row in enumerate(rows) if row.numbers is not None)
    numeric = [row.numbers for row in rows if row.numbers is not None]
    if first > 0:
        return len({len(numbers) for numbers in numeric}) == 1 or first > 1 >= len(numeric) - 1
    return "," in rows[first].text and len({row.text.count(",") for row in rows}) == 1
