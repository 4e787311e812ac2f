"""The workbook's sheets and their columns, and what they may be called."""

import re
import tomllib
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from milp_shop.instances.tables import vocabulary
from milp_shop.instances.tables.priorities import is_mass
from milp_shop.instances.tables.units import unit_named
from milp_shop.instances.tables.vocabulary import role_of, simplified

FORMAT = "milp-shop-workbook/1"
FULL_FORMAT = "milp-shop-workbook/2"
"""With ovens, outside steps, overlap, crews by shift or second visits, which an older reader would leave out."""
NOT_ALLOWED = "x"
NO_FAMILY = "-"
NO_CALENDAR = "-"
MAX_USUAL_WEIGHT = 100
"""A larger number under "weight" may as well be a mass."""
TIMES = ("time per piece", "pieces per hour", "time per order", "time per batch", "outside time")
WORK_TIMES = ("time per piece", "time per order", "time per batch", "time", "setup")
_PER_BATCH = re.compile(r"(?i)(?:/|\bper )\s*(?:batch|lot|load)\b")


class Layout(NamedTuple):
    """A sheet has one column of each group in `required`. An empty cell in a `repeated` column means "as above"."""

    columns: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    help: str
    repeated: tuple[str, ...] = ()


SHEETS = {
    "orders": Layout(
        (
            *("order", "product", "quantity", "release", "due", "deadline", "weight", "rank", "after", "family"),
            *("status", "load size"),
        ),
        (("order",), ("product",)),
        "A row per order. An order may end after its due date but not after its deadline. It waits for those in after. "
        "Its load size is what it takes of an oven.",
    ),
    "routings": Layout(
        ("product", "step", "stage", "machine", *TIMES, "batch size", "time", "setup", "transfer batch"),
        (("product",), ("stage", "machine"), (*TIMES, "time")),
        "A row per product and stage that it visits. A row with a machine overrides it, and x bars that machine. A "
        "stage may come again at a later step. Outside time counts working days. The pieces of a transfer batch move "
        "on together.",
        repeated=("product",),
    ),
    "products": Layout(
        ("product", "family", "load size per piece"),
        (("product",), ("family", "load size per piece")),
        "Changeovers and the loads of ovens go by family. A product that is not listed is its own family.",
    ),
    "stages": Layout(
        ("stage", "transport", "max wait", "buffer", "pause", "attached setups", "outside step"),
        (("stage",),),
        "A row per stage in route order. Transport, wait and buffer are those after it. Empty means no limit.",
    ),
    "machines": Layout(
        ("machine", "stage", "speed", "calendar", "state", "cost", "number of machines", "load capacity", "visit name"),
        (("machine",),),
        "A row per machine. Processing times are divided by its speed. State is the family that it is set up for. With "
        "a load capacity it is an oven that takes several orders at once.",
        repeated=("stage",),
    ),
    "shifts": Layout(
        ("calendar", "days", "from", "to"),
        (("calendar",), ("days",), ("from",), ("to",)),
        "A row per weekly shift of a calendar. It may cross midnight. A machine without a calendar is always open.",
        repeated=("calendar",),
    ),
    "downtime": Layout(
        ("machine", "calendar", "from", "to", "last day", "reason"),
        (("from",),),
        "A row per stop of a machine or holiday of a calendar. A date with an empty to is that whole day.",
    ),
    "overtime": Layout(
        ("calendar", "from", "to", "last day", "reason"),
        (("calendar",), ("from",)),
        "A row per stretch in which a calendar is open beside its shifts.",
    ),
    "changeovers": Layout(
        ("machine", "stage", "from", "to", "time"),
        (("from",), ("to",), ("time",)),
        "A row per pair of families on a machine or a whole stage. A missing pair takes no time and x forbids it.",
    ),
    "order changeovers": Layout(
        ("machine", "stage", "from", "to", "time"),
        (("from",), ("to",), ("time",)),
        "A row per pair of orders whose changeover does not go by family.",
    ),
    "transport": Layout(
        ("from", "to", "time"),
        (("from",), ("to",), ("time",)),
        "A row per pair of machines whose transport differs from the stage's. An x means that there is no path.",
        repeated=("from",),
    ),
    "crews": Layout(
        ("crew", "size", "calendar", "machine", "stage", "work"),
        (("crew",), ("machine", "stage")),
        "A row per crew and machine or stage. Its work is setups or runs or both, and each takes one of its people. "
        "If its size differs by shift it has a row for each calendar.",
        repeated=("crew",),
    ),
    "pins": Layout(
        ("order", "stage", "machine", "start"),
        (("order",), ("stage", "machine")),
        "A row per operation that must have a certain machine or start.",
    ),
    "actuals": Layout(
        ("order", "stage", "machine", "start", "end"),
        (("order",), ("stage", "machine"), ("start",)),
        "For replanning, a row per operation that has begun. Its end is empty while it runs.",
        repeated=("order",),
    ),
    "settings": Layout(
        ("setting", "value"),
        (("setting",), ("value",)),
        "The plan begins at start. Every plain time in this workbook counts in the unit.",
    ),
}

