"""What each column of a job table is for."""

import math
import re
import warnings
from itertools import pairwise

from milp_shop.instances.tables import dates, vocabulary
from milp_shop.instances.tables.cells import Options, as_name, counts_as, is_amount, is_blank
from milp_shop.instances.tables.outline import Outline, counts_up
from milp_shop.problem.errors import InputError, ShopWarning, suggest

_SINGLE = ("release", "due", "weight", "family")


def named_roles(outline: Outline, options: Options) -> tuple[dict[int, str | None], set[int]]:
    """Each column's role by its name alone (None: unknown), and the columns whose role the user gave."""
    roles = {c: vocabulary.role_of(outline.label(c)) for c in outline.columns}
    first = outline.columns[0]
    roles[first] = roles[first] or vocabulary.corner_role(outline.label(first))
    labels = {c: outline.shown(c) for c in outline.columns}
    given = set()
    for name, role in options.columns.items():
        if name in vocabulary.ROLES and role not in vocabulary.ROLES:
            name, role = role, name  # Written the other way round.
        wanted = vocabulary.simplified(name)
        matches = [c for c, label in labels.items() if vocabulary.simplified(label) == wanted]
        matches = matches or [c for c in labels if str(c + 1) == wanted]
        if not matches:
            raise InputError(f"there is no column {name!r}; {suggest(name, labels.values())}")
        if role not in vocabulary.ROLES and not role.startswith("setup:"):
            raise InputError(f"unknown column role {role!r}; {suggest(role, vocabulary.ROLES)}")
        for c in matches:
            roles[c] = role
        given |= set(matches)
    for c in roles.keys() - given:
        if roles[c] in ("job", *_SINGLE) and any(roles[other] == roles[c] for other in given):
            roles[c] = "ignore"
    return roles, given


def wide_roles(outline: Outline, options: Options) -> dict[int, str]:
    """With a column per machine: job, machine, release, due, weight, family, setup, setup:TARGET or ignore."""
    named, given = named_roles(outline, options)
    letters = sum(len(outline.label(c) or "") == 1 and named[c] is None for c in named)
    roles: dict[int, str] = {}
    for c, role in named.items():
        label = outline.label(c)
        if c in given:
            roles[c] = {"time": "machine", "stage": "machine", "total": "ignore"}.get(role or "", role or "")
        elif role and not (len(label or "") == 1 and label != "#" and letters > 1):  # A, B, C, D are all machines.
            roles[c] = _by_name(outline, c, role)
        elif (target := vocabulary.setup_target(label)) and _names_a_column(outline, target):
            roles[c] = f"setup:{target}"
        else:
            roles[c] = _by_content(outline, c, roles, first=c == outline.columns[0] and "job" not in named.values())
    _reconsider(outline, roles, given)
    keep_one_each(outline, roles, given)
    _warn_of_strangers(outline, [c for c, role in roles.items() if role == "machine" and c not in given])
    return roles


def _reconsider(outline: Outline, roles: dict[int, str], given: set[int]) -> None:
    """Names that mean one thing or another, depending on the rest of the table."""
    numbered = any(vocabulary.looks_like_machine(outline.label(c)) for c, role in roles.items() if role == "machine")
    first, cells = outline.columns[0], outline.cells(outline.columns[0])
    for c in roles:
        if numbered or c in given:
            continue
        name, shown = vocabulary.simplified(outline.label(c)), outline.shown(c)
        if roles[c] == "setup" and re.fullmatch(r"prep\w*", name):
            roles[c] = "machine"
            _warn(f"the column {shown!r} is read as a machine; if it is a setup, pass --column '{shown}=setup'")
        elif name == "delivery":
            _warn(f"the column {shown!r} is read as due dates; if it is a stage, pass --column '{shown}=machine'")
    if "job" in roles.values() or first in given or len(set(cells)) < len(cells):
        return
    rising = len(cells) > 2 and all(counts_as(a) < counts_as(b) for a, b in pairwise(cells))
    if roles[first] == "family" and "famil" not in vocabulary.simplified(outline.label(first)):
        roles[first] = "job"
    elif roles[first] == "machine" and rising and not vocabulary.looks_like_machine(outline.label(first)):
        _warn(f"the first column is read as a machine; if it numbers the jobs, pass --column {first + 1}=job")


def _by_name(outline: Outline, c: int, role: str) -> str:
    if role in ("time", "machine", "stage"):
        return "machine" if any(map(is_amount, outline.cells(c))) else "ignore"
    is_priority = vocabulary.simplified(outline.label(c)).startswith("priori")
    if role == "total" or (is_priority and not any(map(is_amount, outline.cells(c)))):
        return "ignore"
    if (
        role == "family"
        and all(map(is_amount, outline.cells(c)))
        and "famil" not in vocabulary.simplified(outline.label(c))
    ):
        outline.notes.append(f"{outline.shown(c)} holds numbers but is read as a family; --column changes that")
    return role


