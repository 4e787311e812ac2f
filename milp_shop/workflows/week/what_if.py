"""what_if: what changes to the shop buy.

Each shop is replanned twice from the plan, with other seeds, and then once more from the best plans of all shops. At
the end these are passed round until none gains.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any

from milp_shop.engine.budget import Budget
from milp_shop.heuristics.reordering.front import Plan
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.problem.values import named, plain
from milp_shop.report.answers.ends import end_changes
from milp_shop.report.hours import tidy
from milp_shop.report.result import Result
from milp_shop.support.display import listed
from milp_shop.workflows.replanning import arguments
from milp_shop.workflows.replanning.like_machines import new_names, with_names_of
from milp_shop.workflows.replanning.plans import GivenPlan, plan_of
from milp_shop.workflows.replanning.situation import Situation, read_options
from milp_shop.workflows.week.measuring import plan_measures
from milp_shop.workflows.week.what_if_answer import UNCHANGED, Option, WhatIf

_SHARES = 0.27, 0.27, 0.46
"""Of a shop's time, for its runs."""
_CLOSING_SHARE = 1.5
"""The time kept for passing plans round and checking them, as a multiple of that for setting the shops up."""
_MIN_SECONDS_PER_OPERATION = 3e-4


def what_if(
    instance: Instance,
    plan: GivenPlan,
    *changed: Instance | Sequence[Instance] | Mapping[str, Instance],
    now: arguments.Time | None = None,
    objective: str | None = None,
    down: arguments.Stops = None,
    freeze: float | timedelta | str = 0,
    max_moves: int | None = None,
    date_order: str | None = None,
    **options: Any,
) -> WhatIf:
    """Find what each changed copy of a shop buys. All start from one plan, with the same effort.

    Args:
        instance: The shop as it is.
        plan: A result, a schedule or a result file.
        *changed: The copies: one by one, as a list, or as a dictionary by name.
        now: What began before this stays. By default it is the plan's own now, or its start.
        objective: By default the plan's.
        down: New stops of machines, as in `replan`.
        freeze: Operations planned to start within this time of now stay first on their machines.
        max_moves: The most operations that may be reordered.
        date_order: "dmy" or "mdy", for a date such as 04/05/2027.
        **options: As in `replan`. The time limit is for all shops together.

    Returns:
        Each shop's best plan, and its gain over the shop as it is.

    Raises:
        InputError: A copy has another clock, or the plan is another shop's.

    Example:
        >>> repaired = ms.Instance.from_matrix([[3], [4]])
        >>> shop = repaired.replace(machines={"M1": ms.Machine(down=[(2, 4)])})
        >>> ms.what_if(shop, ms.evaluate(shop), {"repaired": repaired}, time_limit=0.5).options["repaired"].gain
        2
    """
    budget, options = read_options("what_if", options)
    old = plan_of(instance, plan)
    if now is None:
        now = old.schedule.replanning.now if old.schedule.replanning else 0
    given: dict[str, Any] = {"now": now, "freeze": freeze, "date_order": date_order}
    base = _Trial(Situation.of(instance, old, objective, down=down, **given), max_moves, options)
    trials = {UNCHANGED: base}
    for name, shop in _named_shops(changed).items():
        _require_a_copy(name, shop, instance)
        for doubt in _doubts(name, shop, instance):
            warnings.warn(doubt, ShopWarning, stacklevel=2)
        with named(name):
            stops = arguments.stops_for_a_copy(down, instance, shop)
            situation = Situation.of(
                shop, arguments.read_plan(shop, plan), base.situation.objective, down=stops, **given
            )
            trials[name] = _Trial(situation, max_moves, options)

    everyone = list(trials.values())
    seconds = max(0.0, budget.remaining - _CLOSING_SHARE * budget.elapsed) / len(trials)
    if seconds < _MIN_SECONDS_PER_OPERATION * base.search.reordering.operations:
        message = f"each shop is searched for only {seconds:.2g} s, which may hide gains; give a longer time limit"
        warnings.warn(message, ShopWarning, stacklevel=2)
    *independent, last = _SHARES
    for trial in everyone:
        trial.run_afresh([share * seconds for share in independent])
    for trial in everyone:
        trial.take_up(everyone)
        trial.run(last * seconds)
    while any([trial.take_up(everyone) for trial in everyone]):  # noqa: C419 (all must have their turn)
        pass
    return WhatIf(instance, base.situation.objective, {name: trial.option(base) for name, trial in trials.items()})


