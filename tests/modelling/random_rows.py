"""Random rows of the kinds that users add: as Pyomo, and for a brute force that knows no horizon."""

import math
import random
from itertools import pairwise, product
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from tests.reference import all_lists, value_of

WRITINGS = ["raw", "gdp.bigm", "gdp.hull", "by hand"]


class Time(NamedTuple):
    job: int
    stage: int
    is_end: bool


class AtLeast(NamedTuple):
    """later >= factor * earlier + lag. A side that is None stands for 0."""

    later: Time | None
    earlier: Time | None
    lag: float
    factor: int = 1


class Multiple(NamedTuple):
    time: Time
    period: float


class EitherOr(NamedTuple):
    first: AtLeast
    second: AtLeast


class SumAtMost(NamedTuple):
    times: list[Time]
    most: float


def random_rows(seed, shop, unit=1):
    """One to three rules. Their dates often lie beyond the shop's own horizon."""
    rng = random.Random(f"rows {seed}")
    n, stages = len(shop.jobs), len(shop.stages)

    def time(job=None):
        return Time(rng.randrange(n) if job is None else job, rng.randrange(stages), rng.random() < 0.5)

    def date(most):
        return unit * rng.randint(0, most) + (rng.randint(0, 9) if unit > 1 else 0)

    rules = []
    for _ in range(rng.randint(1, 3)):
        kind, (a, b) = rng.randrange(9), rng.sample(range(n), 2)
        if kind == 0:
            rules.append(AtLeast(time(), None, date(60)))
        elif kind == 1:
            rules.append(AtLeast(None, time(), -date(20)))
        elif kind == 2:
            rules += [AtLeast(time(a), time(b), date(30)), AtLeast(time(b), time(), -date(12))][: rng.randint(1, 2)]
        elif kind in (3, 4):
            stage, period = rng.randrange(stages), unit * rng.choice([3, 8, 12])
            rules += [Multiple(Time(j, stage, False), period) for j in (range(n) if kind == 3 else [a])]
        elif kind == 5:
            stage, begin = rng.randrange(stages), date(8)
            end = begin + date(40)
            for j in (a, b):
                rules.append(
                    EitherOr(AtLeast(None, Time(j, stage, True), -begin), AtLeast(Time(j, stage, False), None, end))
                )
        elif kind == 6:
            lag, first, last = (
                date(25),
                [Time(j, 0, False) for j in (a, b)],
                [Time(j, stages - 1, True) for j in (a, b)],
            )
            rules.append(EitherOr(AtLeast(first[0], last[1], lag), AtLeast(first[1], last[0], lag)))
        elif kind == 7:
            rules.append(SumAtMost([time() for _ in range(3)], date(30)))
        else:
            rules.append(AtLeast(time(a), time(b), date(5), factor=rng.choice([2, 5])))
    return rules


def add_to_model(model, shop, rules, writing, unit=1):
    def at(time):
        if time is None:
            return 0
        return (model.end if time.is_end else model.start)[shop.jobs[time.job].name, shop.stages[time.stage].name]

    def slack(rule):
        return at(rule.later) - rule.factor * at(rule.earlier) - rule.lag

    for number, rule in enumerate(rules):
        block = pyo.Block()
        model.add_component(f"rule_{number}", block)
        if isinstance(rule, AtLeast):
            if rule.later != rule.earlier:
                block.row = pyo.Constraint(expr=slack(rule) >= 0)
        elif isinstance(rule, Multiple):
            block.count = pyo.Var(within=pyo.NonNegativeIntegers)
            block.row = pyo.Constraint(expr=at(rule.time) == rule.period * block.count)
        elif isinstance(rule, SumAtMost):
            block.row = pyo.Constraint(expr=sum(map(at, rule.times)) <= rule.most)
        elif writing == "by hand":
            block.second = pyo.Var(within=pyo.Binary)
            block.if_first = pyo.Constraint(expr=slack(rule.first) >= -(10**6) * unit * block.second)
            block.if_second = pyo.Constraint(expr=slack(rule.second) >= -(10**6) * unit * (1 - block.second))
        else:
            block.either = Disjunction(expr=[[slack(rule.first) >= 0], [slack(rule.second) >= 0]])
    if writing.startswith("gdp."):
        pyo.TransformationFactory(writing).apply_to(model)


