"""The order of the stages, from the routings' steps, and the stages that come again."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import groupby, pairwise
from typing import NamedTuple

from milp_shop.instances.planner.book import Book
from milp_shop.instances.planner.layout import TIMES
from milp_shop.instances.planner.route import Route, visit_name
from milp_shop.instances.planner.sheet import Row
from milp_shop.instances.reader_warnings import warn
from milp_shop.problem.errors import InputError


class Step(NamedTuple):
    """A routing's row at one stage. `number` is its own, or else that of the product's row above."""

    number: float
    stage: str
    machine: str | None
    row: Row

    @property
    def is_barred(self) -> bool:
        return any(map(self.row.is_barred, (*TIMES, "time")))

    @property
    def is_numbered(self) -> bool:
        """A row that bars its machine is no step."""
        return self.row.has("step") and not self.is_barred


def rows_by_product(book: Book) -> Iterator[tuple[str, Row]]:
    """The routings. "Chair" and "chair" are one product, unless the orders tell them apart."""
    spelling: dict[str, str] = {}
    ordered = {row.name("product") for row in book.rows("orders")}
    for row in book.rows("routings"):
        product = row.name("product")
        first = spelling.setdefault(unicodedata.normalize("NFKC", product).casefold(), product)
        yield product if {product, first} <= ordered else first, row


def read_steps(book: Book, route: Route) -> list[list[Step]]:
    """Each product's, in their order."""
    products: dict[str, list[Step]] = {}
    for product, row in rows_by_product(book):
        steps = products.setdefault(product, [])
        number = row.count("step") if row.has("step") or not steps else steps[-1].number
        steps += [Step(number or 0, stage, machine, row) for stage, machine in route.places(row)]
    return [sorted(steps, key=lambda step: step.number) for steps in products.values()]


def in_order(book: Book, route: Route, listed: Sequence[str], *, is_numbered: bool) -> Route:
    """`listed` are the rows of the sheet of stages, where a stage may come again too."""
    products = [_visits(steps) for steps in read_steps(book, route)]
    most: Counter[str] = Counter(listed)
    for visits in products:
        most |= Counter(visit[0].stage for visit in visits)
    names = {stage: [stage, *(visit_name(stage, n + 1) for n in range(1, most[stage]))] for stage in route.members}
    repeats = {repeat: stage for stage, (_, *later) in names.items() for repeat in later}
    if taken := sorted(repeats.keys() & names.keys()):
        raise InputError(f"the stage {taken[0]!r} is a second visit; call it {repeats[taken[0]]!r} like the first")

    ahead: dict[str, dict[str, None]] = {name: {} for visits in names.values() for name in visits}
    for chain in (*names.values(), [names[stage][listed[:k].count(stage)] for k, stage in enumerate(listed)]):
        for before, stage in pairwise(chain):
            ahead[stage][before] = None
    returns: dict[tuple[int, str], str] = {}
    # Products that return show where the repeats lie. Others take the first visit that fits their order.
    for visits in sorted(products, key=lambda visits: len({visit[0].stage for visit in visits}) - len(visits)):
        previous: list[str] = []
        for visit in visits:
            first, *later = names[visit[0].stage]
            passed = _up_to(previous, ahead) if later else set()
            stage = next((name for name in (first, *later) if name not in passed), first)
            ahead[stage] |= dict.fromkeys(previous)
            previous = [stage]
            returns |= {(step.row.r, first): stage for step in visit if stage != first}
    order = _sorted(ahead, is_numbered)
    members = {stage: route.members[repeats.get(stage, stage)] for stage in order}
    ordered = replace(route, members=members, repeats=repeats, returns=returns)
    for steps in read_steps(book, ordered) if is_numbered else ():
        _question(steps)
    return ordered


def _visits(steps: list[Step]) -> list[list[Step]]:
    """A product's rows by visit. A stage comes again at a step that follows another stage's, or that has a second time
    for the same machine."""
    visits: list[list[Step]] = []
    latest: dict[str, list[Step]] = {}
    last_stage = None
    for _, group in groupby(steps, key=lambda step: step.number):
        same_number = list(group)
        timed = [step for step in same_number if step.is_numbered]
        for stage in dict.fromkeys(step.stage for step in same_number):
            earlier = [step for step in latest.get(stage, ()) if not step.is_barred]
            here = {step.machine for step in timed if step.stage == stage}
            has_left = last_stage not in (None, stage) and timed and timed[0].stage == stage
            is_return = earlier and (has_left or not here.isdisjoint(step.machine for step in earlier))
            if stage not in latest or is_return:
                latest[stage] = []
                visits.append(latest[stage])
            latest[stage] += [step for step in same_number if step.stage == stage]
        last_stage = timed[-1].stage if timed else last_stage
    return visits


def _up_to(stages: Iterable[str], ahead: dict[str, dict[str, None]]) -> set[str]:
    """These stages, and all that must come before them."""
    found, waiting = set(), list(stages)
    while waiting:
        if (stage := waiting.pop()) not in found:
            found.add(stage)
            waiting += ahead[stage]
    return found


def _sorted(ahead: dict[str, dict[str, None]], is_numbered: bool) -> list[str]:
    sorter = TopologicalSorter[str](dict.fromkeys(ahead, ()))
    for stage, others in ahead.items():
        sorter.add(stage, *others)
    try:
        return list(sorter.static_order())
    except CycleError as cycle:
        advice = "if all follow one route, list it on a sheet named stages"
        if is_numbered:
            advice = "that is a job shop, unless a sheet named stages lists one route for all, with some stage twice"
        circle = " before ".join(map(repr, cycle.args[1]))
        raise InputError(f"the products pass the stages in different orders ({circle}); {advice}") from None


def _question(steps: list[Step]) -> None:
    """A product has one step for each stage, and one stage for each step."""
    for before, step in pairwise(step for step in steps if step.is_numbered):
        row = step.row
        product = row.name("product")
        if step.number == before.number and step.stage != before.stage:
            warn(
                f"{row.where('step')}: {before.stage!r} and {step.stage!r} have the same step, and {product!r} "
                "passes both in turn; give them different steps, or, if they are alternatives, one stage"
            )
        elif step.number != before.number and step.stage == before.stage and row.has("machine"):
            warn(
                f"{row.where('step')}: {product!r} has two steps in {step.stage!r}, whose machines are alternatives; "
                "give them one step, or, if it passes both, different stages"
            )
