"""compare: plans of one shop side by side."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from milp_shop.problem.checker import broken_rules
from milp_shop.problem.errors import InputError, ShopWarning
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import parse_objective
from milp_shop.report.answers.answer import Answer, Content, Listing, Picture
from milp_shop.report.answers.ends import EndChange, changes_as_json, changes_in_words, changes_shown, end_changes
from milp_shop.report.answers.measures import measures_listing
from milp_shop.report.hours import tidy
from milp_shop.support.display import listed
from milp_shop.workflows.replanning.arguments import NamedPlan
from milp_shop.workflows.replanning.plans import GivenPlan, plan_of
from milp_shop.workflows.week.measuring import plan_measures


@dataclass(frozen=True, repr=False, eq=False)
class PlanComparison(Answer):
    """Plans side by side, from `compare`. It prints as a short text.

    Attributes:
        instance: The shop.
        expression: The objective.
        measures: By a plan's name, its measures, with `late_orders`, and under `objective` the value of `expression`.
        changes: By a plan's name, the orders that end at another time than in the first plan, each with its `job`,
            `due`, `old_end` and `end`.
        misfits: By a plan's name, how it differs from the shop as that is now, in words; None if it keeps every rule.

    Example:
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]])
        >>> answer = ms.compare(shop, {"old": ms.evaluate(shop), "new": ms.evaluate(shop, ["J2", "J1"])})
        >>> sorted((change.job, change.old_end, change.end) for change in answer.changes["new"])
        [('J1', 5, 7), ('J2', 9, 5)]
    """

    expression: str | None
    measures: Mapping[str, Mapping[str, float]]
    changes: Mapping[str, Sequence[EndChange]]
    misfits: Mapping[str, str | None]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Times are in the shop's unit."""
        plans = [
            {
                "name": name,
                "misfit": self.misfits[name],
                "measures": dict(measures),
                "changes": changes_as_json(self.changes[name]),
            }
            for name, measures in self.measures.items()
        ]
        return self._document("compare", expression=self.expression, plans=plans)

    def _content(self) -> Content:
        first, *others = self.measures
        sentences = []
        for name in others:
            sentences += [
                *self._verdict(name, first),
                f"In {name}, against {first}, {changes_in_words(self.changes[name])}",
            ]
        sentences += [f"Note that {name} {misfit}." for name, misfit in self.misfits.items() if misfit]
        parts: list[Listing | Picture] = [measures_listing(self.instance, self.measures, self.expression)]
        for name in others:
            parts += changes_shown(self.instance, self.changes[name], f"Ends in {name}")
        return Content("Plans compared", sentences, parts)

    def _verdict(self, name: str, first: str) -> Iterator[str]:
        """None on a plan that does not fit the shop, as it may owe its lead to that."""
        value, base = (self.measures[each].get("objective") for each in (name, first))
        if value is None or base is None or self.misfits[name] or self.misfits[first]:
            return
        if not (change := tidy(value - base)):
            yield f"{name} is as good as {first} in {self.expression}."
            return
        share = abs(change) / base if base > 0 else None
        amount = "" if share is None else "under 0.1% " if share < 0.001 else f"{share:.1%} "
        yield f"{name} is {amount}{'worse' if change > 0 else 'better'} than {first} in {self.expression}."


def compare(
    instance: Instance,
    *plans: GivenPlan | Sequence[GivenPlan] | Mapping[str, GivenPlan],
    objective: str | None = None,
) -> PlanComparison:
    """Put plans side by side. One that no longer fits the shop is compared too, with a `ShopWarning`.

    Args:
        instance: The shop, whose due dates and weights count.
        *plans: Two or more results, schedules or result files: one by one, as a list, or as a dictionary by name.
        objective: By default that of the first plan.

    Returns:
        Their measures, and the orders that end earlier or later than in the first.

    Raises:
        InputError: There are fewer than two plans, or one is another shop's.

    Example:
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]])
        >>> answer = ms.compare(shop, {"old": ms.evaluate(shop), "new": ms.evaluate(shop, ["J2", "J1"])})
        >>> answer.measures["old"]["makespan"], answer.measures["new"]["makespan"]
        (9, 7)
    """
    if objective is not None:
        parse_objective(objective)
    read = _named_plans(instance, plans)
    if len(read) < 2:
        raise InputError("compare needs at least two plans")
    expression = objective or read[0].objective
    misfits = {plan.name: _misfit(instance, plan) for plan in read}
    for name, misfit in misfits.items():
        if misfit:
            warnings.warn(f"{name} {misfit}", ShopWarning, stacklevel=2)
    first_ends = read[0].schedule.job_ends()
    return PlanComparison(
        instance,
        expression,
        measures={p.name: plan_measures(instance, p.schedule, expression, feasible=not misfits[p.name]) for p in read},
        changes={plan.name: end_changes(instance, first_ends, plan.schedule.job_ends()) for plan in read},
        misfits=misfits,
    )


def _named_plans(shop: Instance, given: Sequence[Any]) -> list[NamedPlan]:
    if len(given) == 1 and isinstance(given[0], Mapping):
        return [replace(plan_of(shop, plan, str(name)), name=str(name)) for name, plan in given[0].items()]
    if len(given) == 1 and isinstance(given[0], list | tuple):
        given = given[0]
    plans: dict[str, NamedPlan] = {}
    for number, each in enumerate(given, 1):
        plan = plan_of(shop, each, f"plan {number}")
        name = f"{plan.name} ({number})" if plan.name in plans else plan.name
        plans[name] = replace(plan, name=name)
    return list(plans.values())


def _misfit(shop: Instance, plan: NamedPlan) -> str | None:
    planned = plan.schedule.job_ends()
    names = dict.fromkeys(job.name for job in shop.jobs)
    differences = []
    if lacking := [name for name in names if name not in planned]:
        differences.append(f"lacks {listed(lacking)}")
    if surplus := [name for name in planned if name not in names]:
        differences.append(f"has {listed(surplus)}, which the shop has not")
    if differences:
        return f"{' and '.join(differences)}; it is not checked, and is measured on its other orders"
    faults = broken_rules(shop, plan.schedule).faults
    return f"does not keep the rules of the shop as it is now: {listed(faults, 1)}" if faults else None
