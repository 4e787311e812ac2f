"""Ovens, and how much of one each order takes."""

import re
from collections.abc import Mapping, Sequence

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import NO_FAMILY
from milp_shop.instances.planner.machines import MachineRows
from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.routings import Work
from milp_shop.instances.planner.sheet import Names, Row, Sheet
from milp_shop.instances.reader_warnings import warn
from milp_shop.instances.tables.vocabulary import is_one_of, simplified
from milp_shop.problem.job import Job
from milp_shop.problem.scaling import exact
from milp_shop.problem.values import number_text, plain
from milp_shop.support.display import listed

_CAPACITY, _SIZE, _PER_PIECE = "load capacity", "load size", "load size per piece"
_MAX_USUAL_ORDERS = 12
"""A larger capacity is likely to count pieces or kilograms."""


def capacities(rows: MachineRows, route: Route) -> dict[str, float]:
    """Of the ovens. Lists give 0 for other machines."""
    found: dict[str, float] = {}
    for name in route.stage_of:
        row = rows.stating(name, _CAPACITY)
        if capacity := (row and row.count(_CAPACITY)) or found.get(route.real[name]):
            found[name] = capacity
    return found


class Loads:
    def __init__(self, book: Book, route: Route, products: Names) -> None:
        self._book, self._route = book, route
        self._rows = MachineRows(book, route)
        self.ovens = capacities(self._rows, route)
        self._per_piece = {
            row.known("product", products, "routing for the product"): exact(size)
            / row.sheet.pieces_counted(_PER_PIECE)
            for row in book.rows("products")
            if (size := row.count(_PER_PIECE))
        }
        self._sizing = [
            (sheet, column)
            for kind, column in (("orders", _SIZE), ("products", _PER_PIECE))
            for sheet in book.sheets[kind]
            if any(row.count(column) not in (None, 0) for row in sheet)
        ]
        if self.ovens:
            self._require_one_measure()
        self._sized: list[Row] = []
        self._unsized: list[Row] = []
        self._by_piece: list[Row] = []

    def _require_one_measure(self) -> None:
        measure = _measure(self._book.sheets["machines"][0], _CAPACITY)
        for sheet, column in self._sizing:
            if measure and (other := _measure(sheet, column)) and other != measure:
                raise sheet.grid.error(
                    sheet.header,
                    sheet.places[column],
                    f"the {column} is in {other!r} and the {_CAPACITY} in {measure!r}; give both in one unit",
                )

    def size(self, row: Row, product: str, routing: Mapping[str, Work]) -> float:
        """That of the order in this row."""
        size, per_piece = row.count(_SIZE), self._per_piece.get(product)
        ovens = [name for name in routing if name in self.ovens]
        if not size and per_piece:
            if ovens and not row.has("quantity"):
                raise row.error("quantity", f"the order needs a quantity, as {product!r} has a {_PER_PIECE}")
            size = plain(exact(row.count("quantity") or 0) * per_piece)
        if ovens:
            (self._sized if size else self._unsized).append(row)
            self._by_piece += [routing[name].row for name in ovens if routing[name].per_piece]
        for stage in dict.fromkeys(self._route.stage_of[name] for name in ovens):
            usable = [name for name in self._route.machines[stage] if name in routing]
            if all(name in ovens and self.ovens[name] < (size or 1) for name in usable):
                largest = max(usable, key=self.ovens.__getitem__)
                raise row.error(
                    _SIZE if row.has(_SIZE) else "quantity",
                    f"the order {row.name('order')!r} has the load size {number_text(size or 1)}, but "
                    f"{self._route.real[largest]!r} has the load capacity {number_text(self.ovens[largest])}; if both "
                    "count the same, split the order into rows that fit, each with its own name",
                )
        return size or 1

    def question(self, jobs: Sequence[Job]) -> None:
        """Call once all orders have their sizes."""
        if not self.ovens:
            for sheet, column in self._sizing:
                warn(
                    f"{sheet.where(column)}: no machine has a {_CAPACITY}, so the {column} has no effect; "
                    f"{sheet.as_role(column, 'ignore')} confirms that"
                )
            return
        (machines,) = self._book.sheets["machines"]
        measure = _measure(machines, _CAPACITY)
        counts_orders = is_one_of("job", measure) or (not measure and max(self.ovens.values()) <= _MAX_USUAL_ORDERS)
        if self._unsized and (self._sized or not (counts_orders or measure == "orders")):
            warn(
                f"{self._unsized[0].where('order')}: {listed([repr(row.name('order')) for row in self._unsized])} "
                f"take 1 of the {_CAPACITY} each, whatever the quantity; give a '{_SIZE}' in the orders, or a "
                f"'{_PER_PIECE}' in the products"
            )
        if self._by_piece:
            self._question_times(self._by_piece[0])
        self._question_families(jobs, machines)

    def _question_times(self, row: Row) -> None:
        column = next(column for column in ("time per piece", "pieces per hour", "time") if row.has(column))
        if not row.sheet.is_confirmed(column, self._book.options.columns):
            warn(
                f"{row.where(column)}: this time grows with the quantity, but a load takes only as long as its longest "
                "order; give the time of a load as the 'time per order'"
            )

    def _question_families(self, jobs: Sequence[Job], machines: Sheet) -> None:
        if any(row.cell("family") is not None for kind in ("orders", "products") for row in self._book.rows(kind)):
            return
        for oven in self.ovens:
            if len(families := {job.family for job in jobs if oven in job.processing}) > 1:
                warn(
                    f"{machines.where(_CAPACITY)}: only orders of one family share a load, and each product is its "
                    f"own, so {self._route.real[oven]!r} keeps {listed(sorted(map(repr, families)))} apart; give each "
                    f"product's family on a sheet named products ({NO_FAMILY} for all that may be mixed)"
                )
                return


def _measure(sheet: Sheet, column: str) -> str:
    """The "kg" of "load size per piece (kg/pc)"."""
    found = re.search(r"[(\[]([^()\[\]/]+)[^()\[\]]*[)\]]\s*$", sheet.heading(sheet.places[column]))
    return simplified(found[1]).partition(" per ")[0] if found else ""
