"""Each product's work on each machine."""

import math
from fractions import Fraction
from typing import NamedTuple

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import TIMES
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.outside import Away, away, refuse_working_days
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.sheet import Row, Sheet
from milp_shop.instances.planner.steps import rows_by_product
from milp_shop.instances.reader_warnings import option, warn
from milp_shop.instances.tables.units import unit_in
from milp_shop.problem.errors import suggest
from milp_shop.problem.scaling import exact


class Work(NamedTuple):
    per_order: Fraction
    per_piece: Fraction
    per_batch: Fraction
    batch_size: Fraction | None
    setup: float
    transfer_batch: Fraction
    away: Away | None
    row: Row

    def fixed(self, pieces: Fraction) -> Fraction:
        """The time for the order and its batches. Without a batch size, the order is one batch."""
        return self.per_order + self.per_batch * (math.ceil(pieces / self.batch_size) if self.batch_size else 1)


def read_routings(book: Book, route: Route) -> dict[str, dict[str, Work]]:
    """[product][machine]"""
    given: dict[str, dict[tuple[str, str | None], Work | None]] = {}
    first_rows: dict[str, Row] = {}
    for product, row in rows_by_product(book):
        first_rows.setdefault(product, row)
        for place in route.places(row):
            if place in given.setdefault(product, {}):
                raise row.error(
                    "product",
                    f"{product!r} has a second row for {place[1] or place[0]!r}; keep one, or, if it returns there, "
                    "give each row its number in a column 'step'",
                )
            given[product][place] = _work(row, book)
    routings = {}
    for product, works in given.items():
        by_machine = {m: works.get((stage, m), works.get((stage, None))) for m, stage in route.stage_of.items()}
        routings[product] = {machine: work for machine, work in by_machine.items() if work is not None}
        for stage in {stage for (stage, machine), work in works.items() if machine or work}:
            if routings[product].keys().isdisjoint(route.machines[stage]):
                raise first_rows[product].error("product", f"{product!r} is barred from every machine of {stage!r}")
    _require_outside_or_not(routings, route)
    _question_unvisited(book, route, {stage for works in given.values() for stage, _ in works})
    for sheet in book.sheets["routings"]:
        _question_batches(sheet)
        if "time" in sheet.places and sheet.pieces_counted("time") == 1:
            label = sheet.label(sheet.places["time"])
            where = sheet.grid.where(sheet.header, sheet.places["time"])
            warn(
                f"{where}: {label!r} is read as the time per piece; pass "
                f"{option('column', f'{label}=time per piece')} or {option('column', f'{label}=time per order')}"
            )
    return routings


def _require_outside_or_not(routings: dict[str, dict[str, Work]], route: Route) -> None:
    works = [(route.stage_of[name], work) for routing in routings.values() for name, work in routing.items()]
    away_rows = {stage: work.row for stage, work in works if work.away}
    for stage, work in works:
        if stage in route.outside and work.setup:
            raise work.row.error("setup", f"{stage!r} is an outside step, which has no setup; give that its own stage")
        if stage in away_rows and (work.per_order or work.per_piece or work.per_batch):
            raise work.row.error(
                "outside time",
                f"{stage!r} has an outside time ({away_rows[stage].where('outside time')}), and this row gives it a "
                "time in the plant; keep one kind of time, or give the outside work a stage of its own",
            )


def _question_unvisited(book: Book, route: Route, visited: set[str]) -> None:
    """A slip in a machine's stage makes a stage of its own, and takes the machine out of the plan."""
    if book.sheets["stages"]:  # Then a slip is an error.
        return
    stages = {row.r: (row, route.stage_of[name]) for name, row in reversed(MachineRows(book, route).own.items())}
    for row, stage in reversed(stages.values()):
        if stage not in visited:
            near = suggest(stage, visited)
            warn(
                f"{row.where('machine')}: no routing visits the stage {stage!r}, so {row.name('machine')!r} gets no "
                f"work{f' ({near})' if near.endswith('?') else ''}; {row.sheet.grid.ignore_rows(row.r, row.r)} "
                "confirms that"
            )


def _work(row: Row, book: Book) -> Work | None:
    """None where the row bars its machine, or has its stage skipped."""
    columns = [column for column in (*TIMES, "time") if column in row.sheet.places]
    if row.is_barred("outside time") and any(row.has(column) and not row.is_barred(column) for column in columns):
        raise row.error("outside time", "x would skip the stage; give the working days here, or leave the cell empty")
    if any(map(row.is_barred, columns)):
        return None
    given = [column for column in columns if row.has(column)]
    if not given:
        raise row.error(columns[0], "the time is missing; enter a number (0 is allowed), or x to bar or skip it")
    for column in {"time per order", "time per piece", "time"}.intersection(given):
        refuse_working_days(row, column)
    if len(by_piece := [column for column in given if column in ("time per piece", "pieces per hour", "time")]) > 1:
        raise row.error(by_piece[1], f"give either {by_piece[0]} or {by_piece[1]}, not both")
    per_piece = Fraction()
    for column in {"time per piece", "time"}.intersection(given):
        per_piece = exact(row.duration(column) or 0) / row.sheet.pieces_counted(column)
    outside = away(row, book)
    if (rate := row.count("pieces per hour")) is not None and (rate or not outside):
        if not rate:
            raise row.error("pieces per hour", "0 pieces per hour would never end; enter x to bar the machine")
        if book.options.clock.unit is None:
            raise row.error("pieces per hour", "say what times count: add the setting 'unit', or pass --unit")
        per_piece = (
            Fraction(3600, book.options.clock.seconds) / exact(rate) / row.sheet.pieces_counted("pieces per hour")
        )
    per_order, per_batch = (exact(row.duration(column) or 0) for column in ("time per order", "time per batch"))
    if (size := row.count("batch size")) == 0 and per_batch:
        raise row.error("batch size", "the batch size is 0; give the pieces in a batch, or leave it empty")
    batch_size = exact(size) if size and per_batch else None
    transfer_batch = exact(row.count("transfer batch") or 0)
    if transfer_batch:
        header = row.sheet.heading(row.sheet.places["transfer batch"])
        if unit := "%" if "%" in header else unit_in(header):
            raise row.error("transfer batch", f"the header says {unit}, but a transfer batch counts pieces")
    return Work(per_order, per_piece, per_batch, batch_size, row.duration("setup") or 0, transfer_batch, outside, row)


def _question_batches(sheet: Sheet) -> None:
    if sheet.places.keys().isdisjoint(("time per batch", "batch size")):
        return
    timed = [row for row in sheet if not row.is_barred("time per batch") and row.duration("time per batch")]
    if unsized := next((row for row in timed if not row.has("batch size")), None):
        warn(
            f"{unsized.where('time per batch')}: without a batch size, the time per batch counts once per order, "
            "whatever its quantity; give the pieces in a batch in a column 'batch size', or, if each order is one "
            f"batch, pass {sheet.as_role('time per batch', 'time per order')}"
        )
    if "batch size" in sheet.places and not timed and any(row.has("batch size") for row in sheet):
        warn(
            f"{sheet.where('batch size')}: the batch size is not used without a column 'time per batch'; "
            f"{sheet.as_role('batch size', 'ignore')} confirms that"
        )
