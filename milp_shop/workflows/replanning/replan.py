"""`replan`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from typing import Any

from milp_shop.engine.budget import Budget
from milp_shop.methods.infeasibility.softened_result import softened_result, with_dates_of
from milp_shop.problem.checker import warn_of_facts
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.report.hours import tidy
from milp_shop.report.result import Result
from milp_shop.workflows.replanning import arguments
from milp_shop.workflows.replanning.hand_moves import HandMoves, read_hand_moves
from milp_shop.workflows.replanning.plans import plan_to_replace
from milp_shop.workflows.replanning.situation import Situation, read_options
from milp_shop.workflows.replanning.stability import Stability

_SOFTEN = "For a plan that misses deadlines by little, use --soften (in Python, soften=True)."


def replan(
    instance: Instance,
    plan: arguments.PreviousSchedule = None,
    objective: str | None = None,
    *,
    now: arguments.Time,
    down: arguments.Stops = None,
    freeze: float | timedelta | str = 0,
    soften: bool = False,
    date_order: str | None = None,
    max_moves: int | None = None,
    move_cost: float | None = None,
    move: str | Iterable[str] | None = None,
    **options: Any,
) -> Result:
    """Plan again from `now` on. See docs/replanning.md.

    What began before `now` stays: as in the instance's `actuals`, or else as planned.

    Args:
        instance: The shop as it is now.
        plan: The earlier result, its schedule or its file. Without it, only the actuals count.
        objective: By default the plan's.
        now: A time, a date, or text such as "Tue 10:00".
        down: New stops of machines or whole stages, as `{"Saw": (from, to)}` or `["Saw=FROM..TO"]`.
        freeze: Operations planned to start within this time of now stay first on their machines, in their order.
        soften: Where deadlines can no longer be met, give a plan that misses them by little, as `solve` does.
        date_order: "dmy" or "mdy", for a date such as 04/05/2027 in `now` or `down`.
        max_moves: The most operations that may get another machine or another place in their machine's order. With 0,
            only times shift.
        move_cost: What each such move must gain, in the objective's unit. By default it is scaled to the shop, or 0
            with `max_moves`.
        move: Changes by hand, as "A before B" or "A on M". Unless one of the last two options allows more, only what
            they force is reordered with them.
        **options: Those of `solve`, except `warm_start`.

    Returns:
        A result that covers the past too. Its `replanning` says what changed.

    Raises:
        InputError: The plan is another shop's, a time or a stop cannot be read, or a change by hand breaks a rule.

    Example:
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]])
        >>> plan = ms.evaluate(shop)
        >>> plan.objective, ms.replan(shop, plan, now=2, down={"M2": (3, 6)}, time_limit=0.5).objective
        (9, 12)
    """
    budget, options = read_options("replan", options)
    old = plan_to_replace(instance, plan)
    situation = Situation.of(instance, old, objective, now=now, down=down, freeze=freeze, date_order=date_order)
    by_hand = read_hand_moves(situation.past, move, situation.frozen)
    stability = Stability.of(situation.shop, situation.objective, max_moves, move_cost, by_hand)
    unmoved = situation.shifted(options, budget.remaining / 4) if by_hand.texts else None
    has_deadlines = any(job.deadline is not None for job in instance.jobs)
    strict = situation.replanner(stability, options, budget, may_be_softened=soften and has_deadlines)
    result = strict.run()
    warn_of_facts(strict.facts)
    if result.schedule is None and not result.interrupted:
        if soften and has_deadlines:
            result = _softened(result, situation, stability, options, budget)
        if result.schedule is None and unmoved:
            if unmoved.status != "infeasible":
                raise InputError(_refusal(by_hand, strict.obstacle, unmoved))
            result = unmoved
        if not soften and has_deadlines:
            result = replace(result, explanation=f"{result.explanation}\n{_SOFTEN}")
    return replace(_with_cost_by_hand(result, unmoved), runtime=budget.elapsed)


def _refusal(by_hand: HandMoves, obstacle: str | None, unmoved: Result) -> str:
    if unmoved.schedule is None:
        return f"no schedule was found with {by_hand}, nor in the old order without it; replan without it first"
    if obstacle:
        return f"{by_hand} breaks a rule: {obstacle}. No further moves were found that mend this"
    return f"no schedule was found with {by_hand}; it may break a rule, or need a longer time limit"


def _with_cost_by_hand(result: Result, unmoved: Result | None) -> Result:
    if not (result.schedule and result.replanning and unmoved) or result.objective is None or unmoved.objective is None:
        return result
    replanning = replace(result.replanning, cost_by_hand=tidy(result.objective - unmoved.objective))
    return replace(result, schedule=replace(result.schedule, replanning=replanning))


def _softened(
    failed: Result, situation: Situation, stability: Stability, options: dict[str, Any], budget: Budget
) -> Result:
    """First the deadlines are the only due dates. Then they are moved to where that plan has them."""
    shop = failed.instance
    as_due = [replace(job, due=job.deadline, deadline=None, weight=1) for job in shop.jobs]
    elastic = situation.in_shop(shop.replace(jobs=as_due), "total_tardiness")
    closest = elastic.replanner(stability._replace(move_cost=0), options, Budget(budget.remaining / 2)).run()
    if closest.schedule is None:
        return replace(failed, explanation=f"{failed.explanation}\nNo plan was found without the deadlines either.")
    last = situation.in_shop(with_dates_of(shop, closest.schedule, keep_pins=True)).replanner(
        stability, options, budget
    )
    plan = last.run(fallback=replace(closest, found_by="softening"))
    warn_of_facts(last.facts)
    moved = with_dates_of(shop, plan._require_schedule(), keep_pins=True)
    return softened_result(failed, plan, moved, "This plan misses these dates:")
