"""promise: when a new order can be ready.

Each of the two answers is two replannings. The first has the order's end as its only objective. The second makes that
end a deadline, and looks after the other orders. For the safe answer, all the others have deadlines too.
Where the order's due date lies between the two, one more replanning has that as the deadline.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from milp_shop.engine.budget import Budget
from milp_shop.instances.planner.sheet import Names
from milp_shop.problem.checker import broken_rules, warn_of_facts
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.estimates.scales import typical_time
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.schedule import Schedule
from milp_shop.report.answers.ends import end_changes
from milp_shop.report.result import Result
from milp_shop.workflows.replanning import arguments
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.plans import GivenPlan, plan_of
from milp_shop.workflows.replanning.rules import Rules
from milp_shop.workflows.replanning.situation import Situation, read_options
from milp_shop.workflows.week.measuring import plan_measures
from milp_shop.workflows.week.promise_answer import Offer, Promise

_MOVE_COST = 0.01
"""The typical operations by which a move must bring the order's end forward."""


def promise(
    instance: Instance,
    plan: GivenPlan,
    order: str,
    *,
    now: arguments.Time,
    objective: str | None = None,
    down: arguments.Stops = None,
    freeze: float | timedelta | str = 0,
    max_moves: int | None = None,
    date_order: str | None = None,
    **options: Any,
) -> Promise:
    """Find when a new order can end: with no other made late or later than it is late, and at all.

    Args:
        instance: The shop, with the new order.
        plan: A result, a schedule or a result file that lacks it.
        order: The new order's name.
        now: A time, a date, or text such as "Tue 10:00". What began before stays.
        objective: By default the plan's.
        down: New stops of machines, as in `replan`.
        freeze: Operations planned to start within this time of now stay first on their machines.
        max_moves: The most operations that may be reordered. With 0, the order only slots in.
        date_order: "dmy" or "mdy", for a date such as 04/05/2027.
        **options: As in `replan`. The time limit is for all offers together.

    Returns:
        The offers, each with its plan.

    Raises:
        InputError: The shop lacks the order, the plan has it already, or the plan is another shop's.

    Example:
        >>> plan = ms.evaluate(ms.Instance.from_matrix([[3], [4]]))
        >>> shop = ms.Instance.from_matrix([[3], [4], [2]], due=[3, 7, 5])
        >>> answer = ms.promise(shop, plan, "J3", now=1, time_limit=0.5)
        >>> answer.safe.end, answer.rush.end
        (9, 5)
    """
    budget, options = read_options("promise", options)
    old = plan_of(instance, plan)
    asked = Situation.of(instance, old, objective, now=now, down=down, freeze=freeze, date_order=date_order)
    job = _new_job(instance, old.schedule, order)
    without = _plan_without(asked, job.name, max_moves, options, budget)
    enquiry = _Enquiry(asked, without, job, max_moves, options, budget)
    old_ends = without.job_ends()
    limits = {j.name: max(j.due, old_ends[j.name]) for j in instance.jobs if j.due is not None and j is not job}

    safe = enquiry.earliest(limits, share=0.4) or enquiry.going_last()
    rush = enquiry.earliest({}, share=0.2, fallback=safe)
    is_safe_proven, is_rush_proven = (bool(found and found.status == "optimal") for found in (safe, rush))
    on_time = None
    if rush and (safe is None or enquiry.end(rush) < enquiry.end(safe)):
        wanted = enquiry.date_between(rush, safe)
        rush = enquiry.settled(rush, {}, share=0.7 if wanted is None else 0.35, move_cost=None)
        if wanted is not None and (on_time := enquiry.milder_than(rush, wanted, share=0.7)):
            rush = min(on_time, rush, key=enquiry.end)
        for found in filter(None, (on_time, rush)):
            ends = found._require_schedule().job_ends()
            safe = found if all(ends[name] <= limit for name, limit in limits.items()) else safe
    if safe:
        safe = enquiry.settled(safe, limits, share=1, move_cost=math.inf)
        rush = rush if rush and enquiry.end(rush) < enquiry.end(safe) else safe
    if on_time and (on_time is rush or enquiry.date_between(on_time, safe) is None):
        on_time = None
    return Promise(
        instance,
        job.name,
        asked.past.now,
        safe=enquiry.offer(safe, is_safe_proven or (is_rush_proven and safe is rush)) if safe else None,
        rush=enquiry.offer(rush, is_rush_proven) if rush else None,
        explanation=None if rush else enquiry.explanation,
        on_time=enquiry.offer(on_time, is_proven=False) if on_time else None,
    )


def _new_job(shop: Instance, plan: Schedule, order: str) -> Job:
    jobs = {job.name: job for job in shop.jobs}
    planned = plan.job_ends()
    name = Names(jobs).find(str(order))
    if name is None:
        new = [name for name in jobs if name not in planned]
        raise InputError(f"the shop has no order {order!r}; {suggest(order, new) if new else 'add its row first'}")
    if name in planned:
        raise InputError(f"the plan has order {name!r} already; to bring it forward, use replan with --move")
    if any(actual.job == name for actual in shop.actuals):
        raise InputError(f"work on order {name!r} has begun; use replan")
    return jobs[name]


