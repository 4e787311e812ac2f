"""Orders and routings as jobs."""

import csv
import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from milp_shop.instances.doubts import option, warn
from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import NO_FAMILY, TIMES, column_of
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.tables.statuses import closed_jobs, role_given
from milp_shop.instances.tables.vocabulary import is_one_of
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.job import Job
from milp_shop.problem.limits import check_size
from milp_shop.problem.scaling import as_fraction
from milp_shop.problem.values import number_text, plain

_SIMPLE = 18_000
"""A time is kept as it is if its denominator divides this, as thousandths and the seconds of an hour do."""
_RESOLUTION = Fraction(1, 100)
_SUSPECT_SPEED = 10
_LARGEST_SHARE = 5
"""A spreadsheet stores 80% as 0.8, so under a header in % a number up to this is a factor already."""


def _exact(value: float) -> Fraction:
    return as_fraction(value) or Fraction(value)


class Work(NamedTuple):
    per_order: Fraction
    per_piece: Fraction
    setup: float


def _speed(row: Row, book: Book) -> Fraction:
    """As a factor. The cell or the header may say that it is a percentage."""
    if not row.has("speed"):
        return Fraction(1)
    if percent := re.fullmatch(r"([0-9]{1,9}(?:[.,][0-9]{1,2})?)\s*%", row.name("speed")):
        return Fraction(percent[1].replace(",", ".")) / 100
    speed, sheet = _exact(row.count("speed") or 0), row.sheet
    if "%" in sheet.label(sheet.places["speed"]) and speed > _LARGEST_SHARE:
        return speed / 100
    if speed >= _SUSPECT_SPEED and not sheet.is_confirmed("speed", book.options.columns):
        shown = number_text(float(speed))
        confirm = sheet.as_role("speed", "speed") if column_of(sheet.label(sheet.places["speed"]), sheet.kind) else None
        warn(
            f"{row.where('speed')}: the speed {shown} makes {row.name('machine')!r} {shown} times as fast as its times "
            f"say; for a percentage write {shown}%" + (f", and {confirm} confirms the factor" if confirm else "")
        )
    return speed


class Pace:
    """Turns work into processing times, at each machine's speed."""

    def __init__(self, book: Book, route: Route) -> None:
        self.speeds: dict[str, Fraction] = {}
        for row in book.rows("machines"):
            if (speed := _speed(row, book)) == 0:
                raise row.error("speed", "the speed is 0; give a positive number, or put the machine in the downtime")
            self.speeds[row.known("machine", route.machine_names, "machine")] = speed
        self.resolution, self.rounded = None, 0
        if setting := book.settings.get("resolution"):
            if not (resolution := setting.duration("value")):
                raise setting.error("value", "the resolution must be more than 0")
            self.resolution = _exact(resolution)

    def time(self, machine: str, per_order: Fraction, for_pieces: Fraction = Fraction()) -> float:
        speed = self.speeds.get(machine, 1)
        time = (per_order + for_pieces) / speed
        if self.resolution is None and (_SIMPLE % time.denominator == 0 or (speed == 1 and not for_pieces)):
            return plain(time)
        step = self.resolution or _RESOLUTION
        self.rounded += time % step != 0
        return plain(math.ceil(time / step) * step)

    def applied(self, job: Job) -> Job:
        return replace(job, processing={name: self.time(name, _exact(time)) for name, time in job.processing.items()})

    def notes(self, unit: str | None) -> list[str]:
        step = f"{number_text(float(self.resolution or _RESOLUTION))} {unit or ''}".strip()
        return (
            [f"{self.rounded} processing times rounded up to {step} (the setting 'resolution')"] if self.rounded else []
        )


def read_orders(book: Book, route: Route, pace: Pace) -> list[Job]:
    routings, rows = _routings(book, route), dict[str, Row]()
    for row in book.rows("orders"):
        rows[row.new_name("order", rows)] = row
    if not rows:
        raise InputError(f"the sheet {book.sheets['orders'][0].grid.title!r} has a header but no orders")
    check_size(len(rows), len(route.stage_of))
    products, orders = Names(routings), Names(rows)
    families, jobs = _families(book, products), []
    for name, row in rows.items():
        product = row.known("product", products, "routing for the product")
        routing, quantity, weight = routings[product], row.count("quantity"), row.count("weight")
        if quantity is None and any(work.per_piece for work in routing.values()):
            raise row.error("quantity", f"the order {name!r} needs a quantity, as {product!r} has times per piece")
        if quantity == 0:
            leave = row.sheet.grid.ignore_rows(row.r, row.r)
            warn(f"{row.where('quantity')}: the order {name!r} is for 0 pieces, but is planned; {leave} leaves it out")
        pieces = _exact(quantity or 0)
        fields = {
            "processing": {m: pace.time(m, work.per_order, pieces * work.per_piece) for m, work in routing.items()},
            "setup": {machine: work.setup for machine, work in routing.items() if work.setup},
            "release": row.instant("release", "release") or 0,
            "due": row.instant("due"),
            "weight": 1 if weight is None else weight,
            "family": _family(row, families.get(product, product)),
            "skip": [stage for stage, machines in route.machines.items() if routing.keys().isdisjoint(machines)],
            "deadline": row.instant("deadline"),
            "after": _predecessors(row, orders),
        }
        with row.blamed("order"):
            jobs.append(Job(name, **fields))  # type: ignore[arg-type]
    _question_deadlines(book, jobs)
    return jobs


