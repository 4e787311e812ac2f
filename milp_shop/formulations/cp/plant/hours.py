"""Calendars as constraints. A far time is split into whole weeks and a rest, so no model grows with its horizon."""

from collections.abc import Sequence
from typing import NamedTuple

from ortools.sat.python.cp_model import Domain, IntVar, LinearExpr

from milp_shop.formulations.cp.plant.variables import Variables
from milp_shop.problem.data import NEVER
from milp_shop.problem.open_time import OpenTime

Ranges = list[list[int]]
"""Each from its first tick to its last."""


class Way(NamedTuple):
    """One way to do a piece of work: if `chosen`, it takes `length` of these hours."""

    chosen: IntVar
    hours: OpenTime
    length: int


def add_duration(
    v: Variables, begin: IntVar, end: IntVar, ways: Sequence[Way], *, may_pause: bool, unless: IntVar | None = None
) -> None:
    """The work begins at an open instant, and ends after its length and the closed time that it meets.

    That pause takes few values, such as none, a break, a night and a weekend. Each has a literal, which confines the
    beginning to the times that lead to it. `unless` is true if none of the ways is chosen.
    """
    model = v.model
    applies = [] if unless is None else [~unless]
    length = LinearExpr.weighted_sum([way.chosen for way in ways], [way.length for way in ways])
    if all(way.hours.is_always for way in ways):
        model.add(end == begin + length).only_enforce_if(applies)
        return
    _, rest = split_weeks(v, begin, [way.hours for way in ways])
    begins = [_begins_by_pause(way, v.low(rest), v.high(rest), may_pause) for way in ways]
    hinted_pause = v.hinted(end) - v.hinted(begin) - sum(way.length * v.hinted(way.chosen) for way in ways)
    possible = {pause for by_pause in begins for pause in by_pause}
    if unless is not None:
        possible.add(0)
        hinted_pause *= not v.hinted(unless)
    pauses = v.one_of(sorted(possible), hint=hinted_pause)
    paused = LinearExpr.weighted_sum(list(pauses.values()), list(pauses))
    model.add(end == begin + length + paused).only_enforce_if(applies)
    for way, by_pause in zip(ways, begins):
        for pause, pausing in pauses.items():
            if pause in by_pause:
                times = Domain.from_intervals(by_pause[pause])
                model.add_linear_expression_in_domain(rest, times).only_enforce_if(way.chosen, pausing)
            else:
                model.add_bool_or([~way.chosen, ~pausing])


def _begins_by_pause(way: Way, first: int, last: int, may_pause: bool) -> dict[int, Ranges]:
    """The pause stays the same as long as neither the beginning nor the end passes into another stretch."""
    hours = way.hours
    found = dict[int, Ranges]()
    for begin, closes in hours.stretches(last + 1, first):
        while begin < closes and (end := hours.finish(begin, way.length)) < NEVER:
            _, end_closes = next(hours.stretches(NEVER, max(begin, end - 1)))
            until = min(closes - 1, begin + end_closes - end)
            pause = end - begin - way.length
            if may_pause or not pause:
                found.setdefault(pause, []).append([begin, until])
            begin = until + 1
    return found


def open_time_before(v: Variables, time: IntVar, hours: OpenTime) -> LinearExpr:
    """Both the open and the closed time before an instant only grow with it. Each opening and each closing bounds
    them, so that the closed time is fixed within a stretch, and the open time between two."""
    if hours.is_always:
        return time
    weeks, rest = split_weeks(v, time, [hours])
    model = v.model
    first = v.low(rest)
    last = v.high(rest)
    worked = v.integer(hours.worked(first), hours.worked(last), hint=hours.worked(v.hinted(rest)))

    def has_reached(tick: int) -> IntVar:
        reached = v.boolean(hint=v.hinted(rest) >= tick)
        model.add(rest >= tick).only_enforce_if(reached)
        model.add(rest < tick).only_enforce_if(~reached)
        return reached

    for begin, end in hours.stretches(last + 1, first):
        opened = has_reached(begin)
        closed = has_reached(end)
        before = hours.worked(begin)
        model.add(worked <= before).only_enforce_if(~opened)
        model.add(rest - worked >= begin - before).only_enforce_if(opened)
        model.add(rest - worked <= begin - before).only_enforce_if(~closed)
        model.add(worked >= before + end - begin).only_enforce_if(closed)
    return worked + hours.open_per_period * weeks


def split_weeks(v: Variables, time: IntVar, calendars: Sequence[OpenTime]) -> tuple[IntVar | int, IntVar]:
    """Whole weeks and a rest, which all these calendars treat like the time itself."""
    week = max(hours.period for hours in calendars)
    first = v.low(time)
    regular = max(first, *(hours.regular_from for hours in calendars))
    if not week or v.high(time) < regular + 2 * week:
        return 0, time
    hinted_weeks = max(0, (v.hinted(time) - regular) // week)
    weeks = v.integer(0, (v.high(time) - regular) // week, hint=hinted_weeks)
    rest = v.integer(first, regular + week - 1, hint=v.hinted(time) - week * hinted_weeks)
    v.model.add(time == week * weeks + rest)
    is_regular = v.boolean(hint=v.hinted(time) >= regular)
    v.model.add(rest >= regular).only_enforce_if(is_regular)
    v.model.add(time < regular).only_enforce_if(~is_regular)
    v.model.add(weeks == 0).only_enforce_if(~is_regular)
    return weeks, rest