def _plan_without(
    asked: Situation, order: str, max_moves: int | None, options: dict[str, Any], budget: Budget
) -> Schedule:
    """What the other orders are held against: the plan as it stands now. It is reordered only if a rule forces that."""
    shop = asked.shop
    kept = [j for j, job in enumerate(shop.jobs) if job.name != order]
    jobs = [shop.jobs[j] for j in kept]
    jobs = [replace(job, after=[name for name in job.after if name != order]) if job.after else job for job in jobs]
    changeovers = {name: matrix[np.ix_(kept, kept)] for name, matrix in shop.changeovers.items()}
    others = asked.in_shop(shop.replace(jobs=jobs, changeovers=changeovers))
    stability = others.stability(max_moves)._replace(move_cost=math.inf, is_thorough=False)
    mending = others.replanner(stability, options, Budget(budget.remaining / 3))
    schedule = mending.old_plan() or _unless_interrupted(others.shifted(options, budget.remaining / 8)).schedule
    if schedule is None:
        mended = _unless_interrupted(mending.run())
        if (schedule := mended.schedule) is None:
            raise InputError(f"even without {order!r} there is no plan, so replan first. {mended.explanation}")
    warn_of_facts(broken_rules(others.shop, schedule).facts)
    return schedule


class _Enquiry:
    """The order's own deadline is left out, so that there is a date even if it is too late."""

    def __init__(
        self,
        asked: Situation,
        without: Schedule,
        job: Job,
        max_moves: int | None,
        options: dict[str, Any],
        budget: Budget,
    ) -> None:
        assert without.replanning is not None
        self.asked, self.job, self.options, self.budget = asked, job, options, budget
        self.without = without
        self.max_moves = None if max_moves is None else max_moves - len(without.replanning.reordered)
        self.explanation: str | None = None

    def end(self, result: Result) -> float:
        return result._require_schedule().job_ends()[self.job.name]

    def earliest(self, limits: Mapping[str, float], share: float, fallback: Result | None = None) -> Result | None:
        shop = self._shop(limits, is_alone_weighted=True)
        move_cost = _MOVE_COST * typical_time(shop._data) / shop._data.scale
        result = self._replanned(shop, "total_flow_time", move_cost, share, fallback)
        self.explanation = result.explanation
        return result if result.schedule else None

    def date_between(self, early: Result, late: Result | None) -> float | None:
        """The order's due date, or else its deadline, if one plan keeps it and the other does not."""
        dates = [date for date in (self.job.due, self.job.deadline) if date is not None]
        return min((d for d in dates if self.end(early) <= d < (self.end(late) if late else math.inf)), default=None)

    def milder_than(self, rush: Result, date: float, share: float) -> Result | None:
        """A plan that ends the order by that date. It starts from the old plan, as from the rush it stays near that."""
        found = self._replanned(self._shop({self.job.name: date}), self.asked.objective, None, share, None)
        return found if found.objective is not None and found.objective < (rush.objective or 0) else None

    def settled(self, found: Result, limits: Mapping[str, float], share: float, move_cost: float | None) -> Result:
        """A plan that ends the order as early, and is better for the others."""
        shop = self._shop({**limits, self.job.name: self.end(found)})
        return self._replanned(shop, self.asked.objective, move_cost, share, found)

    def going_last(self) -> Result | None:
        """The order alone, once all the others have ended."""
        shop = self._shop({})
        over = max(self.asked.past.now, *self.without.job_ends().values())
        later = replace(self.asked, past=Past(Rules(shop.replace(actuals=())), self.without, over), freeze=0)
        result = _unless_interrupted(later.shifted(self.options, min(1, self.budget.remaining / 8)))
        schedule = result.schedule and self.asked.label(result.schedule)
        if schedule is None or broken_rules(shop, schedule).faults:
            return None
        return replace(result, schedule=schedule, status="feasible")

    def offer(self, found: Result, is_proven: bool) -> Offer:
        """With a result for the real shop. The bounds that were proved held for others."""
        asked, end = self.asked, self.end(found)
        schedule = asked.label(found._require_schedule())
        shop = asked.shop if self.job.deadline is None or end <= self.job.deadline else self._shop({})
        values = plan_measures(shop, schedule, asked.objective, feasible=True)
        plan = Result(
            instance=shop,
            method=found.method,
            expression=asked.objective,
            status="feasible",
            objective=values["objective"],
            lower_bound=0,
            runtime=self.budget.elapsed,
            schedule=schedule,
            measures={name: values[name] for name in found.measures},
            found_by=found.found_by,
            bound_by="trivial",
        )
        return Offer(end, is_proven, end_changes(shop, self.without.job_ends(), schedule.job_ends()), plan)

    def _shop(self, limits: Mapping[str, float], *, is_alone_weighted: bool = False) -> Instance:
        jobs = []
        for job in self.asked.shop.jobs:
            is_new = job.name == self.job.name
            dates = [date for date in (limits.get(job.name), None if is_new else job.deadline) if date is not None]
            weight = int(is_new) if is_alone_weighted else job.weight
            jobs.append(replace(job, deadline=min(dates, default=None), weight=weight))
        return self.asked.shop.replace(jobs=jobs)

    def _replanned(
        self, shop: Instance, objective: str, move_cost: float | None, share: float, fallback: Result | None
    ) -> Result:
        """`share` is of the time left."""
        budget = Budget(share * self.budget.remaining)
        situation = replace(self.asked, old=self.without).in_shop(shop, objective)
        stability = situation.stability()._replace(max_moves=self.max_moves, is_thorough=False)
        if move_cost is not None:
            stability = stability._replace(move_cost=move_cost)
        return _unless_interrupted(situation.replanner(stability, self.options, budget).run(fallback))


def _unless_interrupted(result: Result) -> Result:
    """A replanning swallows Ctrl-C, which must end the whole enquiry."""
    if result.interrupted:
        raise KeyboardInterrupt
    return result