def _question_deadlines(book: Book, jobs: list[Job]) -> None:
    """A job table takes a column called just "deadline" for due dates."""
    (sheet,) = book.sheets["orders"]
    if "due" in sheet.places or all(job.deadline is None for job in jobs):
        return
    label = sheet.label(sheet.places["deadline"])
    if role_given(label, book.options.columns) is None and not is_one_of("deadline", label):
        warn(
            f"{sheet.where('deadline')}: the orders have deadlines, which no plan may miss, and no due dates; if an "
            f"order may be late, pass {sheet.as_role('deadline', 'due')}, else {sheet.as_role('deadline', 'deadline')}"
        )


def closed_orders(book: Book) -> dict[str, str]:
    (sheet,) = book.sheets["orders"]
    if "status" not in sheet.places:
        return {}
    label = sheet.label(sheet.places["status"])
    cells = [(row.name("order"), row.cell("status")) for row in sheet]
    return closed_jobs(label, role_given(label, book.options.columns), cells)


def _family(row: Row, default: str | None) -> str | None:
    if row.cell("family") is None:
        return default
    return None if row.name("family") == NO_FAMILY else row.name("family")


def _families(book: Book, products: Names) -> dict[str, str | None]:
    """A family that is typed in two ways, as "Red" and "red", is one."""
    families: dict[str, str | None] = {}
    spellings: dict[str, str] = {}
    for row in book.rows("products"):
        product = row.known("product", products, "routing for the product")
        if product in families:
            raise row.error("product", f"the product {product!r} appears twice; keep one row")
        family = _family(row, product)
        families[product] = family and spellings.setdefault(Names.key(family), family)
    return families


def _predecessors(row: Row, orders: Names) -> list[str]:
    if row.cell("after") is None:
        return []
    if whole := orders.find(text := row.name("after")):
        return [whole]
    if not row.has("after"):
        return []
    separator = "," if '"' in text else next((mark for mark in ";,+" if mark in text), " ")
    parts = next(csv.reader([text.replace("\n", separator)], delimiter=separator, skipinitialspace=True))
    if separator == " " and not all(map(orders.find, parts)):
        parts = [text]
    return [row.known("after", orders, "order", part.strip()) for part in parts if part.strip()]


def _routings(book: Book, route: Route) -> dict[str, dict[str, Work]]:
    """[product][machine]"""
    given: dict[str, dict[tuple[str, str | None], Work | None]] = {}
    spelling: dict[str, str] = {}
    ordered = {row.name("product") for row in book.rows("orders")}
    first_rows: dict[str, Row] = {}
    for row in book.rows("routings"):
        product = row.name("product")
        # "Chair" and "chair" are one product, unless the orders tell them apart.
        first = spelling.setdefault(product.casefold(), product)
        product = product if {product, first} <= ordered else first
        first_rows.setdefault(product, row)
        for place in route.places(row):
            if place in given.setdefault(product, {}):
                raise row.error("product", f"{product!r} has a second row for {place[1] or place[0]!r}; keep one")
            given[product][place] = _work(row, book)
    routings = {}
    for product, works in given.items():
        by_machine = {m: works.get((stage, m), works.get((stage, None))) for m, stage in route.stage_of.items()}
        routings[product] = {machine: work for machine, work in by_machine.items() if work is not None}
        for stage in {stage for (stage, machine), work in works.items() if machine or work}:
            if routings[product].keys().isdisjoint(route.machines[stage]):
                raise first_rows[product].error("product", f"{product!r} is barred from every machine of {stage!r}")
    _question_unvisited(book, route, {stage for works in given.values() for stage, _ in works})
    for sheet in book.sheets["routings"]:
        if "time" in sheet.places and sheet.pieces_counted("time") == 1:
            label = sheet.label(sheet.places["time"])
            where = sheet.grid.where(sheet.header, sheet.places["time"])
            warn(
                f"{where}: {label!r} is read as the time per piece; pass "
                f"{option('column', f'{label}=time per piece')} or {option('column', f'{label}=time per order')}"
            )
    return routings


def _question_unvisited(book: Book, route: Route, visited: set[str]) -> None:
    """A slip in a machine's stage makes a stage of its own, and takes the machine out of the plan."""
    if book.sheets["stages"]:  # Then a slip is an error.
        return
    for row in book.rows("machines"):
        if (stage := route.stage_of[row.known("machine", route.machine_names, "machine")]) not in visited:
            near = suggest(stage, visited)
            warn(
                f"{row.where('machine')}: no routing visits the stage {stage!r}, so {row.name('machine')!r} gets no "
                f"work{f' ({near})' if near.endswith('?') else ''}; {row.sheet.grid.ignore_rows(row.r, row.r)} "
                "confirms that"
            )


def _work(row: Row, book: Book) -> Work | None:
    """None where the row bars its machine, or has its stage skipped."""
    columns = [column for column in (*TIMES, "time") if column in row.sheet.places]
    if any(map(row.is_barred, columns)):
        return None
    given = [column for column in columns if row.has(column)]
    if not given:
        raise row.error(columns[0], "the time is missing; enter a number (0 is allowed), or x to bar or skip it")
    if len(set(given) - {"time per order"}) > 1:
        raise row.error(given[1], f"give either {given[0]} or {given[1]}, not both")
    per_piece = Fraction()
    for column in {"time per piece", "time"}.intersection(given):
        per_piece = _exact(row.duration(column) or 0) / row.sheet.pieces_counted(column)
    if (rate := row.count("pieces per hour")) is not None:
        if not rate:
            raise row.error("pieces per hour", "0 pieces per hour would never end; enter x to bar the machine")
        if book.options.clock.unit is None:
            raise row.error("pieces per hour", "say what times count: add the setting 'unit', or pass --unit")
        per_piece = (
            Fraction(3600, book.options.clock.seconds) / _exact(rate) / row.sheet.pieces_counted("pieces per hour")
        )
    return Work(_exact(row.duration("time per order") or 0), per_piece, row.duration("setup") or 0)