_LANGUAGES = tomllib.loads(files("milp_shop.instances.planner").joinpath("words.toml").read_text("utf-8")).values()


@cache
def words(part: str, key: str) -> frozenset[str]:
    """What `key` is called in any language, simplified. `part` is sheets, columns, hints or cells."""
    names = [key, *(name for language in _LANGUAGES for name in language.get(part, {}).get(key, "").split(","))]
    also = words(part, "holidays") if (part, key) == ("sheets", "downtime") else frozenset()
    return frozenset(map(simplified, names)) - {""} | also


def weeks() -> list[list[list[str]]]:
    """For each language and weekday, its names."""
    return [[simplified(day).split() for day in language["cells"]["days"].split(",")] for language in _LANGUAGES]


def sheet_kind(title: str) -> str | None:
    """By the longest name that the title holds, as in "02 Orders week 9"."""
    text = f" {re.sub(r'[0-9]+', ' ', simplified(title))} "
    found = [(len(name), kind) for kind in SHEETS for name in words("sheets", kind) if f" {name} " in text]
    return max(found)[1] if found else None


def is_holiday_list(title: str) -> bool:
    return any(f" {name} " in f" {simplified(title)} " for name in words("sheets", "holidays"))


def likely_column(header: str, free: Sequence[str]) -> str | None:
    """The one of the `free` columns that an unknown header probably means."""
    name = simplified(header)
    free = [column for column in free if column != "weight" or not is_mass(header)]
    near = get_close_matches(name, free, n=1, cutoff=0.75)
    hinted = [column for column in free if not words("hints", column).isdisjoint(name.split())]
    return next(iter(near + hinted), None)


def column_of(header: object, kind: str) -> tuple[str, bool] | None:
    """The column that a header names, and whether by one of the workbook's own words rather than a job table's."""
    if not isinstance(header, str):
        return None
    columns = [column for column in SHEETS[kind].columns if column != "weight" or not is_mass(header)]
    if "time per piece" in columns and (per := _per(header)):
        return per, True
    name = simplified(header)
    if own := next((column for column in columns if name in words("columns", column)), None):
        return own, True
    if "outside time" in columns and _is_outside_time_in_unit(name):
        return "outside time", True
    if local := next((column for column in columns if name in words("columns", f"{kind}.{column}")), None):
        return local, False
    role = "status" if vocabulary.is_one_of("status_column", header) else role_of(header)
    role = "order" if role == "job" and "order" in columns else role
    return (role, False) if role in columns else None


def _is_outside_time_in_unit(name: str) -> bool:
    unit = name.removeprefix("outside time ").removeprefix("in ")
    is_days = any(unit in words("cells", key) for key in ("working days", "calendar days", "weeks"))
    return name.startswith("outside time ") and (is_days or unit_named(unit) is not None)


def _is_time(header: str) -> bool:
    return role_of(header) == "time" or role_of(header.split("(")[0]) == "time" or bool(unit_named(header.strip()))


def _per(header: str) -> str | None:
    """Such as "Time (min/piece)" or "Rate (pcs/h)"."""
    if vocabulary.is_rate(header) and not re.search(r"(?i)min(ute)?\s*[)\]]?$", header):
        return "pieces per hour"
    is_setup = role_of(header) == "setup" or vocabulary.setup_target(header)
    if is_setup:
        return None
    if _PER_BATCH.search(header) and (vocabulary.is_per_piece(header) or _is_time(_PER_BATCH.sub("", header))):
        return "time per batch"
    return "time per piece" if vocabulary.is_per_piece(header) else None
