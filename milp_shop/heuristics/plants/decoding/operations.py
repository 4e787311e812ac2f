"""One operation in the decoder: its earliest times, how well they suit, and its entry in the sums and the timetable."""

from milp_shop.heuristics.plants.arrays import PlantArrays, cost_of_ending
from milp_shop.heuristics.plants.calendars import end_of, just_in_time, start_after, unbroken_from, worked
from milp_shop.heuristics.plants.decoding.crews import busy_until
from milp_shop.heuristics.plants.decoding.state import Decoder
from milp_shop.heuristics.plants.profiles import FREE
from milp_shop.problem.plant import NONE
from milp_shop.support.compiled.compiler import helper
from milp_shop.support.compiled.records import Record

_VIOLATION_WEIGHT = 1000.0  # In choosing a machine, a tick of violation counts as this many of delay.


@helper
def prepare(shop: PlantArrays, decoder: Decoder, machine: Record, begin: int, length: int) -> tuple[int, int]:
    """The earliest preparation from `begin` on."""
    end = begin
    while length:
        work = worked(shop.hours, machine.setup_hours, begin)
        end = end_of(shop.hours, machine.setup_hours, work, length)
        if machine.setup_crew == NONE:
            break
        begin = start_after(shop.hours, machine.setup_hours, work)
        busy = busy_until(shop, shop.full, decoder, machine.setup_crew, machine.setup_hours, begin, end)
        if busy == FREE:
            break
        begin = busy
    return begin, end


@helper
def process(
    shop: PlantArrays, decoder: Decoder, machine: Record, ready: int, length: int, min_end: int
) -> tuple[int, int]:
    """The earliest processing from `ready` on that ends no sooner than `min_end`."""
    hours, c = shop.hours, machine.run_hours
    work = worked(hours, c, ready)
    if min_end > ready:
        work = max(work, worked(hours, c, min_end - 1) + 1 - length if length else worked(hours, c, min_end))
    while True:
        if not machine.may_pause:
            work = unbroken_from(hours, c, work, length)
        start, end = start_after(hours, c, work), end_of(hours, c, work, length)
        if machine.run_crew == NONE:
            return start, end
        busy = busy_until(shop, shop.full, decoder, machine.run_crew, c, start, end)
        if busy == FREE:
            return start, end
        work = worked(hours, c, busy)


@helper
def score_of(shop: PlantArrays, machine: Record, end: int, gap: int, length: int, violation: int) -> float:
    """In ticks of delay; the least is best. Time spent working counts again, since it also holds up the jobs behind."""
    coefficients = shop.coefficients
    score = end + gap + length + _VIOLATION_WEIGHT * violation
    if not (coefficients.machine_cost or coefficients.setup):
        return score
    per_tick = (
        coefficients.makespan
        + coefficients.completion
        + coefficients.tardiness
        + coefficients.max_tardiness
        + coefficients.tardy
    )
    own_cost = coefficients.machine_cost * machine.cost * length + coefficients.setup * gap
    return score + own_cost / max(2.0 * per_tick, 0.01)


@helper
def sets_out(shop: PlantArrays, origin: int, since: int, onward: Record) -> int:
    """When a job that is done on the machine `origin` at `since` must leave for its next operation."""
    enters = onward.setup_start if shop.machines[onward.machine].attached else onward.start
    return max(since, enters - max(0, shop.transport[origin, onward.machine]))


@helper
def count_ending(shop: PlantArrays, decoder: Decoder, j: int, end: int, amount: int) -> None:
    """Add the job's end to the sums. An amount of -1 takes it back, so that a later one can be added."""
    sums = decoder.sums[-1]
    cost, violation = cost_of_ending(shop, j, end)
    sums.cost += amount * cost
    sums.violation += amount * violation
    sums.makespan = max(sums.makespan, end)
    sums.max_tardiness = max(sums.max_tardiness, end - shop.jobs[j].due)


@helper
def setup_times(shop: PlantArrays, tasks: Record) -> tuple[int, int]:
    """Where nothing depends on when the preparation is, it is just in time."""
    machine = shop.machines[tasks.machine]
    if machine.attached or (tasks.preparation and machine.setup_crew != NONE):
        return tasks.setup_start, tasks.setup_end
    return just_in_time(shop.hours, machine.setup_hours, tasks.start, tasks.preparation)


@helper
def write_down(shop: PlantArrays, times: Record, tasks: Record, leaves: int) -> None:
    times.machine, times.preparation = tasks.machine, tasks.preparation
    times.start, times.end, times.leaves = tasks.start, tasks.end, leaves
    times.setup_start, times.setup_end = setup_times(shop, tasks)
