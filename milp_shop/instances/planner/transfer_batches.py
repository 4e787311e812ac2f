"""Transfer batches as the parts of jobs, and the stages that they leave in parts."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from itertools import pairwise

from milp_shop.instances.planner.route import Route
from milp_shop.instances.planner.routings import Work
from milp_shop.instances.planner.sheet import Row
from milp_shop.instances.reader_warnings import warn
from milp_shop.problem.scaling import exact
from milp_shop.support.display import listed

_COLUMN = "transfer batch"


class Transfers:
    """A job has one number of equal parts for all stages with overlap. It gets the most with which no piece moves on
    sooner than its routing allows."""

    def __init__(self, route: Route, ovens: Collection[str]) -> None:
        self._route, self._ovens = route, ovens
        self._parts: dict[str, dict[str, list[tuple[int, Row]]]] = {}
        """By order and stage that it leaves for another, what each of the stage's machines allows."""
        self.stages: set[str] = set()
        self._only_at_the_end: list[Row] = []

    def add(self, name: str, order: Row, routing: Mapping[str, Work]) -> None:
        if not any(work.transfer_batch for work in routing.values()):
            return
        if (quantity := order.count("quantity")) is None:
            raise order.error("quantity", f"the order {name!r} needs a quantity, as its routing has a {_COLUMN}")
        usable = {stage: [m for m in names if m in routing] for stage, names in self._route.machines.items()}
        self._parts[name] = {}
        *earlier, last = filter(None, usable.values())
        if earlier and not any(routing[m].transfer_batch for names in earlier for m in names):
            self._only_at_the_end += [routing[m].row for m in last if routing[m].transfer_batch]
        for stage, onward in pairwise(stage for stage, names in usable.items() if names):
            allowed = [(_parts(exact(quantity), routing[m]), routing[m].row) for m in usable[stage]]
            self._parts[name][stage] = allowed
            parts, row = max(allowed, key=lambda pair: pair[0])
            if parts == 1:
                continue
            self.stages.add(stage)
            for oven in (m for m in (*usable[stage], *usable[onward]) if m in self._ovens):
                raise row.error(
                    _COLUMN,
                    f"{self._route.real[oven]!r} has a load capacity, so orders enter and leave it whole; leave the "
                    f"{_COLUMN} empty here",
                )

    def parts(self) -> dict[str, int]:
        """Of the orders with transfer batches. Call once all are added."""
        found = {}
        uneven: dict[str, str] = {}
        for name, stages in self._parts.items():
            allowed = [(*pair, stage) for stage, pairs in stages.items() if stage in self.stages for pair in pairs]
            if not allowed:
                continue
            found[name], row, stage = min(allowed, key=lambda each: each[0])
            if (most := max(parts for parts, _, _ in allowed)) > found[name]:
                how = "whole" if found[name] == 1 else f"in {found[name]} parts"
                uneven.setdefault(
                    row.name("product"),
                    f"{row.where(_COLUMN)}: an order moves in the same parts after every stage at which any has a "
                    f"{_COLUMN}, so this row for {stage!r} makes {name!r} move {how} throughout, not in {most} parts; "
                    f"give {row.name('product')!r} one {_COLUMN} for all of these stages",
                )
        if uneven:
            (_, message), *others = uneven.items()
            warn(f"{message}, and likewise {listed([repr(product) for product, _ in others])}" if others else message)
        if self._only_at_the_end:
            row = self._only_at_the_end[0]
            warn(
                f"{row.where(_COLUMN)}: a {_COLUMN} is what moves on to the next stage, so in the last stage of "
                f"{row.name('product')!r} it has no effect; put it in the row of the stage that the pieces leave"
            )
        return found


def _parts(quantity: Fraction, work: Work) -> int:
    """Rounded down, as a part must not be smaller than the transfer batch, nor leave before its batch is done."""
    pieces = work.transfer_batch
    if not pieces or (work.per_batch and not work.batch_size):
        return 1
    if work.batch_size:
        pieces = math.ceil(pieces / work.batch_size) * work.batch_size
    parts = max(1, int(quantity // pieces))
    if parts > 1 and quantity % pieces:
        work.row.sheet.notes.append(f"an order that is no multiple of its {_COLUMN} moves in fewer, equal parts")
    return parts
