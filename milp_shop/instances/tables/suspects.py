"""Columns that are read as machines but may be something else. Their values tell, whatever their language."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median

from milp_shop.instances import routes
from milp_shop.instances.doubts import warn
from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.cells import Options, counts_as, is_amount
from milp_shop.instances.tables.outline import Outline
from milp_shop.instances.tables.units import spelled_duration
from milp_shop.problem.errors import InputError

_SAMPLE_ROWS = 200
_LEAST_ROWS = 3
"""Fewer values than this look like anything."""
_LARGEST_COUNT = 5


def _values(outline: Outline, c: int) -> list[float]:
    return [counts_as(outline.grid.rows[r][c]) for r in outline.rows[:_SAMPLE_ROWS]]


def exceeds_work(outline: Outline, c: int, others: Sequence[int]) -> bool:
    """Due dates lie beyond a job's whole work, which a single machine's time seldom does."""
    if not others:
        return False
    values, work = _values(outline, c), [sum(row) for row in zip(*(_values(outline, other) for other in others))]
    beyond = sum(value >= total for value, total in zip(values, work))
    return beyond >= 0.75 * len(values) and sum(values) > (3 if len(others) == 1 else 1.25) * sum(work) > 0


def question_machines(outline: Outline, machines: list[int], given: set[int], options: Options) -> None:
    guessed = [c for c in machines if c not in given]
    if not guessed:
        return
    if options.layout is None:
        _refuse_routes(outline, guessed)
    values = {c: _values(outline, c) for c in machines}
    are_flags = {value for c in guessed for value in values[c]} == {0, 1} and len(outline.rows) * len(guessed) >= 6
    if are_flags and not options.layout:
        layout = "transposed" if outline.grid.is_transposed else "table"
        warn(
            f"the table holds only 0 and 1, which are hardly processing times; --layout {layout} confirms that they are"
        )
        return
    numbers = [int(number) for c in guessed if (number := vocabulary.machine_number(outline.label(c)))]
    if len(numbers) == len(machines) and numbers != sorted(numbers):
        warn(
            "the machines are numbered out of order; jobs are taken to visit them as the columns stand, and "
            f"{outline.as_role(guessed[0], 'machine')} confirms that"
        )
    numbered = [c for c in guessed if vocabulary.looks_like_machine(outline.label(c))]
    unknown = [c for c in guessed if c not in numbered and "/" not in outline.shown(c)]
    usual = (
        median(fmean(column) for column in values.values()) if len(machines) > 2 else min(map(fmean, values.values()))
    )
    modest = [c for c in machines if fmean(values[c]) <= 2 * usual]
    # Quantities before the times and due dates behind them would make the times themselves look like counts.
    inner, outer = machines[1:-1], (machines[0], machines[-1])
    is_flanked = len(inner) > 1 and min(fmean(values[c]) for c in outer) >= 10 * max(fmean(values[c]) for c in inner)
    if is_flanked:
        modest = inner
    sample = [outline.grid.rows[r][c] for r in outline.rows[:_SAMPLE_ROWS] for c in machines]
    are_comparable = not any(map(spelled_duration, sample))
    for c in unknown:
        is_outer = c == machines[0] or not any(other > c and fmean(values[other]) > _LARGEST_COUNT for other in modest)
        others = [other for other in modest if other != c]
        if vocabulary.is_one_of("also_a_stage", outline.label(c)):
            continue  # It has had its warning.
        likeness = _likeness_of_name(outline, c)
        is_filled = all(is_amount(outline.grid.rows[r][c]) for r in outline.rows[:_SAMPLE_ROWS])
        if likeness is None and is_filled and are_comparable:
            if is_outer and len(values[c]) >= _LEAST_ROWS and exceeds_work(outline, c, others):
                likeness = "due dates or quantities", "quantity" if is_flanked and c == machines[0] else "due"
            else:
                likeness = _likeness(
                    values[c], [values[other] for other in (inner if is_flanked else machines) if other != c]
                )
        if likeness or len(numbered) > len(unknown):
            looks, role = likeness or ("", "")
            because = f", but looks like {looks}" if looks else ""
            choices = ", ".join(outline.as_role(c, choice) for choice in dict.fromkeys((role, "ignore")) if choice)
            warn(
                f"the column {outline.shown(c)!r} is read as a machine{because}; pass {choices} or "
                f"{outline.as_role(c, 'machine')}"
            )


def _likeness_of_name(outline: Outline, c: int) -> tuple[str, str] | None:
    """A name such as "Saw start" or "Customer due date"."""
    words = [word for word in vocabulary.simplified(outline.label(c)).split() if word not in vocabulary.words("filler")]
    role = vocabulary.role_of(words[-1]) if len(words) > 1 and len(words[-1]) > 2 else None
    if role in (*vocabulary.INSTANTS, "weight", "quantity", "setup", "ignore", "total"):
        return "something else by its name", "ignore" if role == "total" else role
    return None


def question_rows(outline: Outline, rows: dict[str, int], options: Options) -> None:
    """A row that says something of each machine, such as its speed, stands first or last. `rows` are by job."""
    grid, names = outline.grid, list(rows)
    if len(names) < 2 or grid.is_transposed or options.layout:
        return
    is_apart = len(names) > 2 and rows[names[-1]] - 1 > rows[names[-2]] == rows[names[0]] + len(names) - 2
    for name in dict.fromkeys([names[0], *names[-3:]]):
        role = vocabulary.role_of(name) if len(name) > 2 else None
        is_about_machines = not vocabulary.words("not_a_job").isdisjoint(vocabulary.simplified(name).split())
        is_footer = (
            is_apart and name == names[-1] and outline.header is not None and " " in name and " " not in names[0]
        )
        if role in ("setup", "quantity", *vocabulary.INSTANTS) or is_about_machines or is_footer:
            warn(
                f"the row {name!r} is read as a job; pass {grid.ignore_rows(rows[name], rows[name])} if it is none, or "
                "--layout table to confirm"
            )


def _likeness(values: list[float], others: list[list[float]]) -> tuple[str, str] | None:
    """What the values look like, if not times, and the role for that."""
    if len(values) < _LEAST_ROWS:
        return None
    typical = median(map(fmean, others)) if others else None
    if {*values} <= {0, 1} and (typical is None or typical > 2):
        return "flags", "ignore"
    if len(values) > _LEAST_ROWS and all(b == a + 1 for a, b in pairwise(values)):
        return "a numbering", "ignore"
    if len(values) > _LEAST_ROWS and values[0] == 0 and values == sorted(values) and len({*values}) > 2:
        return "release dates", "release"
    if all(value in range(_LARGEST_COUNT + 1) for value in values):
        is_apart = len({*values}) == 1 if typical is None else typical >= 5 * fmean(values)
        if is_apart:
            return "counts or weights", "weight"
    return None


def _refuse_routes(outline: Outline, columns: list[int]) -> None:
    """Job shops are tabled with a machine's number beside each time, or with the routes after all the times."""
    half = len(columns) // 2
    if len(columns) % 2 or half * len(outline.rows) < 9 or half < 2:
        return
    rows = list(zip(*(_values(outline, c) for c in columns)))
    for part in (slice(0, None, 2), slice(1, None, 2), slice(half), slice(half, None)):
        listed = [row[part] for row in rows]
        if not routes.are_routes(listed):
            continue
        if len(set(listed)) > 1:
            raise InputError(
                f"half of the columns list machines, in different orders: {routes.JOB_SHOP}; if they are all times, "
                "pass --layout table"
            )
        advice = " ".join(outline.as_role(c, "ignore") for c in columns[part])
        warn(
            f"half of the columns seem to number the machines, but are read as times; to leave them out, pass {advice}"
        )
        return
