"""The arguments of `replan`, in all their forms."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from milp_shop.instances.planner.sheet import Names
from milp_shop.instances.tables.dates import readings
from milp_shop.instances.tables.lookalikes import DATE_IN_DIGITS
from milp_shop.problem.calendars import DAYS, Intervals, timed, valid_intervals
from milp_shop.problem.dates import Clock, time_of, valid_instant
from milp_shop.problem.errors import InputError, ShopWarning, suggest
from milp_shop.problem.instance import Instance
from milp_shop.problem.objective import parse_objective
from milp_shop.problem.scaling import as_fraction
from milp_shop.problem.schedule import Schedule
from milp_shop.problem.values import named, valid_number, valid_part
from milp_shop.problem.wording import instant_text
from milp_shop.report.result import Result
from milp_shop.report.result_file import read_result_file
from milp_shop.workflows.replanning.like_machines import like_machines, new_names, with_names_of
from milp_shop.workflows.replanning.rules import plus

PreviousSchedule = Result | Schedule | str | os.PathLike[str] | None
Time = float | datetime | str
Stops = Mapping[str, Any] | Iterable[str] | str | None

_END = "its end"
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[ T]\d\d(?!.*[ap]\.?m))", re.IGNORECASE)
_DAY_AND_TIME = re.compile(r"(?:(?P<day>[^\W\d]{2,})\s*)?(?:(?P<hour>\d\d?):(?P<minute>\d\d))?")


@dataclass(frozen=True)
class NamedPlan:
    """`objective` and `shop_name` are what it says that it was made for, and `name` is what messages call it."""

    schedule: Schedule
    objective: str | None = None
    shop_name: str | None = None
    name: str = "the plan"


def read_plan(shop: Instance, plan: PreviousSchedule) -> NamedPlan:
    if plan is None:
        return NamedPlan(Schedule([]))
    made_for: list[object] = [None, None]
    if isinstance(plan, Result):
        own, made_for = plan.instance, [plan.expression, plan.instance.name]
        _require_same_clock(own.clock, shop.clock)
        plan = plan._require_schedule()
        _warn_of_other_rules(shop, plan, own.flow, own.permutation)
    if isinstance(plan, str | os.PathLike):
        plan, stated = read_result_file(plan)
        if "clock" in stated:
            _require_same_clock(valid_part(stated["clock"], Clock, "the plan's clock"), shop.clock)
        _warn_of_other_rules(shop, plan, stated.get("flow"), stated.get("permutation"))
        made_for = [stated.get("expression"), stated.get("instance")]
    if not isinstance(plan, Schedule):
        raise InputError(f"the plan must be a result, a schedule or a result file, not {plan!r:.40}")
    steps = {(op.job, op.stage) for op in plan}
    if len(steps) < len(plan.operations):
        raise InputError("the plan has a job twice in one stage; check it with 'milp-shop check'")
    if not plan.operations:
        raise InputError("the plan holds no schedule; give an earlier one that does, or only the actuals")
    plan = with_names_of(shop.machines, plan)
    if not any(op.machine in shop.machines for op in plan):
        raise InputError("the plan has no operation on any machine of this shop; is it the plan of another?")
    objective, shop_name = (text if isinstance(text, str) else None for text in made_for)
    return NamedPlan(plan, objective, shop_name)


def _require_same_clock(of_plan: Clock | None, of_shop: Clock | None) -> None:
    """A plan's times count from its own start, so on another clock its past would silently move."""
    for part in ("start", "unit"):
        then, now = getattr(of_plan, part, None), getattr(of_shop, part, None)
        if then and now and then != now:
            raise InputError(f"the plan was made with another {part} than the shop has; keep the plan's, {then}")


def _warn_of_other_rules(shop: Instance, plan: Schedule, flow: object, permutation: object) -> None:
    """The options that gave the plan its rules are easily forgotten. A file need not state them."""
    changes = []
    if isinstance(flow, str) and flow != shop.flow:
        changes.append(f"with the flow rule {flow!r:.40}, but the shop has {shop.flow!r}; to keep it, give --flow")
    # A line has one job order without any option, and loses it with a second machine.
    has_outgrown_a_line = len({op.machine for op in plan}) <= len(shop.stages) < len(shop.machines)
    if permutation is True and not shop.permutation and not has_outgrown_a_line:
        changes.append("with one job order for all machines, but the shop has none; to keep it, give --permutation")
    if permutation is False and shop.permutation:
        changes.append("without one job order, but the shop imposes one; to drop it, give --no-permutation")
    for change in changes:
        warnings.warn(f"the plan was made {change}", ShopWarning, stacklevel=4)


