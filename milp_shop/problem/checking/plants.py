"""The rules of a real plant, on all five times of each operation."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

from milp_shop.problem.checking.comparing import Routes, before, differ
from milp_shop.problem.checking.hours import Hours
from milp_shop.problem.checking.machines import Load, RealMachines
from milp_shop.problem.checking.parts import Progress
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.replanned import Step
from milp_shop.problem.schedule import Operation
from milp_shop.problem.values import number_text
from milp_shop.problem.wording import due_text, duration_text, instant_text
from milp_shop.support.display import counted, listed


class Visit(NamedTuple):
    """An operation, with the times that it leaves unstated filled in."""

    op: Operation
    job: Job
    stage: Stage
    preparation: float
    processing: float | None
    """Like the preparation, that of its load. None if the machine cannot run the job."""
    setup_start: float
    setup_end: float
    step: Step
    enters: float
    """When the job must be at the machine."""

    def __str__(self) -> str:
        return f"job {self.op.job!r} on {self.op.machine!r}"


class Hold(NamedTuple):
    begin: float
    end: float
    job: str


def plant_rules(shop: Instance, routes: Routes, lists: dict[str, list[Operation]]) -> Iterator[str]:
    return PlantCheck(shop, routes, lists).faults()


class PlantCheck:
    def __init__(self, shop: Instance, routes: Routes, lists: dict[str, list[Operation]]) -> None:
        self.shop, self.lists = shop, lists
        self.at, self.lasting = partial(instant_text, clock=shop.clock), partial(duration_text, clock=shop.clock)
        self.index = {job.name: j for j, job in enumerate(shop.jobs)}
        self.stages = {stage.name: stage for stage in shop.stages}
        self.until = 2 + max(max(op.start, op.end, op.setup_end or 0) for ops in lists.values() for op in ops)
        self.hours = cache(self._hours)
        self._hours_alike: dict[Hashable, Hours] = {}
        self.forbidden: dict[Step, str] = {}
        self.machines = RealMachines(shop)
        self.sequences = self.machines.sequences(lists)
        visits = {
            (op.job, op.stage): self._visit(ahead[0] if ahead else None, load, op)
            for loads in self.sequences
            for ahead, load in zip([None, *loads], loads)
            for op in load
        }
        self.routes = {
            job: [visits[job, stage.name] for stage in shop.stages if stage.name in route]
            for job, route in routes.items()
        }
        self.visits = visits
        self.leaves = {}
        for route in self.routes.values():
            for visit, onward in zip(route, [*route[1:], None]):
                self.leaves[visit.step] = self._leaves(visit, onward)

    def _hours(self, machine: str, work: str | None) -> Hours:
        crew = self.shop.crews.get(self.machines.crew[work].get(machine, "")) if work else None
        settings = self.machines.settings[machine]
        alike = settings.calendar, tuple(settings.down), (tuple(crew.shifts) or (crew.calendar,)) if crew else (None,)
        if alike not in self._hours_alike:
            self._hours_alike[alike] = Hours(self.shop, self.until, *alike)
        return self._hours_alike[alike]

    def _visit(self, ahead: Operation | None, load: Load, op: Operation) -> Visit:
        job, stage = self.shop.jobs[self.index[op.job]], self.stages[op.stage]
        setup, processing = job.setup.get(op.machine, 0), job.processing.get(op.machine)
        if len(load) > 1:
            jobs = [self.shop.jobs[self.index[other.job]] for other in load]
            setup = max(other.setup.get(op.machine, 0) for other in jobs)
            processing = max(other.processing.get(op.machine, 0) for other in jobs)
        preparation = setup + self._changeover(ahead, op, job)
        setup_start, setup_end = op.setup_start, op.start if op.setup_end is None else op.setup_end
        if setup_start is None:  # As late as possible
            setup_start, left = setup_end, preparation
            for begin, end in reversed(self.hours(op.machine, "setups").stretches):
                if begin < setup_start and before(0, left):
                    setup_start = max(begin, min(end, setup_end) - left)
                    left -= min(end, setup_end) - setup_start
            setup_start -= max(0, left)
        enters = setup_start if stage.attached_setups else op.start
        return Visit(op, job, stage, preparation, processing, setup_start, setup_end, (op.job, op.stage), enters)

    def _changeover(self, ahead: Operation | None, op: Operation, job: Job) -> float:
        shop, machines = self.shop, self.machines
        by_job = 0.0
        if ahead and op.machine in machines.changeovers and ahead.job != op.job:
            by_job = float(machines.changeovers[op.machine][self.index[ahead.job], self.index[op.job]])
        family = shop.jobs[self.index[ahead.job]].family if ahead else machines.settings[op.machine].state
        changeover = machines.family_table[op.machine].get(family or "", {}).get(job.family or "", 0)
        if changeover is None:
            after = f"job {ahead.job!r}" if ahead else "the machine's first state"
            self.forbidden[op.job, op.stage] = (
                f"job {op.job!r} follows {after} on {op.machine!r}, but family {job.family!r} may not follow {family!r}"
            )
        return by_job + (changeover or 0)

    def _buffer(self, stage: Stage) -> int | None:
        return 0 if stage.buffer is None and self.shop.flow == "blocking" else stage.buffer

    def _transport(self, visit: Visit, onward: Visit) -> float | None:
        transport = visit.stage.transport
        if isinstance(transport, int | float):
            return transport
        return transport.get(visit.op.machine, {}).get(onward.op.machine, 0)

    def _leaves(self, visit: Visit, onward: Visit | None) -> float:
        if visit.op.leaves is not None:
            return visit.op.leaves
        if onward and self._buffer(visit.stage) == 0:
            return max(visit.op.end, onward.enters - (self._transport(visit, onward) or 0))
        return visit.op.end

    def faults(self) -> Iterator[str]:
        yield from self.forbidden.values()
        for visit in self.visits.values():
            yield from self.order_of_times(visit)
            yield from self.preparing(visit)
            yield from self.processing(visit)
            yield from self.pin(visit)
        for route in self.routes.values():
            yield from self.entry(route[0])
            yield from self.deadline(route[-1])
            for visit, onward in pairwise(route):
                yield from self.path(visit, onward)
                yield from self.arrival(visit, onward)
                yield from self.wait(visit, onward)
        has_queues = any(job._queued for job in self.shop.jobs)
        for loads in self.sequences:
            if self.machines.has_ovens:
                for load in loads:
                    yield from self.oven(load)
            if has_queues:
                yield from self.queue(loads)
            for ahead, visit in pairwise(map(self.last_to_leave, loads)):
                yield from list(self.clash(ahead, visit)) or self.idling(ahead, visit)
        for name, (places, holds) in self.buffer_holds().items():
            if crowd := self.first_crowd(holds, places):
                yield f"the buffer after stage {name!r} has {places} places, but holds {crowd}"
        for name, (size, holds) in self.crew_holds().items():
            if crowd := self.first_crowd(holds, size):
                yield f"crew {name!r} has size {size}, but works on {crowd}"
        for name, crew in self.shop.crews.items():
            if crew.shifts:
                yield from self.staffing(name)

    def last_to_leave(self, load: Load) -> Visit:
        op = load[0] if len(load) == 1 else max(load, key=lambda op: self.leaves[op.job, op.stage])
        return self.visits[op.job, op.stage]

    def oven(self, operations: Load) -> Iterator[str]:
        load = [self.visits[op.job, op.stage] for op in operations]
        first = load[0]
        capacity = self.machines.settings[first.op.machine].capacity
        if capacity is None:
            return
        names = listed([repr(visit.op.job) for visit in load])
        where = f"the load of {names} on {first.op.machine!r} at {self.at(first.op.start)}"
        if before(capacity, size := math.fsum(visit.job.size for visit in load)):
            yield f"{where} has size {number_text(size)}, but the capacity is {number_text(capacity)}"
        if len({visit.job._load_family or visit.job.family for visit in load}) > 1:
            yield f"{where} mixes families"
        if any(differ(v.setup_start, first.setup_start) or differ(v.setup_end, first.setup_end) for v in load):
            yield f"{where} is prepared once, but its jobs state different times for that"

    def queue(self, loads: list[Load]) -> Iterator[str]:
        places = [{self.visits[op.job, op.stage].job._queued.get(op.stage, math.inf) for op in load} for load in loads]
        queued = sorted(set().union(*places) - {math.inf})
        if places != [{place} for place in queued] + [{math.inf}] * (len(loads) - len(queued)):
            yield f"{loads[0][0].machine!r} does not run its settled work first, as planned"

    def succession(self, visit: Visit) -> Iterator[str]:
        if visit.step in self.forbidden:
            yield self.forbidden[visit.step]

    def order_of_times(self, visit: Visit) -> Iterator[str]:
        op = visit.op
        leaves = self.leaves[visit.step]
        if 0 <= visit.setup_start <= visit.setup_end <= op.start <= op.end <= leaves:
            return
        times = {"setup_start": visit.setup_start, "setup_end": visit.setup_end, "start": op.start, "end": op.end}
        times = {"the plan's start": 0, **times, "leaves": leaves}
        for (first, earlier), (second, later) in pairwise(times.items()):
            if before(later, earlier):
                yield f"{visit} has its {second} at {self.at(later)}, before {first} at {self.at(earlier)}"

    def preparing(self, visit: Visit) -> Iterator[str]:
        if visit.setup_start == visit.setup_end and not visit.preparation:
            return
        prepared = self.hours(visit.op.machine, "setups").between(visit.setup_start, visit.setup_end)
        if differ(visit.setup_end + prepared, visit.setup_end + visit.preparation):
            yield (
                f"{visit} is prepared from {self.at(visit.setup_start)} to {self.at(visit.setup_end)}, "
                f"which holds {self.lasting(prepared)} "
                f"of open time, but its setup and changeover take {self.lasting(visit.preparation)}"
            )

    def processing(self, visit: Visit) -> Iterator[str]:
        op = visit.op
        needed = visit.processing
        hours = self.hours(op.machine, "runs")
        if needed == op.end - op.start and hours.is_open_throughout(op.start, op.end):
            return  # As for most operations; the tests below take several times as long.
        stretch, worked = hours.stretch_at(op.start), hours.between(op.start, op.end)
        if needed is None:
            yield f"job {op.job!r} is on {op.machine!r}, which cannot run it"
        elif stretch is None:
            yield f"{visit} starts at {self.at(op.start)}, when the machine or its crew is closed"
        elif differ(op.end + worked, op.end + needed):
            yield (
                f"{visit} has {self.lasting(worked)} of open time from {self.at(op.start)} "
                f"to {self.at(op.end)}, but takes {self.lasting(needed)}"
            )
        elif before(op.start, op.end) and not hours.is_open_until(op.end):
            yield f"{visit} ends at {self.at(op.end)}, later than its work is done"
        elif not visit.stage.pause and before(stretch[1], op.end):
            yield f"{visit} pauses at {self.at(stretch[1])}, but processing in stage {op.stage!r} cannot pause"

    def pin(self, visit: Visit) -> Iterator[str]:
        pin = visit.job.pin.get(visit.op.stage)
        if pin and pin.machine not in (None, visit.op.machine):
            yield f"{visit} is pinned to {pin.machine!r}"
        if pin and pin.start is not None and differ(pin.start, visit.op.start):
            yield f"{visit} starts at {self.at(visit.op.start)}, but is pinned to start at {self.at(pin.start)}"

    def entry(self, first: Visit) -> Iterator[str]:
        job = first.job

        def enters() -> str:
            return f"job {job.name!r} enters {first.op.machine!r} at {self.at(first.enters)}"

        if before(first.enters, job.release):
            yield f"{enters()}, before its release at {self.at(job.release)}"
        for other in job.after:
            if before(first.enters, awaited := self.routes[other][-1].op.end):
                yield f"{enters()}, but must come after job {other!r}, which ends at {self.at(awaited)}"

    def deadline(self, last: Visit) -> Iterator[str]:
        job, end = last.job, last.op.end
        if job.deadline is not None and before(job.deadline, end):
            deadline = due_text(job.deadline, self.shop.clock)
            yield f"job {job.name!r} ends at {self.at(end)}, after its deadline at {deadline}"

    def path(self, visit: Visit, onward: Visit) -> Iterator[str]:
        if self._transport(visit, onward) is None:
            op = visit.op
            yield f"job {op.job!r} goes from {op.machine!r} to {onward.op.machine!r}, where there is no path"

    def arrival(self, visit: Visit, onward: Visit) -> Iterator[str]:
        op = visit.op
        transport = self._transport(visit, onward) or 0
        leaves = self.leaves[visit.step]
        if visit.stage.overlap and visit.job.parts > 1:
            yield from self.parts(visit, onward, transport)
        elif before(onward.enters, leaves + transport):
            yield (
                f"job {op.job!r} enters {onward.op.machine!r} at {self.at(onward.enters)}, "
                f"but leaves {op.machine!r} at "
                f"{self.at(leaves)}{f' and needs {self.lasting(transport)} of transport' if transport else ''}"
            )

    def parts(self, visit: Visit, onward: Visit, transport: float) -> Iterator[str]:
        """The first part is needed when the job enters, and the last is gone when it leaves."""
        count = visit.job.parts
        made, taken = (Progress(self._pieces(op), count) for op in (visit.op, onward.op))
        for part in sorted(made.turning_parts() | taken.turning_parts()):
            ready = self.leaves[visit.step] if part == count else made.end_of(part)
            needed = onward.enters if part == 1 else taken.begin_of(part)
            if before(needed, ready + transport):
                yield (
                    f"{onward} needs part {part} of {count} at {self.at(needed)}, but that leaves {visit.op.machine!r} "
                    f"at {self.at(ready)}{f' and needs {self.lasting(transport)} of transport' if transport else ''}"
                )
                return

    def _pieces(self, op: Operation) -> list[tuple[float, float]]:
        """In which it advances. Work that ends while its machine is closed has paid no heed to the hours."""
        pieces = self.hours(op.machine, "runs").pieces(op.start, op.end)
        return pieces if pieces and not before(pieces[-1][1], op.end) else [(op.start, max(op.start, op.end))]

    def wait(self, visit: Visit, onward: Visit) -> Iterator[str]:
        op = visit.op
        most = 0 if visit.stage.max_wait is None and self.shop.flow == "no-wait" else visit.stage.max_wait
        if most is not None and before(op.end + most, onward.op.start):
            yield (
                f"job {op.job!r} waits for {onward.op.machine!r} from {self.at(op.end)} "
                f"to {self.at(onward.op.start)}, more than {self.lasting(most)}"
            )

    def clash(self, ahead: Visit, visit: Visit) -> Iterator[str]:
        if before(visit.setup_start, free := self.leaves[ahead.step]):
            yield (
                f"{visit} takes the machine at {self.at(visit.setup_start)} and overlaps job {ahead.op.job!r}, "
                f"which leaves at {self.at(free)}"
            )

    def idling(self, ahead: Visit, visit: Visit) -> Iterator[str]:
        if self.shop.flow == "no-idle":
            open_time = self.hours(visit.op.machine, None).between(ahead.op.end, visit.op.start)
            if before(visit.op.start + visit.preparation, visit.op.start + open_time):
                yield f"{visit} leaves the machine idle after job {ahead.op.job!r} in a no-idle shop"

    def buffer_holds(self, ignoring: Collection[Step] = ()) -> dict[str, tuple[int, list[Hold]]]:
        """For each stage with a limited buffer, its places and the waits in it, except those for `ignoring`."""
        places = {stage.name: room for stage in self.shop.stages if (room := self._buffer(stage)) is not None}
        waiting: dict[str, list[Hold]] = {name: [] for name in places}
        for job, route in self.routes.items():
            for visit, onward in pairwise(route):
                if visit.op.stage in places and onward.step not in ignoring:
                    until = onward.enters - (self._transport(visit, onward) or 0)
                    waiting[visit.op.stage].append(Hold(self.leaves[visit.step], until, job))
        return {name: (room, waiting[name]) for name, room in places.items()}

    def _tasks(self, crew: str) -> Iterator[tuple[Hold, Hours]]:
        """The crew's preparations and runs, one for each load, with the hours in which they advance."""
        prepares, runs = self.machines.crew["setups"], self.machines.crew["runs"]
        for op in (load[0] for loads in self.sequences for load in loads):
            if prepares.get(op.machine) == crew:
                visit = self.visits[op.job, op.stage]
                yield Hold(visit.setup_start, visit.setup_end, op.job), self.hours(op.machine, "setups")
            if runs.get(op.machine) == crew:
                yield Hold(op.start, op.end, op.job), self.hours(op.machine, "runs")

    def crew_holds(self) -> dict[str, tuple[int, list[Hold]]]:
        """For each crew of a fixed size, that size and its work."""
        crews = {name: crew for name, crew in self.shop.crews.items() if not crew.shifts}
        return {name: (crew.size, [hold for hold, _ in self._tasks(name)]) for name, crew in crews.items()}

    def staffing(self, crew: str, is_excused: Callable[[Hold], bool] = lambda task: False) -> Iterator[str]:
        """The first moment at which more tasks advance than a crew by shift has members, unless all are excused."""
        work = [(piece, task) for task, hours in self._tasks(crew) for piece in hours.pieces(task.begin, task.end)]
        changes = [change for (begin, end), _ in work for change in ((begin, -1), (end, 1))]
        settings = self.shop.crews[crew]
        changes += [change for begin, end in settings._relief for change in ((begin, 1), (end, -1))]
        for calendar, members in settings.shifts.items():
            for begin, end in Hours(self.shop, self.until, calendar).stretches:
                changes += [(begin, members), (end, -members)]
        free = 0
        for (time, change), (following, _) in pairwise(sorted(changes)):
            free += change
            if free < 0 and before(time, following):
                tasks = [task for (begin, end), task in work if begin <= time < end]
                if not all(map(is_excused, tasks)):
                    present, jobs = counted(len(tasks) + free, "member"), listed([repr(task.job) for task in tasks])
                    yield f"crew {crew!r} has {present} at {self.at(time)}, but works on {jobs}"
                    return

    def first_crowd(self, holds: list[Hold], room: int, since: float = -math.inf) -> str | None:
        """In words, the first moment from `since` on at which one more comes than there is `room` for."""
        present: list[Hold] = []
        for hold in sorted(hold for hold in holds if before(hold.begin, hold.end)):
            present = [other for other in present if before(hold.begin, other.end)] + [hold]
            if len(present) > room and not before(hold.begin, since):
                return f"{', '.join(repr(other.job) for other in present[:10])} at {self.at(hold.begin)}"
        return None
