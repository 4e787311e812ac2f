"""Conflicts and missed dates in the user's names and dates."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from milp_shop.methods.infeasibility.conflict_search import Conflict
from milp_shop.methods.infeasibility.rules import LIMITS, Kind, Rule, closing_for_good
from milp_shop.methods.infeasibility.waits import too_slow_anywhere, too_slow_as_the_first
from milp_shop.problem.data import NEVER
from milp_shop.problem.dates import day_ending_at
from milp_shop.problem.features import Feature
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job
from milp_shop.problem.values import number_text
from milp_shop.support.display import abridged, listed

_MAX_NAMES = 8
_MAX_RULES = 20


def explain(shop: Instance, conflict: Conflict) -> str:
    """A sentence, and a line for each rule."""
    if [rule.kind for rule in conflict.rules] == [Kind.MAX_WAIT] and (text := _too_short_a_wait(shop, conflict)):
        return text
    rules = sorted(conflict.rules, key=lambda rule: (rule.kind.value, rule.where))
    items = abridged([_rule(shop, rule) for rule in rules], _MAX_RULES)
    lines = [_headline(shop, conflict), *(f"- {item}" for item in items)]
    if len(rules) > 1 and not conflict.is_irreducible:
        lines.append("Fewer of these may conflict too; a longer time limit may narrow them down.")
    return "\n".join(lines)


def _too_short_a_wait(shop: Instance, conflict: Conflict) -> str | None:
    [rule], data = conflict.rules, shop._data
    [k] = rule.where
    if data.plant.rules & {Feature.OVERLAP, Feature.SECOND_VISITS}:
        return None  # Parts travel while the job still runs, and a stage's first job need not be its machine's.
    if passage := too_slow_anywhere(data, k, conflict.jobs[:_MAX_NAMES]):
        headline, who = f"No schedule for {shop.jobs[passage.job].name} keeps this rule:", "it"
    elif passage := too_slow_as_the_first(data, k, conflict.jobs[0]):
        stage = shop.stages[data.plant.stage_of[passage.machine]].name
        headline = f"No job can be a machine's first in {stage} and keep this rule:"
        who = f"even {shop.jobs[passage.job].name}"
    else:
        return None
    parts = {"transport": passage.transport, "attached setup and changeover": passage.preparation}
    needs = " plus ".join(f"{_duration(shop, time / data.scale)} of {what}" for what, time in parts.items() if time)
    return f"{headline}\n- {_rule(shop, rule)}, but to start on {shop.machines[passage.machine]} {who} needs {needs}"


def _headline(shop: Instance, conflict: Conflict) -> str:
    rules = conflict.rules
    named = sorted({j for rule in rules for j in rule.jobs})
    who = _names([shop.jobs[j].name for j in named or conflict.jobs])
    kinds = {rule.kind for rule in rules} - LIMITS
    if not kinds:
        return f"The work on {who} can never be done: {_never_open(shop, conflict.jobs)}."
    if kinds == {Kind.DEADLINE}:
        alone = ", even with the shop to itself" if len(conflict.jobs) == 1 else ""
        claim = f"meet its deadline{alone}" if len(named) == 1 else f"{_all(named)} meet their deadlines"
    elif kinds <= {Kind.PINNED_START, Kind.PINNED_MACHINE} and Kind.PINNED_START in kinds:
        claim = "start as pinned" if len(named) == 1 else f"{_all(named)} start as pinned"
    elif kinds == {Kind.NO_PAUSE} and len(rules) == len(conflict.jobs) == 1:
        return f"The work on {who} fits no open stretch of {shop.stages[rules[0].where[0]].name}:"
    else:
        who = _names([shop.jobs[j].name for j in conflict.jobs])
        return f"No schedule for {who} keeps {'this rule' if len(rules) == 1 else f'{_all(rules)} of these rules'}:"
    return f"{who} cannot {claim}:"


def _all(items: Sequence[object]) -> str:
    return "both" if len(items) == 2 else "all"


def _names(names: Sequence[str]) -> str:
    if len(names) > _MAX_NAMES:
        return listed(names, _MAX_NAMES - 1)
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _never_open(shop: Instance, jobs: Sequence[int]) -> str:
    data = shop._data
    machines = [i for i in closing_for_good(data.plant) if data.eligible[list(jobs), i].any()]
    who = _machines(shop, machines) if machines else "the machines"
    return f"the hours of {who} and of the crews have too little time in common"


def _rule(shop: Instance, rule: Rule) -> str:
    where, plant = rule.where, shop._data.plant
    if rule.kind in LIMITS:
        return _limit(shop, rule)
    if rule.kind is Kind.DEADLINE:
        return deadline_text(shop, shop.jobs[where[0]])
    if rule.kind in (Kind.PINNED_START, Kind.PINNED_MACHINE):
        job, stage = shop.jobs[where[0]], shop.stages[where[1]].name
        if rule.kind is Kind.PINNED_MACHINE:
            return f"{job.name} is pinned to {shop.machines.first_visit(job.pin[stage].machine or '')} in {stage}"
        start = _instant(shop, job.pin[stage].start)
        return f"{job.name} is pinned to start {stage} at {start}{_closed_at_pin(shop, *where)}"
    if rule.kind is Kind.PRECEDENCE:
        return f"{shop.jobs[where[0]].name} comes after {shop.jobs[where[1]].name}"
    if rule.kind is Kind.MAX_WAIT:
        most = _duration(shop, plant.max_lag[where[0]] / shop._data.scale)
        return f"a job may wait at most {most} after {shop.stages[where[0]].name}"
    if rule.kind is Kind.NO_PAUSE:
        return f"processing in {shop.stages[where[0]].name} cannot pause"
    if rule.kind is Kind.FORBIDDEN_SUCCESSION:
        table, before, after = where
        machines = _machines(shop, np.flatnonzero(plant.table_of == table).tolist())
        return f"{_family(shop, after)} may not follow {_family(shop, before)} on {machines}"
    if rule.kind is Kind.NO_PATH:
        return f"there is no path from {_machines(shop, where[:1])} to {_machines(shop, where[1:])}"
    return "no machine may idle between two jobs"


def _limit(shop: Instance, rule: Rule) -> str:
    if rule.kind is Kind.ONE_FAMILY_A_LOAD:
        return "only jobs of one family may share a load"
    [index], plant = rule.where, shop._data.plant
    if rule.kind is Kind.SHIFTS:
        name, crew = list(shop.crews.items())[index]
        return f"the crew {name} has only {_names([f'{size} on {shift}' for shift, size in crew.shifts.items()])}"
    machine = _machines(shop, [index])
    stages = [shop.stages[k].name for k in plant.stage_of[plant.same_as == plant.same_as[index]].tolist()]
    if rule.kind is Kind.ONE_MACHINE:
        return f"{machine} has to do {_all(stages)}{'' if len(stages) == 2 else ' of'} {_names(stages)}"
    capacity = number_text(shop.machines.capacity(shop.machines[index]) or 0)
    stage = f" in {shop.stages[plant.stage_of[index]].name}" if len(stages) > 1 else ""
    if all(job.size == 1 for job in shop.jobs):
        return f"{machine} takes at most {capacity} in a load{stage}"
    return f"the sizes in a load of {machine}{stage} may add up to at most {capacity}"


def _machines(shop: Instance, indices: Sequence[int]) -> str:
    """A machine that is visited twice has one name."""
    return _names(list(dict.fromkeys(shop.machines.first_visit(shop.machines[i]) for i in indices)))


def _closed_at_pin(shop: Instance, j: int, k: int) -> str:
    """A clause on the closed hours, if no machine that may run the operation is open at its pinned start."""
    data, plant = shop._data, shop._data.plant
    start = int(plant.pinned_start[j, k])
    machines = np.flatnonzero(data.eligible[j] & (plant.stage_of == k)).tolist()
    opens = min(plant.runs_open[i].next_open(start) for i in machines)
    if opens == start:
        return ""
    who = f"{_machines(shop, machines)} {'is' if len(machines) == 1 else 'are'}"
    is_crew = any(plant.machine_open[i].next_open(start) == start for i in machines)
    until = "" if opens >= NEVER else f" until {_instant(shop, opens / data.scale)}"
    return f", when {who} {'closed or without a crew' if is_crew else 'closed'}{until}"


def deadline_text(shop: Instance, job: Job) -> str:
    moment = shop.clock and shop.clock.shown(job.deadline)
    day = day_ending_at(moment) if isinstance(moment, datetime) else None
    return f"{job.name} must end by {f'{day} 24:00' if day else _instant(shop, job.deadline)}"


def _family(shop: Instance, index: int) -> str | None:
    plant = shop._data.plant
    names = dict(zip(plant.state.tolist(), (shop.machines[name].state for name in shop.machines)))
    return (names | dict(zip(plant.family.tolist(), (job.family for job in shop.jobs))))[index]


def missed_dates(shop: Instance, softened: Instance) -> list[str]:
    """A line for each date that differs between the two."""
    lines = []
    for job, moved in zip(shop.jobs, softened.jobs):
        for stage, pin in job.pin.items():
            start = moved.pin[stage].start
            if pin.start is not None and start is not None and start != pin.start:
                by = f"{_duration(shop, abs(start - pin.start))} {'after' if start > pin.start else 'before'}"
                lines.append(f"- {job.name} starts {stage} at {_instant(shop, start)}, {by} its pin")
        if job.deadline is not None and moved.deadline is not None and moved.deadline != job.deadline:
            by = _duration(shop, moved.deadline - job.deadline)
            lines.append(f"- {job.name} ends at {_instant(shop, moved.deadline)}, {by} after its deadline")
    return lines


def _instant(shop: Instance, time: float | None) -> str:
    assert time is not None
    if shop.clock is None or shop.clock.start is None:
        return number_text(time)
    moment = shop.clock.moment(time)
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def _duration(shop: Instance, time: float) -> str:
    if shop.clock is None or shop.clock.unit is None:
        return number_text(time)
    return f"{number_text(time)} {shop.clock.unit.removesuffix('s') if time == 1 else shop.clock.unit}"
