"""The rule of overlap in whole ticks, although a part may end between two."""

from typing import NamedTuple

from milp_shop.problem.data import ProblemData


class Handover(NamedTuple):
    """One part's way to the job's next operation. From when this operation has done `made` ticks of work until the next
    has done `begun`, at least the transport time and `margin` must pass."""

    made: int
    begun: int
    margin: int

    @classmethod
    def of(cls, part: int, parts: int, work: int, next_work: int) -> "Handover":
        """Parts count from 1. The first needs no work of the next operation, so it is due as that starts.

        The part ends within tick number `made` of the one and begins within tick number `begun` of the other. These may
        be the same moment if what is left of the first, and what has passed of the second, add up to a whole tick.
        """
        made = -(-part * work // parts)
        if part == 1 or not next_work:
            return cls(made, 0, 0)
        before, passed = divmod((part - 1) * next_work, parts)
        left = made * parts - part * work
        return cls(made, before + 1, int(left + passed < parts))


def telling_parts(parts: int, *, may_pause: bool) -> range:
    """Where neither operation can pause, the first and the last part decide."""
    return range(1, parts + 1, 1 if may_pause else parts - 1)


def first_arrival(data: ProblemData, j: int, machine: int, start: int, onward: int) -> int:
    """When the first part gets to the machine `onward`, if job j starts on `machine` at this tick."""
    plant = data.plant
    made = -(-data.processing.item(j, machine) // plant.parts.item(j, plant.stage_of[machine]))
    return plant.runs_open[machine].finish(start, made) + int(plant.transport[machine, onward])


def earliest_next_start(data: ProblemData, j: int, machine: int, start: int, onward: int) -> int:
    """The tick from which the job can start there without running out of parts."""
    plant = data.plant
    parts, hours = plant.parts.item(j, plant.stage_of[machine]), plant.runs_open[onward]
    earliest = 0
    for part in telling_parts(parts, may_pause=plant.pausing[machine] or plant.pausing[onward]):
        made, begun, margin = Handover.of(
            part, parts, data.processing.item(j, machine), data.processing.item(j, onward)
        )
        due = plant.runs_open[machine].finish(start, made) + plant.transport.item(machine, onward) + margin
        earliest = max(earliest, hours.start_after(max(0, hours.worked(due - 1) + 1 - begun)) if begun else due)
    return earliest
