"""Where a replanning starts: the shop as it is now, the earlier plan, and what has begun."""

from __future__ import annotations

import inspect
import math
import warnings
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from milp_shop.engine.budget import Budget
from milp_shop.engine.options import DEFAULT_SECONDS, check_limits
from milp_shop.methods.solve import solve
from milp_shop.problem.calendars import Intervals
from milp_shop.problem.errors import InputError, ShopWarning, suggest
from milp_shop.problem.features import FULL_PLANT, Supports
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import Objective
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.wording import instant_text
from milp_shop.report.result import Result
from milp_shop.support.display import counted, listed
from milp_shop.support.garbage import without_collection
from milp_shop.workflows.replanning import arguments, queues
from milp_shop.workflows.replanning.changes import changes
from milp_shop.workflows.replanning.hand_moves import HandMoves
from milp_shop.workflows.replanning.past import Past
from milp_shop.workflows.replanning.replanner import Replanner
from milp_shop.workflows.replanning.rules import Rules
from milp_shop.workflows.replanning.stability import Stability
from milp_shop.workflows.replanning.work import Sequences

_SUPPORTS = Supports(FULL_PLANT)
"""The features that are carried across now, into the shop of the work that remains."""
_MAX_NAMED = 20


@dataclass(frozen=True)
class Situation:
    past: Past
    old: Schedule
    objective: str
    stops: dict[str, Intervals]
    freeze: float

    @classmethod
    def of(
        cls,
        instance: Instance,
        plan: arguments.NamedPlan,
        objective: str | None,
        *,
        now: arguments.Time,
        down: arguments.Stops = None,
        freeze: float | timedelta | str = 0,
        date_order: str | None = None,
    ) -> Situation:
        """From the arguments of `replan`."""
        if date_order not in (None, "dmy", "mdy"):
            raise InputError(f"the date order must be dmy or mdy, not {date_order!r}")
        old = plan.schedule
        objective = objective or arguments.default_objective(plan.objective)
        _SUPPORTS.require(Objective.of(objective, instance._data).features(instance._data), "replanning")
        time = arguments.read_time(now, instance.clock, "now", date_order=date_order)
        if time < 0:
            raise InputError(f"now ({now}) lies before the plan's start")
        if old.replanning and time < old.replanning.now:
            read, own = (instant_text(each, instance.clock) for each in (time, old.replanning.now))
            raise InputError(
                f"now ({now}) lies before the plan's own, {own}, as it means {read}; give the full date if you meant "
                "a later day, or else start from an earlier plan"
            )
        stops = arguments.read_stops(instance, down, time, old.replanning.down if old.replanning else {}, date_order)
        shop = instance._with_stops(stops)
        frozen_for = arguments.read_duration(freeze, instance.clock, "the freeze")
        _warn_of_cancelled_work(shop, old, time)
        with without_collection():
            past = Past(Rules(shop), old, time)
        _warn_of_lost_work(past, old)
        _doubt_a_late_now(past, old)
        _warn_of_work_not_begun(past)
        return cls(past, old, objective, stops, frozen_for)

    @property
    def shop(self) -> Instance:
        """With the stops."""
        return self.past.rules.shop

    @property
    def frozen(self) -> Sequences:
        return queues.frozen(self.past, self.freeze)

    def in_shop(self, shop: Instance, objective: str | None = None) -> Situation:
        """The same in a variant of the shop, which has the stops already."""
        return replace(self, past=Past(Rules(shop), self.old, self.past.now), objective=objective or self.objective)

    def stability(self, max_moves: int | None = None, move_cost: float | None = None) -> Stability:
        """Without moves by hand."""
        return Stability.of(self.shop, self.objective, max_moves, move_cost, HandMoves(self.past.open_work))

    def label(self, schedule: Schedule) -> Schedule:
        """Adds to a schedule of the whole what changed."""
        return replace(schedule, replanning=changes(self.past, self.old, schedule, self.stops, self.freeze))

    def replanner(
        self, stability: Stability, options: dict[str, Any], budget: Budget, *, may_be_softened: bool = False
    ) -> Replanner:
        past, frozen = self.past, self.frozen
        return Replanner(past, self.objective, self.label, options, budget, frozen, stability, may_be_softened)

    def shifted(self, options: dict[str, Any], seconds: float) -> Result:
        """The old order at new times."""
        return self.replanner(self.stability(max_moves=0), options, Budget(seconds)).run()


