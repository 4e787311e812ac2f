"""Extended models: how near `built.solve()` comes to a known good schedule that meets the rows planted in it.

The known schedule is one local optimum of the search. Each row is cut tightly from it, and chosen so that another
local optimum breaks it. The column "broken" counts the rows that a third one, which played no part, breaks too.

    python benchmarks/extended.py                                   about six minutes
    python benchmarks/extended.py --shops line-50 --formulations manne --rows deadlines --seeds 0
"""

import random
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import pyomo.environ as pyo
from common import header, parser_for, row

import milp_shop as ms

SHOPS = {
    "line-30": ("line", 30, 10),
    "line-50": ("line", 50, 10),
    "hybrid-20": ("hybrid", 20, 3),
    "hybrid-40": ("hybrid", 40, 3),
}
FORMULATIONS = ["manne", "miller", "wagner"]
ROUNDS = 1000
EACH = 8  # precedences, deadlines and either-or pairs


class View(NamedTuple):
    """A schedule under the names that a model has, so that one rule can be read on either."""

    start: Mapping[tuple[str, str], float]
    end: Mapping[tuple[str, str], float]
    assign: Mapping[tuple[str, str], int]

    @classmethod
    def of(cls, shop: ms.Instance, seed: int) -> "View":
        found = ms.solve(shop, method="search", iterations=ROUNDS, threads=1, seed=seed, time_limit=600)
        return cls.of_schedule(shop, found.schedule)

    @classmethod
    def of_schedule(cls, shop: ms.Instance, schedule: ms.Schedule) -> "View":
        used = {(op.job, op.machine) for op in schedule}
        return cls(
            {(op.job, op.stage): op.start for op in schedule},
            {(op.job, op.stage): op.end for op in schedule},
            {(job.name, machine): int((job.name, machine) in used) for job in shop.jobs for machine in shop.machines},
        )


Rule = list[Callable[[Any], Any]]
"""One or two expressions in a model or a view, of which one must be at most 0."""


def holds(rule: Rule, view: View) -> bool:
    return any(side(view) <= 1e-6 for side in rule)


def precedences(shop: ms.Instance, known: View, rng: random.Random) -> Iterator[Rule]:
    """One job has ended before another starts."""
    first, last = shop.stages[0].name, shop.stages[-1].name
    while True:
        a, b = (job.name for job in rng.sample(shop.jobs, 2))
        yield [lambda m, a=a, b=b: m.end[a, last] - m.start[b, first]]


def deadlines(shop: ms.Instance, known: View, rng: random.Random) -> Iterator[Rule]:
    for job in rng.sample(shop.jobs, len(shop.jobs)):
        at = job.name, shop.stages[-1].name
        yield [lambda m, at=at: m.end[at] - round(1.05 * known.end[at])]


def sum_of_starts(shop: ms.Instance, known: View, rng: random.Random) -> Iterator[Rule]:
    while True:
        some = [(job.name, shop.stages[0].name) for job in rng.sample(shop.jobs, len(shop.jobs) // 3)]
        yield [lambda m, some=some: sum(m.start[at] - known.start[at] for at in some)]


def budget(shop: ms.Instance, known: View, rng: random.Random) -> Iterator[Rule]:
    """A line has no machines to choose among, so none of these bites there."""
    while True:
        price = {pair: rng.randint(1, 9) for pair in known.assign}
        yield [lambda m, price=price: sum(p * (m.assign[pair] - known.assign[pair]) for pair, p in price.items())]


def either_or(shop: ms.Instance, known: View, rng: random.Random) -> Iterator[Rule]:
    """Two jobs are not in the shop together."""
    first, last = shop.stages[0].name, shop.stages[-1].name
    pairs = list(combinations([job.name for job in shop.jobs], 2))
    for pair in rng.sample(pairs, len(pairs)):
        yield [lambda m, a=a, b=b: m.end[a, last] - m.start[b, first] for a, b in (pair, pair[::-1])]


KINDS = {
    "precedences": (precedences, EACH),
    "deadlines": (deadlines, EACH),
    "sum": (sum_of_starts, 1),
    "budget": (budget, 1),
    "either-or": (either_or, EACH),
}


def planted(shop: ms.Instance, known: View, other: View, kinds: list[str], seed: int) -> list[Rule]:
    rules = []
    for kind in kinds:
        draw, count = KINDS[kind]
        drawn = (rule for rule, _ in zip(draw(shop, known, random.Random(seed)), range(500)))
        rules += [rule for rule in drawn if holds(rule, known) and not holds(rule, other)][:count]
    return rules


def add_rows(model: pyo.ConcreteModel, rules: list[Rule], big_m: float) -> None:
    model.planted, model.way = pyo.ConstraintList(), pyo.VarList(domain=pyo.Binary)
    for rule in rules:
        if len(rule) == 1:
            model.planted.add(rule[0](model) <= 0)
        else:
            way = model.way.add()
            model.planted.add(rule[0](model) <= big_m * way)
            model.planted.add(rule[1](model) <= big_m * (1 - way))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--shops", nargs="+", choices=SHOPS, default=list(SHOPS))
    parser.add_argument("--formulations", nargs="+", choices=FORMULATIONS, default=FORMULATIONS)
    parser.add_argument("--rows", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1], help="tuning used seeds from 1000")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    header("shop", "seed", "model", "rows", "broken", "known", "found", "% above", "bound", "found by", "seconds")
    above, missed = [], 0
    for name in options.shops:
        for seed in options.seeds:
            shop = ms.generate(*SHOPS[name], seed=seed)
            known, other, third = (View.of(shop, search_seed) for search_seed in (101, 102, 103))
            rules, target = planted(shop, known, other, options.rows, seed), max(known.end.values())
            if not rules:  # Both searches ended at one schedule, so no row can tell them apart.
                continue
            broken = sum(not holds(rule, third) for rule in rules)
            for formulation in options.formulations:
                built = ms.build_model(shop, formulation)
                add_rows(built.model, rules, big_m=built.horizon)
                began = time.perf_counter()
                result = built.solve(time_limit=options.seconds, threads=options.threads)
                seconds, excess = time.perf_counter() - began, None
                if result.schedule is None:
                    missed += 1
                else:
                    found = View.of_schedule(shop, result.schedule)
                    assert not ms.check(shop, result.schedule)
                    assert all(holds(rule, found) for rule in rules)
                    above.append(excess := 100 * (result.objective / target - 1))
                row(
                    name,
                    seed,
                    formulation,
                    len(rules),
                    broken,
                    target,
                    result.objective,
                    excess,
                    result.lower_bound,
                    result.found_by,
                    seconds,
                )
    print(f"\nWithout a schedule: {missed} of {missed + len(above)}.")
    if above:
        print(f"Above the known schedule: {statistics.mean(above):.2f}% on average, {max(above):.2f}% at most.")


if __name__ == "__main__":
    main()