def _named_shops(given: Sequence[Any]) -> dict[str, Instance]:
    if len(given) == 1 and isinstance(given[0], list | tuple):
        given = given[0]
    is_by_name = len(given) == 1 and isinstance(given[0], Mapping)
    shops: dict[str, Instance] = {}
    for number, (key, shop) in enumerate(given[0].items() if is_by_name else enumerate(given), 1):
        if not isinstance(shop, Instance):
            raise InputError(f"a changed shop must be an Instance, not {shop!r:.40}; get one from milp_shop.read")
        name = str(key) if is_by_name else shop.name
        shops[f"{name} ({number})" if name in shops or name == UNCHANGED else name] = shop
    if not shops:
        raise InputError("what_if needs at least one changed shop")
    return shops


def _require_a_copy(name: str, shop: Instance, original: Instance) -> None:
    if shop.clock != original.clock:
        raise InputError(f"{name} has another start or unit than the shop; a changed copy must keep them")
    own, others = ({job.name for job in each.jobs} for each in (shop, original))
    shared = {*shop.machines} & {*original.machines} or new_names(original.machines, shop.machines)
    if 2 * len(own & others) < len(others) or not shared:
        raise InputError(
            f"{name} is no copy of the shop {original.name!r}: it lacks its machines, or most of its orders"
        )


def _doubts(name: str, shop: Instance, original: Instance) -> Iterator[str]:
    """Signs of a copy that is out of date, or whose change was never saved."""
    if orders := {job.name for job in shop.jobs} ^ {job.name for job in original.jobs}:
        yield f"{name} and the shop differ in their orders ({listed(sorted(orders))}), so their sums do too"
    own, others = ({(a.job, a.stage, a.start, a.end) for a in each.actuals} for each in (shop, original))
    if orders := {job for job, *_ in own ^ others}:
        yield (
            f"{name} and the shop differ in their actuals ({listed(sorted(orders))}), which counts as part of the "
            "change; copy the shop as it is now"
        )
    if shop.replace(name=original.name) == original:
        yield f"{name} reads the same as the shop; was its change saved?"


class _Trial:
    """The runs of one shop."""

    def __init__(self, situation: Situation, max_moves: int | None, options: dict[str, Any]) -> None:
        self.situation = situation
        stability = situation.stability(max_moves, move_cost=0)._replace(is_thorough=False)
        self._replanner = situation.replanner(stability, options, Budget())
        self.search = self._replanner.open_search()
        self._seed = options.get("seed", 0) * len(_SHARES)
        self._costs: list[int] = []
        self._seen: dict[_Trial, int] = {}

    @property
    def best(self) -> Plan | None:
        return self.search.reordering.front.best()

    def run(self, seconds: float) -> None:
        self.search.options["seed"] = self._seed
        self._seed += 1
        self.search.run(seconds)
        if self.search.outcome.interrupted:
            raise KeyboardInterrupt
        self._costs += [self.best.cost] if self.best else []

    def run_afresh(self, lengths: Sequence[float]) -> None:
        """Runs that know nothing of each other, until their plans are put together."""
        found = []
        for seconds in lengths:
            self.run(seconds)
            found += self.search.start_again().plans
        for plan in found:
            self.search.reordering.front.offer(plan)

    def take_up(self, trials: Sequence["_Trial"]) -> bool:
        """Try the others' best plans in this shop. False if none was new."""
        news = {other: best for other in trials if other is not self and (best := other.best)}
        news = {other: best for other, best in news.items() if self._seen.get(other) != best.cost}
        for other, best in news.items():
            self._seen[other] = best.cost
            schedule = with_names_of(self.situation.shop.machines, other.search.schedule_of(best))
            self.search.start_from(schedule, best.source)
        return bool(news)

    @cached_property
    def result(self) -> Result:
        return self._replanner.result_of(self.search)

    @property
    def spread(self) -> float:
        """How far the worst run was from the best plan. None is left where that is proven optimal."""
        if self.best is None or self.result.status == "optimal":
            return 0
        return plain(self.search.objective.unit * (max(self._costs, default=self.best.cost) - self.best.cost))

    def option(self, base: "_Trial") -> Option:
        own, before = self.result, base.result
        if own.schedule is None or own.objective is None:
            return Option(own, {}, None, 0, [])
        shop = self.situation.shop
        measures = plan_measures(shop, own.schedule, self.situation.objective, feasible=True)
        if before.schedule is None or before.objective is None:
            return Option(own, measures, None, self.spread, [])
        changes = end_changes(shop, before.schedule.job_ends(), own.schedule.job_ends())
        return Option(own, measures, tidy(before.objective - own.objective), max(self.spread, base.spread), changes)