def read_options(caller: str, options: dict[str, Any]) -> tuple[Budget, dict[str, Any]]:
    """The time for the whole call, and the other options of `solve`."""
    known = [name for name in inspect.signature(solve).parameters if name not in ("instance", "warm_start")]
    for name in options.keys() - set(known):
        raise InputError(f"{caller} has no option {name!r}; {suggest(name, known)}")
    seconds = options.get("time_limit")
    counts = {name: options.get(name) for name in ("iterations", "threads", "seed")}
    check_limits(seconds, options.get("gap", 0.0), **counts)
    if seconds is None:
        by_rounds = options.get("method") == "search" and counts["iterations"] is not None
        seconds = math.inf if by_rounds else DEFAULT_SECONDS
    return Budget(float(seconds)), {name: value for name, value in options.items() if name != "time_limit"}


def _doubt_a_late_now(past: Past, old: Schedule) -> None:
    """A wrong month, or day and month swapped, would pass for a plan that nothing can improve."""
    clock = past.rules.shop.clock
    if not (clock and clock.start and old.operations):
        return
    has_nothing_left = len(past.begun) == sum(map(len, past.rules.routes.values()))
    if has_nothing_left and past.now > max(op.end for op in old) + clock.units(timedelta(weeks=1)):
        message = (
            f"now is {instant_text(past.now, clock)}, over a week after the plan's end, so all its work counts as done"
        )
        warnings.warn(message, ShopWarning, stacklevel=4)


def _warn_of_work_not_begun(past: Past) -> None:
    steps = sorted(past.not_begun, key=lambda step: past.planned[step].start)
    if not steps:
        return
    names = listed([f"{job} in {stage}" for job, stage in steps], _MAX_NAMED)
    message = (
        f"after the actuals and stops, {counted(len(steps), 'operation')} cannot have begun before now as planned, "
        f"and will be planned again: {names}; add an actual for any that has begun"
    )
    warnings.warn(message, ShopWarning, stacklevel=4)


def _warn_of_lost_work(past: Past, old: Schedule) -> None:
    """Work that began on a machine or in a stage that the shop no longer has cannot be part of its schedule."""
    rules = past.rules
    lost: dict[tuple[str, str], list[str]] = {}
    for op in old:
        step = op.job, op.stage
        is_kept = step in past.planned or step in past.begun or past.preparation_of(step)
        is_skipped = op.job not in rules.jobs or op.stage in rules.jobs[op.job].skip
        if op.start < past.now and not is_kept and not is_skipped:
            lost.setdefault((op.machine, op.stage), []).append(op.job)
    for (machine, stage), jobs in lost.items():
        message = (
            f"the shop no longer has machine {machine!r} in stage {stage!r}, so the work that began there on "
            f"{listed(jobs, _MAX_NAMED)} counts as not done; to keep that work, keep the machine and give it a stop"
        )
        warnings.warn(message, ShopWarning, stacklevel=4)


def _warn_of_cancelled_work(shop: Instance, old: Schedule, now: float) -> None:
    names = {job.name for job in shop.jobs}
    changing = {*shop.family_changeovers, *shop.changeovers}
    stage_of = {machine: stage.name for stage in shop.stages for machine in stage.machines}
    lists: dict[str, list[Operation]] = {}
    for op in sorted((op for op in old if op.start < now), key=lambda op: op.start):
        lists.setdefault(shop.machines.first_visit(op.machine), []).append(op)
    for machine, begun in lists.items():
        last = begun[-1]
        load = [
            op for op in begun if op.start == last.start and machine in stage_of and shop.machines.capacity(machine)
        ]
        owners = {machine, stage_of.get(machine), last.machine, last.stage}
        if names.isdisjoint(op.job for op in (last, *load)) and owners & changing:
            message = (
                f"job {last.job!r} is dropped, but was the last on {machine!r}; the next changeover there is "
                "taken from the job before it"
            )
            warnings.warn(message, ShopWarning, stacklevel=4)