def read_time(given: Time, clock: Clock | None, what: str, since: float = 0, date_order: str | None = None) -> float:
    """A number or a date; or a weekday, a time of day or both, as the first such from the day of `since`."""
    text = given.strip() if isinstance(given, str) else ""
    if re.fullmatch(_NUMBER, text):
        given = float(text)
        if clock and clock.start and len(text) >= len("yymmdd") and DATE_IN_DIGITS.fullmatch(text):
            doubt = f"{what} ({text}) is read as {clock.unit} since the start; write a date as 2027-03-02"
            warnings.warn(f"{doubt}, or {text}.0 to confirm the number", ShopWarning, stacklevel=3)
    elif text and (match := _DAY_AND_TIME.fullmatch(text)):
        given = _moment(match, clock, what, since)
    elif text and not _ISO_DATE.match(text) and (found := readings(text)):
        given = _in_order(found, date_order, f"{what} {text!r}")
    elif text and not re.match(r"\d{4}-", text):
        forms = "1680, '2027-03-02 10:00' or 'Tue 10:00'" + (", or a length as +2h" if what == _END else "")
        raise InputError(f"cannot read {what} {text!r:.40}; write {forms}")
    time = time_of(valid_instant(given, what), clock, what)
    if as_fraction(time) is None:
        raise InputError(f"{what} ({given}) is too precise; round it")
    return time


def _in_order(found: Mapping[str, datetime], date_order: str | None, what: str) -> datetime:
    if "any" in found:
        return found["any"]
    if date_order and date_order in found:
        return found[date_order]
    if date_order:
        raise InputError(f"cannot read {what} in the date order {date_order}; write it as '2027-03-02 10:00'")
    if len(set(found.values())) > 1:
        raise InputError(f"cannot read {what}: day and month are ambiguous; pass --date-order dmy or --date-order mdy")
    return next(iter(found.values()))


def _moment(match: re.Match[str], clock: Clock | None, what: str, since: float) -> datetime:
    if clock is None or clock.start is None:
        raise InputError(f"{what} is {match.string!r}, but the shop has no clock; give a number, or --start and --unit")
    day = clock.moment(since).replace(hour=0, minute=0, second=0)
    if match["day"]:
        found = [number for number, name in enumerate(DAYS) if name.startswith(match["day"].lower())]
        if not found:
            raise InputError(f"{what} names an unknown day {match['day']!r}; {suggest(match['day'], DAYS)}")
        day += timedelta(days=(found[0] - day.weekday()) % len(DAYS))
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    if minute > 59 or (hour, minute) > (24, 0):
        raise InputError(f"{what} has no such time of day as {match.string!r}")
    return day + timedelta(hours=hour, minutes=minute)


def read_duration(given: float | timedelta | str, clock: Clock | None, what: str) -> float:
    """In the shop's unit, or with one of its own: "2h", "90 min", "1:30"."""
    if isinstance(given, str):
        if match := re.fullmatch(r"\s*(\d+):([0-5]\d)\s*", given):
            given = timedelta(hours=int(match[1]), minutes=int(match[2]))
        elif match := re.fullmatch(rf"\s*({_NUMBER})\s*([a-zA-Z]*)\s*", given):
            number = valid_number(float(match[1]), what)
            given = timedelta(seconds=min(1e12, number * Clock(unit=match[2]).seconds)) if match[2] else number
        else:
            raise InputError(f"cannot read {what} {given!r:.40}; write 120, 2h or 90min")
    if not isinstance(given, timedelta):
        return valid_number(given, what)
    if clock is None or clock.unit is None:
        raise InputError(f"{what} has a unit, but the shop's times have none; give a plain number, or --unit")
    return valid_number(clock.units(given), what)