def is_met(shop, rules, schedule):
    times = {(op.job, op.stage): (op.start, op.end) for op in schedule}

    def at(time):
        return 0 if time is None else times[shop.jobs[time.job].name, shop.stages[time.stage].name][time.is_end]

    def holds(rule):
        if isinstance(rule, AtLeast):
            return at(rule.later) >= rule.factor * at(rule.earlier) + rule.lag - 1e-6
        if isinstance(rule, Multiple):
            return abs(math.remainder(at(rule.time), rule.period)) < 1e-6
        if isinstance(rule, SumAtMost):
            return sum(map(at, rule.times)) <= rule.most + 1e-6
        return any(map(holds, rule))

    return all(map(holds, rules))


def optimum_with_rows(shop, objective, rules):
    """Infinite if no schedule meets the rules. For given lists and choices, the earliest times are the best."""
    choices = list(product(*(rule if isinstance(rule, EitherOr) else [rule] for rule in rules)))
    best = math.inf
    for lists, chosen in product(all_lists(shop), choices):
        if measures := _earliest_measures(shop, lists, chosen):
            best = min(best, value_of(objective, measures))
    return best


def _earliest_measures(shop, lists, rules):
    last = len(shop.stages) - 1
    stage_of = {machine: k for k, stage in enumerate(shop.stages) for machine in stage.machines}
    p = {(j, stage_of[machine]): shop.jobs[j].processing[machine] for machine, order in lists.items() for j in order}
    start, rows, setups = {(j, k): shop.jobs[j].release for j, k in p}, [], 0
    for machine, order in lists.items():
        k = stage_of[machine]
        for a, b in pairwise([None, *order]):
            gap = shop.jobs[b].setup.get(machine, 0)
            gap += shop.changeovers[machine][a][b] if a is not None and machine in shop.changeovers else 0
            setups += gap
            left = Time(a, k + 1, False) if shop.flow == "blocking" and k < last else Time(a, k, True)
            rows.append(AtLeast(Time(b, k, False), None if a is None else left, gap))
            if a is not None and shop.flow == "no-idle":
                rows.append(AtLeast(left, Time(b, k, False), -gap))
    for j, k in product(range(len(shop.jobs)), range(last)):
        rows.append(AtLeast(Time(j, k + 1, False), Time(j, k, True), 0))
        if shop.flow == "no-wait":
            rows.append(AtLeast(Time(j, k, True), Time(j, k + 1, False), 0))

    def at(time):
        return 0 if time is None else start[time[:2]] + time.is_end * p[time[:2]]

    def settles(rules, sweeps):
        for _ in range(sweeps):
            before = dict(start)
            for rule in rules:
                if isinstance(rule, Multiple):
                    start[rule.time[:2]] = math.ceil(at(rule.time) / rule.period) * rule.period
                elif isinstance(rule, SumAtMost):
                    if sum(map(at, rule.times)) > rule.most:
                        return False
                elif (short := rule.factor * at(rule.earlier) + rule.lag - at(rule.later)) > 0:
                    if rule.later is None or short > 1e12:
                        return False
                    start[rule.later[:2]] += short
            if start == before:
                return True
        return False

    # Lags alone settle within a sweep per operation. Rounding up repeats itself with the periods' common multiple.
    lags = [rule for rule in rules if isinstance(rule, AtLeast) and rule.factor == 1]
    if not (settles(rows + lags, len(start) + 2) and settles(rows + list(rules), 200)):
        return None
    ends = [(job, at(Time(j, last, True))) for j, job in enumerate(shop.jobs)]
    late = [(job, 0 if job.due is None else max(0, end - job.due)) for job, end in ends]
    return {
        "makespan": max(end for _, end in ends),
        "total_flow_time": sum(job.weight * (end - job.release) for job, end in ends),
        "total_tardiness": sum(job.weight * amount for job, amount in late),
        "max_tardiness": max(amount for _, amount in late),
        "tardy_jobs": sum(job.weight for job, amount in late if amount),
        "setup_time": setups,
    }
