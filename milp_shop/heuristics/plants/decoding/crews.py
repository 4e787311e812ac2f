"""When a crew has a member for a task. A member of a crew by shift is taken only while the task advances."""

from milp_shop.heuristics.plants.arrays import PlantArrays
from milp_shop.heuristics.plants.calendars import next_open, open_until
from milp_shop.heuristics.plants.decoding.state import Decoder
from milp_shop.heuristics.plants.full_rules import FullRules
from milp_shop.heuristics.plants.profiles import FREE, full_until, hold, step_at
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper, kernel
from milp_shop.support.compiled.records import Record


@helper
def busy_until(
    shop: PlantArrays, full: FullRules | None, decoder: Decoder, crew: int, c: int, begin: int, end: int
) -> int:
    """A task of this length on calendar c cannot begin before then; FREE if it can have a member as it is."""
    if full is not None and full.by_shift[crew]:
        return _short_until(shop, decoder.profiles[-1, crew], decoder.room[crew], full.spare_hours[crew], c, begin, end)
    return full_until(decoder.profiles[-1, crew], decoder.room[crew], begin, end)


@kernel
def _short_until(shop: PlantArrays, profile: Array, most: int, spare_hours: Array, c: int, begin: int, end: int) -> int:
    """It goes through the spans in which the task advances and the number of members at work stays the same."""
    until, time, s = FREE, begin, step_at(profile, begin)
    while time < end:
        while profile[s + 1].time <= time:
            s += 1
        at_work, step_end = profile[s].used, profile[s + 1].time
        span_end = min(end, step_end, open_until(shop.hours, c, time))
        short_from = open_until(shop.hours, spare_hours[at_work], time)
        if at_work >= most:
            until = step_end
        elif short_from < span_end:
            until = min(step_end, next_open(shop.hours, spare_hours[at_work], short_from))
        time = next_open(shop.hours, c, span_end)
    return until


@helper
def _take(
    shop: PlantArrays, full: FullRules | None, decoder: Decoder, crew: int, c: int, begin: int, end: int, amount: int
) -> None:
    if full is not None and full.by_shift[crew]:
        _take_while_open(shop, decoder.profiles[-1, crew], c, begin, end, amount)
    else:
        hold(decoder.profiles[-1, crew], begin, end, amount)


@kernel
def _take_while_open(shop: PlantArrays, profile: Array, c: int, begin: int, end: int, amount: int) -> int:
    while begin < end:
        pause = min(end, open_until(shop.hours, c, begin))
        hold(profile, begin, pause, amount)
        begin = next_open(shop.hours, c, pause)
    return 0


@helper
def take_members(shop: PlantArrays, decoder: Decoder, tasks: Record, amount: int) -> None:
    """For the preparation and the processing of an operation or a load. An amount of -1 gives them back."""
    machine = shop.machines[tasks.machine]
    if machine.setup_crew != NONE:
        _take(
            shop,
            shop.full,
            decoder,
            machine.setup_crew,
            machine.setup_hours,
            tasks.setup_start,
            tasks.setup_end,
            amount,
        )
    if machine.run_crew != NONE:
        _take(shop, shop.full, decoder, machine.run_crew, machine.run_hours, tasks.start, tasks.end, amount)