def read_stops(
    shop: Instance, given: Stops, now: float, earlier: Mapping[str, Intervals], date_order: str | None
) -> dict[str, Intervals]:
    """The stops of earlier replannings stand, except those that a new one overlaps."""
    stops: dict[str, list[tuple[float, float]]] = {}
    for name, pair in _pairs(given):
        machines = _machines_named(shop, name)
        with named(f"the stop of {name!r}"):
            if str(pair[0]).lower() in ("", "now"):
                begin = now
            else:
                since = _day_of(pair[0], now, shop.clock)
                begin = read_time(pair[0], shop.clock, "its start", since, date_order)
            if str(pair[1]).lower() == "now":
                end = now
            elif isinstance(pair[1], str) and pair[1].startswith("+"):
                end = plus(begin, read_duration(pair[1][1:], shop.clock, "its length"))
            else:
                end = read_time(pair[1], shop.clock, _END, max(0, begin), date_order)
            if end <= begin:
                span = f"from {instant_text(begin, shop.clock)} to {instant_text(end, shop.clock)}"
                raise InputError(f"it holds no time, as it runs {span}")
            for machine in machines:
                stops.setdefault(shop.machines.first_visit(machine), []).extend(
                    timed(valid_intervals([(begin, end)], "it"), None, "it")
                )
    for machine, intervals in earlier.items():
        new = stops.get(machine, [])
        kept = [(a, b) for a, b in intervals if not any(a < end and begin < b for begin, end in new)]
        # What a replaced stop had before the new one begins has happened.
        cut = [(a, min(begin, now)) for a, b in intervals for begin, _ in new if a < min(begin, now) < b and begin < b]
        if machine in shop.machines:
            stops[machine] = [*kept, *cut, *new]
    return {machine: tuple(sorted(set(intervals))) for machine, intervals in stops.items()}


def stops_for_a_copy(given: Stops, original: Instance, copy: Instance) -> Stops:
    """A stop of `Lathe` leaves alone the second lathe that only the copy has."""
    names, machines = new_names(original.machines, copy.machines), Names(original.machines)
    stops: dict[str, list[tuple[Time, Time]]] = {}
    for name, pair in _pairs(given):
        stops.setdefault(names.get(machines.find(str(name)) or name, name), []).append(pair)
    return stops


def _machines_named(shop: Instance, name: str) -> Sequence[str]:
    """As in the workbook, a stage or a row of like machines stands for all, and case and spaces do not matter."""
    stems = [machine[:-2] for machine in shop.machines]
    groups: dict[str, Sequence[str]] = {stem: own for stem in stems if (own := like_machines(stem, shop.machines))}
    groups |= {stage.name: stage.machines for stage in shop.stages}
    groups |= {machine: [machine] for machine in shop.machines}
    found = name if name in groups else Names(shop.machines).find(str(name)) or Names(groups).find(str(name))
    if found is None:
        raise InputError(f"a stop names unknown machine or stage {name!r}; {suggest(name, groups)}")
    return groups[found]


def _day_of(begin: Time, now: float, clock: Clock | None) -> float:
    """A weekday counts from the plan's start, as it does for now; a bare time of day is today's."""
    match = _DAY_AND_TIME.fullmatch(begin.strip()) if isinstance(begin, str) else None
    if not (match and match["day"]):
        return now
    if clock and clock.start and (clock.moment(now).date() - clock.start.date()).days >= len(DAYS):
        raise InputError(f"now lies after the plan's first week, so {begin!r} is ambiguous; give its date")
    return 0


def _pairs(given: Stops) -> list[tuple[str, tuple[Time, Time]]]:
    pairs: list[tuple[str, tuple[Time, Time]]] = []
    if isinstance(given, Mapping):
        for machine, stops in given.items():
            is_list = isinstance(stops, list | tuple) and all(isinstance(stop, list | tuple) for stop in stops)
            for stop in stops if is_list else [stops]:
                if not isinstance(stop, list | tuple) or len(stop) != 2:
                    raise InputError(f"a stop of {machine!r} must be a pair (from, to), not {stop!r:.40}")
                pairs.append((machine, (stop[0], stop[1])))
        return pairs
    for text in [given] if isinstance(given, str) else given or ():
        machine, equals, times = str(text).rpartition("=")
        begin, dots, end = times.partition("..")
        if not (equals and dots and end.strip()):
            raise InputError(f"a stop is written MACHINE=FROM..TO, such as 'Saw=Tue 10:00..16:00', not {text!r:.60}")
        pairs.append((machine.strip(), (begin.strip(), end.strip())))
    return pairs


def default_objective(stated: str | None) -> str:
    """What the plan was made for, if it says."""
    if stated is None:
        return "makespan"
    try:
        parse_objective(stated)
    except InputError:
        raise InputError(f"the plan was made for {stated!r:.60}, which replan cannot use; give an objective") from None
    return stated
