"""Cells as values, for job tables and the planner's workbook alike.

Whatever can be read in two ways is settled for the whole table, or refused.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real

from milp_shop.instances.reader_warnings import option, warn
from milp_shop.instances.tables import dates
from milp_shop.instances.tables.grid import Grid
from milp_shop.instances.tables.units import says_minutes_and_seconds, spelled_duration, unit_in
from milp_shop.instances.tables.vocabulary import INSTANTS
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError
from milp_shop.problem.values import plain, valid_number
from milp_shop.support.display import listed

DASHES = {"-", "--", "–", "—"}
_NOT_AVAILABLE = {"#n/a", "#nv", "#n/d", "#n/b", "#yok"}
"""What a lookup gives that finds nothing, in the languages of spreadsheet programs."""
_MISSING = {"n/a", "na", "nan", "null"}
_BLANKS = DASHES | _NOT_AVAILABLE | _MISSING | {"none"}
_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-Ž][A-ZÀ-Ž_/0]{1,12}[!?]|#{3,}|Err:5\d\d")
_MINUTES_SECONDS = re.compile(r"([0-9]{1,9}):([0-5][0-9](?:[.,][0-9]+)?)")
_PLAIN_DECIMAL = re.compile(r"[0-9]{1,20}([.,])(?:[0-9]{1,2}|[0-9]{4,20})")
_DIGITS = re.compile(r"[-+]?(?:[0-9][0-9.,]{0,40}|[.,][0-9]{1,20})(?:[eE][-+]?[0-9]{1,3})?")
_SPACED = re.compile("[-+]?[0-9]{1,3}([ '\u2019\u00a0\u202f][0-9]{3})+([.,][0-9]+)?")
_DURATION = re.compile(r"(?:([0-9]{1,6}) days?,? )?([0-9]{1,9})[:h]([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_COUNTS = ("weight", "quantity")
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class Options:
    layout: str | None
    columns: Mapping[str, str]
    clock: Clock
    date_order: str | None
    decimal: str | None
    encoding: str | None
    ignore: Sequence[str] = ()
    skip_blanks: bool = False
    lone_start: datetime | None = None
    """A start that was given without a unit, which the file must then state."""
    priority: str | None = None
    due_time: timedelta | None = None
    """These two are a workbook's settings."""
    factories: int | None = None
    """Replaces the number that a benchmark's file states."""
    shown: Sequence[str] = ()
    """The columns to carry into the dispatch list. They are not among `columns`, as they keep any role of their own."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"the date order must be dmy or mdy, not {self.date_order!r}")
        if self.decimal is not None and self.decimal not in _MARKS:
            raise InputError(f"the decimal mark must be point or comma, not {self.decimal!r}")


class Uncomputed:
    """A formula that no spreadsheet program has calculated yet."""

    def __repr__(self) -> str:
        return "a formula with no stored value"


class HoursAndMinutes(timedelta):
    """A duration that its cell shows without seconds. A spreadsheet makes one of 4:30, whatever was meant."""


def question_errors(
    grid: Grid, rows: Sequence[int], columns: Iterable[int], options: Options, numeric: Collection[int] = ()
) -> None:
    """Call with all cells that a table uses, before reading any, so that no failed formula passes for a value.

    In the `numeric` columns, reading refuses all errors but #N/A.
    """
    doubtful = {
        r: None
        for r in rows
        for cell in grid.rows[r]
        if (cell[0] in "#E" if type(cell) is str else type(cell) is Uncomputed)
    }
    for c in columns:
        failed = []
        for r in doubtful:
            cell = grid.rows[r][c]
            if type(cell) is Uncomputed:
                raise grid.error(r, c, f"this is {cell}; open and save the workbook in a spreadsheet program")
            if type(cell) is not str or cell[0] not in "#E":
                continue
            if is_not_available(cell) and not options.skip_blanks:
                failed.append(r)
            if c not in numeric and _ERROR.fullmatch(cell):
                failed.append(r)
        if failed:
            first = grid.rows[failed[0]][c]
            confirm = ", or pass --skip-blanks if it means an empty cell" if is_blank(first) else ""
            places = listed([grid.where(r, c) for r in failed])
            warn(f"{places}: a formula's error, such as {first!r}, stands in place of a value; mend it{confirm}")


def question_missing(grid: Grid, rows: Sequence[int], columns: Iterable[int], options: Options) -> None:
    """For columns of numbers that may be empty. Unlike a dash, NaN or n/a may be a value that got lost."""
    for c in () if options.skip_blanks else columns:
        if lost := [r for r in rows if type(cell := grid.rows[r][c]) is str and cell.lower() in _MISSING]:
            places = listed([grid.where(r, c) for r in lost])
            warn(f"{places}: {grid.rows[lost[0]][c]} is read as an empty cell; --skip-blanks confirms that")


def is_not_available(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in _NOT_AVAILABLE


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def number_readings(text: str) -> dict[str, float]:
    """The value under each decimal mark with which the text is well formed."""
    if text.isascii() and text.isdigit() and len(text) < 40:
        return {".": int(text), ",": int(text)}
    if decimal := _PLAIN_DECIMAL.fullmatch(text):
        return {decimal[1]: float(text.replace(",", "."))}
    text = unicodedata.normalize("NFKC", text) if text[0] > "\uff00" else text.replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub("[ '\u2019\u00a0\u202f]", "", text)
    if not _DIGITS.fullmatch(text):
        return {}
    found = {}
    for mark, group in ((".", ","), (",", ".")):
        if re.fullmatch(rf"[-+]?([0-9]*|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]*)?([eE].*)?", text):
            found[mark] = float(text.replace(group, "").replace(mark, "."))
    return found


def _duration(cell: object) -> timedelta | None:
    if isinstance(cell, time):
        return datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, str) and (match := _DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return cell if isinstance(cell, timedelta) else spelled_duration(cell)


def is_amount(cell: object) -> bool:
    """A number or a duration, in any spelling."""
    if isinstance(cell, str):
        if cell[:1].isalpha():
            return False
        return (
            cell.isdigit()
            or bool(_PLAIN_DECIMAL.fullmatch(cell) or number_readings(cell))
            or _duration(cell) is not None
        )
    if cell is None or isinstance(cell, bool):
        return False
    return isinstance(cell, int | float | Real | Decimal | timedelta | time | Uncomputed)


def is_plain_number(cell: object) -> bool:
    """Unlike a date or a duration, it does not carry its own unit."""
    return bool(number_readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def has_amount(cells: Iterable[object]) -> bool:
    return any(map(is_amount, cells))


def is_date(cell: object) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(dates.readings(cell)))


def as_name(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(plain(cell) if isinstance(cell, float) else cell)


class Numbers:
    """Reads the cells at `places`, which are all that the table uses as numbers."""

    def __init__(
        self, grid: Grid, options: Options, places: Iterable[tuple[int, int]], headers: Mapping[int, str] | None = None
    ) -> None:
        self.grid = grid
        self.clock = options.clock
        self._has_due_time = bool(options.due_time)
        self.headers = headers or {}
        """With the unit that a row below them states."""
        self.notes: dict[str, None] = {}
        self._warned: set[tuple[str, int]] = set()
        self.column_names: Mapping[int, str] = {}
        """What --column calls the columns, in a table to which it applies."""
        marks: set[str] = set()
        orders: set[str] = set()
        for cell in {cell for r, c in places if isinstance(cell := grid.rows[r][c], str)}:
            if not cell.isdigit():
                if len(found := number_readings(cell)) == 1:
                    marks |= found.keys()
                elif not found and len(days := dates.readings(cell)) == 1:
                    orders |= days.keys() - {"any"}
        if not marks and grid.delimiter == ",":
            marks = {"point by default"}
        self.marks = {_MARKS[options.decimal]} if options.decimal else marks
        self.orders = {options.date_order} if options.date_order else orders
        self._first: dict[str, str] = {}

    def read(self, r: int, c: int, what: str, role: str = "time") -> float:
        """`role` is time, weight, quantity, or one of the instants, which may be dates."""
        cell = self.grid.rows[r][c]
        try:
            value = valid_number(self._value(cell, what, role, r, c), what, signed=role in ("due", "deadline"))
        except InputError as error:
            raise self.grid.error(r, c, str(error)) from None
        if len(self._first) == 2 and self.clock.unit is None:
            raise InputError(
                f"{self._first['duration']} is a duration and {self._first['number']} a plain number; "
                "pass --unit (minutes or hours, say) to tell what plain numbers count"
            )
        return value

    def _value(self, cell: object, what: str, role: str, r: int, c: int) -> object:
        if isinstance(cell, Uncomputed):
            raise InputError(f"{what} is {cell}; open and save the workbook in a spreadsheet program")
        if is_blank(cell):
            shown = f" ({cell!r})" if str(cell).startswith("#") else ""
            raise InputError(f"{what} is missing{shown}; enter a number (0 is allowed)")
        if role in INSTANTS and (moment := self._compact_date(r, c) or self._moment(cell)):
            if dates.has_zone(cell):
                self._warn_once(r, c, "time zone", "is read as the plant's own time; its time zone is not used")
            return self._from_date(moment, what, role)
        found = number_readings(cell) if isinstance(cell, str) else {}
        if not found and role not in _COUNTS and (duration := self._duration_at(r, c)) is not None:
            if self.clock.unit is None and spelled_duration(cell) is not None:
                raise InputError(f"{what} is {cell!r}, which is not a number until the times have a unit; pass --unit")
            return self._from_duration(duration, what, role, r, c)
        if isinstance(cell, str) and not found:
            nor_date = " or a date such as 2027-03-02" if role in INSTANTS else ""
            has_unit = role in _COUNTS and re.fullmatch(r"\d[\d.,]{0,20} ?[^\W\d]{1,10}", cell)
            advice = self._way_out(c) or ("; leave its unit out, or put that in the header" if has_unit else "")
            raise InputError(f"{what} is {cell[:30]!r}, which is not a number{nor_date}{advice}")
        if isinstance(cell, date):
            raise InputError(f"{what} is the date {as_name(cell)}; format the cell as a number, and type it again")
        value = self._settled(str(cell), found) if found else cell
        if role in INSTANTS and (start := self.clock.start) and isinstance(value, int | float):
            self._warn_if_serial_date(value, start)
        if value and role not in _COUNTS and "number" not in self._first:
            self._first["number"] = self.grid.where(r, c)
        return value

    def is_in_header_unit(self, r: int, c: int, role: str) -> bool:
        """Whether the cell is a plain number, and so counts in the unit that its header may state."""
        cell = self.grid.rows[r][c]
        return is_plain_number(cell) and not (role in INSTANTS and self.clock.start and dates.compact(cell))

    def _warn_once(self, r: int, c: int, doubt: str, message: str) -> None:
        """For each column."""
        if (doubt, c) not in self._warned:
            self._warned.add((doubt, c))
            warn(f"{self.grid.where(r, c)}: {self.grid.rows[r][c]} {message}")

    def _compact_date(self, r: int, c: int) -> datetime | None:
        """As a number, 20270302 is 38 years of minutes, but only 235 days of seconds."""
        cell = self.grid.rows[r][c]
        moment = dates.compact(cell)
        if moment is None or not is_plain_number(cell):
            return moment
        if self.clock.start is None:
            self._warn_once(r, c, "date", "is read as a number; if it is a date, pass --start and --unit")
            return None
        if self.clock.unit == "seconds":
            self._warn_once(r, c, "date", f"is read as a date, not as seconds; write {moment:%Y-%m-%d} to confirm it")
        return moment

    def _duration_at(self, r: int, c: int) -> timedelta | None:
        """4:30 is hours and minutes, unless the header says minutes and seconds."""
        cell = self.grid.rows[r][c]
        duration = _duration(cell)
        header = self.headers.get(c, "")
        two_parts = _MINUTES_SECONDS.fullmatch(cell) if isinstance(cell, str) else None
        if not says_minutes_and_seconds(header):
            if two_parts and (unit := unit_in(header)) in ("minutes", "seconds"):
                advice = "if it is minutes and seconds, write (mm:ss) there, else (h:mm)"
                self._warn_once(r, c, "form", f"is read as hours and minutes, though the header says {unit}; {advice}")
            return duration
        if two_parts:
            return timedelta(minutes=int(two_parts[1]), seconds=float(two_parts[2].replace(",", ".")))
        if isinstance(cell, HoursAndMinutes):
            return cell / 60
        if duration is not None and duration >= timedelta(hours=1) and spelled_duration(cell) is None:
            advice = "if it is minutes and seconds, format the column as text and type it again"
            self._warn_once(r, c, "form", f"is read as hours, minutes and seconds, against the header; {advice}")
        return duration

    def _way_out(self, c: int) -> str:
        if c not in self.column_names:
            return ""
        return f"; if the column is not needed, pass {option('column', f'{self.column_names[c]}=ignore')}"

    def _warn_if_serial_date(self, value: float, start: datetime) -> None:
        note = f"numbers near {(serial := (start - datetime(1899, 12, 30)).days)} are read as {self.clock.unit}"
        if abs(value - serial) < 366 and note not in self.notes:
            self.notes[note] = None
            warn(f"{note}; if they are a spreadsheet's dates, format them as dates")

    def _settled(self, text: str, found: dict[str, float]) -> float:
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(self.marks) == 1 and (self.marks <= found.keys() or "," not in text):
            return found.get(next(iter(self.marks)), found["."])
        raise InputError(f"{text} can mean {found['.']:g} or {found[',']:g}; pass --decimal point or --decimal comma")

    def _from_duration(self, duration: timedelta, what: str, role: str, r: int, c: int) -> float:
        start = self.clock.start
        if role != "time" and start is not None and start.time() != time():
            raise InputError(
                f"{what} can be a time of day or a time after the start; write a full date, or a plain number"
            )
        if "duration" not in self._first:
            self._first["duration"] = self.grid.where(r, c)
        form = "as minutes:seconds" if says_minutes_and_seconds(self.headers.get(c, "")) else "as hours:minutes"
        if spelled_duration(self.grid.rows[r][c]) is not None:
            form = "in the unit beside them"
        self.notes[f"durations read {form}, and counted in {self.clock.unit or 'hours'}"] = None
        return self.clock.units(duration)

    def _moment(self, cell: object) -> datetime | None:
        if isinstance(cell, date):
            return cell.replace(tzinfo=None) if isinstance(cell, datetime) else datetime.combine(cell, time())
        found = dates.readings(cell) if isinstance(cell, str) and not is_plain_number(cell) else {}
        if "any" in found or not found:
            return found.get("any")
        if len(self.orders) == 1 and self.orders <= found.keys():
            return found[next(iter(self.orders))]
        if len(found) == 2 and found["dmy"] == found["mdy"]:
            return found["dmy"]
        needs = "" if self.clock.start else ", with --start" if self.clock.unit else ", with --start and --unit"
        if self.orders:
            raise InputError(
                f"the dates do not all have day and month in the same order ({cell}); write them as 2027-03-01"
            )
        raise InputError(f"in {cell} day and month are ambiguous; pass --date-order dmy or --date-order mdy{needs}")

    def _from_date(self, moment: datetime, what: str, role: str) -> float:
        if self.clock.start is None:
            unit = "" if self.clock.unit else " and --unit (what the times count)"
            raise InputError(f"{what} is a calendar date; pass --start (when the plan begins){unit}")
        if moment.year == date.max.year:
            raise InputError(f"{what} is in the year {moment.year}; leave the cell empty if there is no such date")
        self.notes[f"dates counted in {self.clock.unit} from {self.clock.start:%Y-%m-%d %H:%M}"] = None
        if moment.time() == time():
            but = ", but due dates and deadlines go by the setting 'due time'" if self._has_due_time else ""
            self.notes[f"a date without a time means 00:00{but}"] = None
        units = self.clock.units(moment - self.clock.start)
        if role == "release" and units < 0:
            self.notes["a release before the start counts as the start"] = None
            return 0
        return units


def counts_as(cell: object) -> float:
    """A rough value, good enough to recognise totals; 0 for what is no amount."""
    if isinstance(cell, str) and (found := number_readings(cell)):
        return min(found.values())
    if duration := _duration(cell):
        return duration.total_seconds()
    return float(cell) if isinstance(cell, int | float) and abs(cell) < 1e300 else 0.0
