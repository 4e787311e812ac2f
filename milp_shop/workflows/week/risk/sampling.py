"""risk: drawing the times, and summing up what they do to the plan."""

import math
from collections.abc import Iterator

import numpy as np

from milp_shop.problem.checker import broken_rules
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.objective import parse_objective
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.values import valid_count, valid_number
from milp_shop.report.hours import tidy
from milp_shop.support.arrays import Array
from milp_shop.workflows.replanning.plans import GivenPlan, plan_of
from milp_shop.workflows.week.measuring import measures_of_ends, objective_value
from milp_shop.workflows.week.risk.answer import OrderRisk, Range, Risk
from milp_shop.workflows.week.risk.network import END, Network
from milp_shop.workflows.week.risk.tasks import SUPPORTS, PlanTasks

_TIMES_AT_ONCE = 200_000
_MAX_ENDS = 50_000_000
_NOISE = 1e-7


def risk(
    instance: Instance,
    plan: GivenPlan,
    *,
    spread: float | str = 0.15,
    longer: float | str = 0,
    draws: int = 1000,
    seed: int = 0,
    objective: str | None = None,
) -> Risk:
    """Find each order's chance of being on time if the plan's orders are kept, but its times vary.

    Every processing time and preparation is drawn by itself from a lognormal distribution. Shares may be given as 0.15
    or "15%".

    Args:
        instance: The shop.
        plan: A result, a schedule or a result file.
        spread: A time's standard deviation, as a share of its mean.
        longer: The share by which that mean exceeds the planned time.
        draws: How often the plan is run.
        seed: The same seed gives the same answer.
        objective: By default the plan's.

    Returns:
        The chances, and the range of each order's end and of each measure.

    Raises:
        InputError: The plan does not fit the shop as it is now, a share is out of range, or the draws are too many.

    Example:
        >>> shop = ms.Instance.from_matrix([[100]], due=[120])
        >>> round(ms.risk(shop, ms.evaluate(shop), spread="15%").orders["J1"].on_time, 1)
        0.9
    """
    spread, longer = _share(spread, "the spread", least=0), _share(longer, "longer", least=-0.9)
    draws, seed = valid_count(draws, "the number of draws", least=1), valid_count(seed, "the seed")
    given = plan_of(instance, plan)
    if draws * len(instance.jobs) > _MAX_ENDS:
        raise InputError(f"{draws:,} draws are too many for this shop; ask for {_MAX_ENDS // len(instance.jobs):,}")
    if objective is not None:
        parse_objective(objective)
    SUPPORTS.require(instance._data.features, "risk")
    if faults := broken_rules(instance, given.schedule).faults:
        raise InputError(f"{given.name} does not fit the shop as it is now, so replan first: {faults[0]}")
    planned_ends = given.schedule.job_ends()
    planned = np.array([planned_ends[job.name] for job in instance.jobs], float)
    delays, kept = _delays(instance, given.schedule, spread, longer, draws, seed)
    ends = planned + delays
    expression = objective or given.objective
    as_planned, drawn = (measures_of_ends(instance.jobs, each) for each in (planned, ends))
    as_planned |= objective_value(as_planned, expression)
    drawn |= objective_value(drawn, expression)
    orders = [_order_risk(job, planned[j], ends[:, j]) for j, job in enumerate(instance.jobs)]
    return Risk(
        instance,
        spread=spread,
        longer=longer,
        draws=draws,
        seed=seed,
        expression=expression,
        orders={order.job: order for order in orders},
        measures={name: _range(as_planned[name], values) for name, values in drawn.items()},
        overrun=float(np.mean(~kept)),
        finished=_finished(given.schedule),
    )


def _finished(schedule: Schedule) -> frozenset[str]:
    done = set(schedule.replanning.done if schedule.replanning else ())
    return frozenset(job for job, _ in done) - {op.job for op in schedule if (op.job, op.stage) not in done}


def _share(given: float | str, what: str, least: float) -> float:
    """Up to 100%, so that 15 is not taken for 1,500%."""
    advice = f"{what} must be a share from {least:.0%} to 100%, such as 15% or 0.15, not {given!r:.40}"
    try:
        is_percent = isinstance(given, str) and given.strip().endswith("%")
        number = float(given.strip().removesuffix("%")) if isinstance(given, str) else given
        share = valid_number(number, what, signed=True) / (100 if is_percent else 1)
    except ValueError:
        raise InputError(advice) from None
    if not least <= share <= 1:
        raise InputError(advice)
    return share


def _delays(
    shop: Instance, schedule: Schedule, spread: float, longer: float, draws: int, seed: int
) -> tuple[Array, Array]:
    """By [draw, job], how much later than planned it ends; and whether each draw keeps the rules between stages."""
    plan = PlanTasks(shop, schedule)
    network = Network(plan.tasks, rounding=plan.finer)
    last_runs = [route[-1].run for route in plan.routes]
    numbers, planned = [network.number[run] for run in last_runs], np.array([run.end for run in last_runs])
    delays, kept = [], []
    for lengths in drawn_lengths(network.lengths, spread, longer, draws, seed):
        times, keeps_links = network.timed(lengths)
        delays.append((times[:, numbers, END] - planned) / plan.scale)
        kept.append(keeps_links)
    return np.concatenate(delays), np.concatenate(kept)


def drawn_lengths(planned: Array, spread: float, longer: float, draws: int, seed: int) -> Iterator[Array]:
    """By [draw, task], some draws at a time. One seed gives the same luck at every spread."""
    random = np.random.default_rng(seed)
    sigma = math.sqrt(math.log1p(spread**2))
    works = np.flatnonzero(planned)
    at_once = max(1, _TIMES_AT_ONCE // len(planned))
    for done in range(0, draws, at_once):
        lengths = np.zeros((min(at_once, draws - done), len(planned)), np.int64)
        factors = (1 + longer) * np.exp(sigma * random.standard_normal((len(lengths), len(works))) - sigma**2 / 2)
        lengths[:, works] = np.maximum(1, np.rint(planned[works] * factors))
        yield lengths


def _range(planned: float | Array, values: Array) -> Range:
    """Its values are those of real draws, so that no end is put in a night between two of them."""
    low, median, high = np.quantile(values, (0.1, 0.5, 0.9), method="inverted_cdf")
    return Range(*(tidy(float(value)) for value in (planned, low, median, high, values.mean())))


def _order_risk(job: Job, planned: float, ends: Array) -> OrderRisk:
    def chance(date: float | None) -> float | None:
        return None if date is None else float(np.mean(ends <= date + _NOISE))

    due = job.deadline if job.due is None else job.due
    return OrderRisk(job.name, due, chance(due), job.deadline, chance(job.deadline), _range(planned, ends))