def _names_a_column(outline: Outline, target: str) -> bool:
    parts = (part for c in outline.columns for label in [outline.label(c) or ""] for part in (label, *label.split("/")))
    return (
        vocabulary.looks_like_machine(target)
        or target.isdigit()
        or vocabulary.simplified(target) in map(vocabulary.simplified, parts)
    )


def _by_content(outline: Outline, c: int, earlier: dict[int, str], *, first: bool) -> str:
    label, cells = outline.label(c), outline.cells(c)
    given = [cell for cell in cells if not is_blank(cell)]
    amounts = sum(map(is_amount, given))
    certain = vocabulary.looks_like_machine(label) or "/" in (label or "")
    if first and len(outline.columns) > 1 and not (certain and amounts):
        padded = any(isinstance(cell, str) and len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in given)
        unlabelled = label is None and outline.header is not None
        if (given and amounts <= len(given) / 2) or padded or unlabelled or counts_up(given, 3):
            return "job"
    if certain:
        return "machine"
    if not amounts:
        if any(_is_date(cell) for cell in given):
            _warn(
                f"the column {outline.shown(c)!r} holds dates and is ignored; to use it, pass --column "
                f"'{outline.shown(c)}=due'"
            )
        elif sum(as_name(cell)[:1].isdigit() for cell in given) > len(given) / 2:
            return "machine"  # Such as "5 min": reading it gives the error that names the cell.
        return "ignore"
    machines = [other for other, role in earlier.items() if role == "machine"]
    rows = [outline.grid.rows[r] for r in outline.rows if outline.grid.rows[r][c] is not None]
    if len(machines) > 1 and len(rows) > 2 and all(_is_sum(row, c, machines) for row in rows):
        return "ignore"
    if label is None and outline.header is not None:
        r = next(r for r in outline.rows if is_amount(outline.grid.rows[r][c]))
        hint = " (if it is the decimal part of a number, save with semicolons)" if outline.grid.delimiter == "," else ""
        raise outline.grid.error(
            r, c, f"a number in a column without a name{hint}; name the column, or pass --column {c + 1}=ignore"
        )
    return "machine" if amounts >= len(given) / 3 else "ignore"


def _is_date(cell: object) -> bool:
    return hasattr(cell, "year") or (isinstance(cell, str) and bool(dates.readings(cell)))


def _is_sum(row: list[object], c: int, parts: list[int]) -> bool:
    return math.isclose(counts_as(row[c]), sum(counts_as(row[part]) for part in parts)) and counts_as(row[c]) > 0


def keep_one_each(outline: Outline, roles: dict[int, str], given: set[int]) -> None:
    for role in ("job", *_SINGLE):
        claimants = [c for c in roles if roles[c] == role]
        if len(claimants) > 1 and role not in ("job", "family"):
            names = " and ".join(repr(outline.shown(c)) for c in claimants)
            raise InputError(f"the columns {names} both look like the {role}; pass --column NAME=ignore for one")
        best = ("job", "tarefa", "trabajo", "tarea") if role == "job" else ("family", "familia")
        claimants.sort(
            key=lambda c: (c not in given, not any(word in vocabulary.simplified(outline.label(c)) for word in best))
        )
        roles.update(dict.fromkeys(claimants[1:], "ignore"))


def _warn_of_strangers(outline: Outline, machines: list[int]) -> None:
    strangers = [
        c for c in machines if not (vocabulary.looks_like_machine(outline.label(c)) or "/" in outline.shown(c))
    ]
    numbers = [int(number) for c in machines if (number := vocabulary.machine_number(outline.label(c)))]
    if len(numbers) == len(machines) and numbers != sorted(numbers):
        _warn("the machines are numbered out of order; jobs are taken to visit them as the columns stand")
    numbered = sum(vocabulary.looks_like_machine(outline.label(c)) for c in machines)
    if numbered <= len(strangers):
        return  # Such names are the rule in this table.
    for c in strangers:
        _warn(
            f"the column {outline.shown(c)!r} is read as a machine; if it is none, pass --column "
            f"'{outline.shown(c)}=ignore'"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ShopWarning, stacklevel=2)


def describe_roles(outline: Outline, roles: dict[int, str]) -> str:
    groups: dict[str, list[str]] = {}
    for c, role in roles.items():
        groups.setdefault({"ignore": "ignored", "machine": "machines"}.get(role, role.partition(":")[0]), []).append(
            outline.shown(c)
        )
    shown = {role: names if len(names) <= 25 else [*names[:12], "...", *names[-12:]] for role, names in groups.items()}
    return "; ".join(f"{role}: {', '.join(names)}" for role, names in shown.items())
