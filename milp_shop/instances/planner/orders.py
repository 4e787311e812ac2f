"""Orders as jobs."""

import csv
import itertools
import math
import re
from dataclasses import replace
from fractions import Fraction

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import MAX_USUAL_WEIGHT, NO_FAMILY, column_of
from milp_shop.instances.planner.loads import Loads
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.rota import Rota
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.routings import Work, read_routings
from milp_shop.instances.planner.sheet import Names, Row
from milp_shop.instances.planner.transfer_batches import Transfers
from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables.due_days import DueDays
from milp_shop.instances.tables.labels import labels_in, question_formulas, with_labels
from milp_shop.instances.tables.priorities import is_mass, read_weights
from milp_shop.instances.tables.statuses import closed_jobs, role_given
from milp_shop.instances.tables.vocabulary import is_one_of
from milp_shop.problem.errors import InputError
from milp_shop.problem.job import Job
from milp_shop.problem.limits import check_size
from milp_shop.problem.scaling import exact
from milp_shop.problem.values import number_text, plain

_SIMPLE = 18_000
"""A time is kept as it is if its denominator divides this, as thousandths and the seconds of an hour do."""
_RESOLUTION = Fraction(1, 100)
_SUSPECT_SPEED = 10
_LARGEST_SHARE = 5
"""A spreadsheet stores 80% as 0.8, so under a header in % a number up to this is a factor already."""


def _speed(row: Row, book: Book) -> Fraction:
    """As a factor. The cell or the header may say that it is a percentage."""
    if not row.has("speed"):
        return Fraction(1)
    if percent := re.fullmatch(r"([0-9]{1,9}(?:[.,][0-9]{1,2})?)\s*%", row.name("speed")):
        return Fraction(percent[1].replace(",", ".")) / 100
    sheet = row.sheet
    speed = exact(row.count("speed") or 0)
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
        rows = MachineRows(book, route)
        by_row = {row.r: _speed(row, book) for row in book.rows("machines")}
        for name in route.stage_of:
            if row := rows.stating(name, "speed"):
                if by_row[row.r] == 0:
                    raise row.error(
                        "speed", "the speed is 0; give a positive number, or put the machine in the downtime"
                    )
                self.speeds[name] = by_row[row.r]
        self.resolution = None
        self.rounded = 0
        if setting := book.settings.get("resolution"):
            if not (resolution := setting.duration("value")):
                raise setting.error("value", "the resolution must be more than 0")
            self.resolution = exact(resolution)

    def time(self, machine: str, per_order: Fraction, for_pieces: Fraction = Fraction()) -> float:
        speed = self.speeds.get(machine, 1)
        work = per_order + for_pieces if for_pieces else per_order  # Arithmetic on fractions is slow.
        time = work if speed == 1 else work / speed
        if self.resolution is None and (_SIMPLE % time.denominator == 0 or (speed == 1 and not for_pieces)):
            return plain(time)
        step = self.resolution or _RESOLUTION
        self.rounded += time % step != 0
        return plain(math.ceil(time / step) * step)

    def applied(self, job: Job) -> Job:
        return replace(job, processing={name: self.time(name, exact(time)) for name, time in job.processing.items()})

    def notes(self, unit: str | None) -> list[str]:
        step = f"{number_text(float(self.resolution or _RESOLUTION))} {unit or ''}".strip()
        return (
            [f"{self.rounded} processing times rounded up to {step} (the setting 'resolution')"] if self.rounded else []
        )


def order_lines(book: Book) -> dict[str, Row]:
    """Each row by the name of its job: the order's, with the product and a count where those are needed."""
    by_order: dict[str, dict[str, list[Row]]] = {}
    rows = list(book.rows("orders"))
    for row in rows:
        alike = by_order.setdefault(row.name("order"), {}).setdefault(Names.key(row.name("product")), [])
        if alike and _terms(row) in map(_terms, alike):
            raise row.error(
                "order",
                f"the order {row.name('order')!r} appears twice with the same product and dates; keep one row, or give "
                "each its own name",
            )
        alike.append(row)
    named: dict[str, Row] = {}
    for row in rows:
        order = row.name("order")
        product = row.name("product")
        alike = by_order[order][Names.key(product)]
        name = order
        if len(alike) > 1 or len(by_order[order]) > 1:
            name = f"{order}/{product}" + (
                f"/{[other.r for other in alike].index(row.r) + 1}" if len(alike) > 1 else ""
            )
            row.sheet.notes.append("each line of an order with several is planned on its own, as ORDER/PRODUCT")
            if name in by_order or name in named:
                raise row.error("order", f"this line of {order!r} would be called {name!r}, which is taken; rename it")
        named[name] = row
    return named


def _terms(row: Row) -> list[object]:
    """What tells one line of an order from another for the same product: any cell but the quantity."""
    skipped = [row.sheet.places.get(column) for column in ("order", "product", "quantity")]
    return [cell for c, cell in enumerate(row.sheet.grid.rows[row.r]) if c not in skipped]


def read_orders(book: Book, route: Route, rota: Rota, pace: Pace, due_days: DueDays) -> tuple[list[Job], set[str]]:
    """With the stages that they leave in parts."""
    routings = read_routings(book, route)
    rows = order_lines(book)
    if not rows:
        raise InputError(f"the sheet {book.sheets['orders'][0].grid.title!r} has a header but no orders")
    check_size(len(rows), len(route.stage_of))
    products = Names(routings)
    lines = {name: [name] for name in rows}
    for name, row in rows.items():
        if name != row.name("order"):
            lines.setdefault(row.name("order"), []).append(name)
    orders = Names(lines)
    weights = _weights(book, [row.r for row in rows.values()])
    families = _families(book, products)
    loads = Loads(book, route, products)
    transfers = Transfers(route, loads.ovens)
    shared = {*loads.ovens, *(name for name in route.stage_of if len(route.visits[route.real[name]]) > 1)}
    shared -= {name for stage in route.outside for name in route.machines[stage]}
    jobs = []

    def time(machine: str, work: Work, pieces: Fraction) -> float:
        if work.away:
            return plain(work.away.time(book.options.clock, rota.days_a_week(machine)))
        found = pace.time(machine, work.fixed(pieces), pieces * work.per_piece)
        if not found and machine in shared:
            raise work.row.error(
                "product",
                f"an order would take no time on {route.real[machine]!r}, which an oven or a machine that is visited "
                "twice cannot plan; give it a time, or x to skip it",
            )
        return found

    for name, row in rows.items():
        product = row.known("product", products, "routing for the product")
        routing = routings[product]
        quantity = row.count("quantity")
        if quantity is None and any(work.per_piece or work.batch_size for work in routing.values()):
            raise row.error(
                "quantity", f"the order {name!r} needs a quantity, as {product!r} has times per piece or batch"
            )
        if quantity == 0:
            leave = row.sheet.grid.ignore_rows(row.r, row.r)
            warn(f"{row.where('quantity')}: the order {name!r} is for 0 pieces, but is planned; {leave} leaves it out")
        pieces = exact(quantity or 0)
        fields = {
            "processing": {machine: time(machine, work, pieces) for machine, work in routing.items()},
            "setup": {machine: work.setup for machine, work in routing.items() if work.setup},
            "release": row.instant("release", "release") or 0,
            "due": _due(row, "due", due_days),
            "weight": weights.get(row.r, 1),
            "family": _family(row, families.get(product, product)),
            "skip": [stage for stage, machines in route.machines.items() if routing.keys().isdisjoint(machines)],
            "deadline": _due(row, "deadline", due_days),
            "after": [
                line for order in _predecessors(row, orders) for line in lines[order] if line != name or line == order
            ],
            "size": loads.size(row, product, routing),
        }
        transfers.add(name, row, routing)
        with row.blamed("order"):
            jobs.append(Job(name, **fields))  # type: ignore[arg-type]
    parts = transfers.parts()
    jobs = [replace(job, parts=parts[job.name]) if job.name in parts else job for job in jobs]
    loads.question(jobs)
    _question_deadlines(book, jobs)
    _question_lines(rows, lines)
    return _labelled(jobs, rows, book), transfers.stages


def _labelled(jobs: list[Job], rows: dict[str, Row], book: Book) -> list[Job]:
    (sheet,) = book.sheets["orders"]
    columns = sheet.shown(book.options)
    own = {sheet.places[name]: name for name in ("product", "quantity") if name in sheet.places}
    columns |= {c: name for c, name in own.items() if c in columns}
    question_formulas(sheet.grid, [row.r for row in rows.values()], columns)
    shown = {name: labels_in(sheet.grid.rows[row.r], columns) for name, row in rows.items()}
    return with_labels(jobs, {name: _order_line(name, row) for name, row in rows.items()}, shown)


def _order_line(name: str, row: Row) -> dict[str, str]:
    """Empty for a job that was written as one piece of a product of its own."""
    product, quantity = row.name("product"), row.count("quantity")
    if product == name and quantity in (None, 1):
        return {}
    return {"product": product} | ({} if quantity is None else {"quantity": number_text(quantity)})


def _due(row: Row, column: str, due_days: DueDays) -> float | None:
    instant = row.instant(column)
    return None if instant is None else due_days.settled(instant, row.cell(column))


def _weights(book: Book, rows: list[int]) -> dict[int, float]:
    (sheet,) = book.sheets["orders"]
    columns = [column for column in ("weight", "rank") if column in sheet.places]
    if len(columns) > 1:
        warn(f"{sheet.where('rank')}: beside weights, it is not used; {sheet.as_role('rank', 'ignore')} confirms it")
    if not columns:
        return {}
    c = sheet.places[columns[0]]
    label = sheet.label(c)
    is_stated = role_given(label, book.options.columns) is not None
    unit = sheet.grid.rows[sheet.header + 1][c]
    if isinstance(unit, str) and is_mass(unit) and sheet.header + 1 not in rows and not is_stated:
        warn(f"{sheet.where(columns[0])}: a mass is not used; {sheet.as_role(columns[0], 'ignore')} confirms that")
        return {}
    weights = read_weights(sheet.numbers, rows, c, label, book.options, is_rank=columns[0] == "rank")
    is_settled = is_stated or book.options.priority == "weight" or columns[0] == "rank" or is_one_of("priority", label)
    if (largest := max(weights.values(), default=0)) > MAX_USUAL_WEIGHT and not is_settled:
        warn(
            f"{sheet.where('weight')}: {label!r}, up to {number_text(largest)}, says how much each order matters; if "
            f"it is a mass, pass {sheet.as_role('weight', 'ignore')}, or else {sheet.as_role('weight', 'weight')}"
        )
    return weights


def _question_lines(rows: dict[str, Row], lines: dict[str, list[str]]) -> None:
    """A list may state an order's dates on its first line only."""
    for order, names in lines.items():
        first, *others = (rows[name] for name in names)
        for column, row in itertools.product(("release", "due", "deadline", "weight", "rank", "after"), others):
            if first.has(column) and row.cell(column) is None:
                warn(
                    f"{row.where(column)}: this line of {order!r} does not take its {column!r} from the first; repeat "
                    "it on each line, or write - for none"
                )
                return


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
    cells = [(name, row.cell("status")) for name, row in order_lines(book).items()]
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
