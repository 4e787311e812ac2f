"""A shop's rules by name and in its own time unit, as replanning asks for them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import TypeVar

from milp_shop.problem.calendars import Intervals
from milp_shop.problem.errors import InputError
from milp_shop.problem.instance import Instance
from milp_shop.problem.job import Stage
from milp_shop.problem.open_hours import OpenHours
from milp_shop.problem.scaling import exact
from milp_shop.problem.schedule import Operation
from milp_shop.problem.values import plain
from milp_shop.support.arrays import Array
from milp_shop.workflows.replanning.work import Load, Work

_Timed = TypeVar("_Timed", Work, Operation)


def plus(*times: float) -> float:
    """Their exact sum, so that equal times compare as equal."""
    return plain(sum(map(exact, times), Fraction()))


class Rules:
    def __init__(self, shop: Instance) -> None:
        self.shop = shop
        self._data = shop._data
        self.jobs = {job.name: job for job in shop.jobs}
        self.stages = {stage.name: stage for stage in shop.stages}
        self.routes = {job.name: [s.name for s in shop.stages if s.name not in job.skip] for job in shop.jobs}
        self.job_index = {job.name: j for j, job in enumerate(shop.jobs)}
        self.scale = shop._data.scale
        self.stage_of = {machine: stage for stage in shop.stages for machine in stage.machines}
        self.ovens = {name: capacity for name in shop.machines if (capacity := shop.machines.capacity(name))}
        self.outside = {name for name, stage in self.stage_of.items() if stage.unlimited}
        self._machine_index = {name: i for i, name in enumerate(shop.machines)}
        self._first_visit = {name: shop.machines.first_visit(name) for name in shop.machines}
        self._second_visits = {name for name, first in self._first_visit.items() if name != first}
        self._shared_lanes = {self._first_visit[name] for name in (*self.ovens, *self._second_visits)}

    def real(self, machine: str) -> str:
        """The name of its first visit."""
        return self._first_visit.get(machine, machine)

    def visits(self, machine: str) -> list[str]:
        """All names of the real machine."""
        return [name for name, first in self._first_visit.items() if first == self.real(machine)]

    def lane(self, work: Work | Operation) -> str:
        """Where it takes its turn: on the real machine, or in an outside step all by itself."""
        return f"{work.machine}\0{work.job}" if work.machine in self.outside else self.real(work.machine)

    def is_shared(self, lane: str) -> bool:
        """Whether several jobs at once, or several stages, use it. Its order is then more than a list of jobs."""
        return lane in self._shared_lanes

    def sequences(self, works: Iterable[_Timed]) -> dict[str, list[list[_Timed]]]:
        """Each lane's loads, from work in which each machine's is in order."""
        sequences: dict[str, list[list[_Timed]]] = {}
        for work in works:
            loads = sequences.get(work.machine) or sequences.setdefault(self.lane(work), [])
            last = loads[-1][0] if loads and work.machine in self.ovens else None
            if last and (last.machine, last.start) == (work.machine, work.start):
                loads[-1].append(work)
            else:
                loads.append([work])
        for lane in self._shared_lanes & sequences.keys():
            sequences[lane] = self._by_start(sequences[lane])
        return sequences

    def _by_start(self, loads: list[list[_Timed]]) -> list[list[_Timed]]:
        together: dict[tuple[float, int, str], list[_Timed]] = {}
        for load in loads:
            first = load[0]
            alone = "" if first.machine in self.ovens else first.job
            together.setdefault((first.start, self._machine_index[first.machine], alone), []).extend(load)
        return [together[key] for key in sorted(together, key=lambda key: key[:2])]

    def may_join(self, load: Load, work: Work) -> bool:
        """Whether the machine can run the work together with this load, which may be empty."""
        if work.machine not in self.ovens:
            return not load
        jobs = [self.jobs[each.job] for each in (*load, work)]
        fits = plus(*(job.size for job in jobs)) <= self.ovens[work.machine]
        is_alike = len({job.family for job in jobs}) == 1 and all(each.machine == work.machine for each in load)
        return fits and is_alike and work.machine in jobs[-1].processing

    def before(self, job: str, stage: str) -> str | None:
        """The stage from which the job comes."""
        position = self.routes[job].index(stage)
        return self.routes[job][position - 1] if position else None

    def onward(self, job: str, stage: str) -> str | None:
        return next(iter(self.routes[job][self.routes[job].index(stage) + 1 :]), None)

    def leaves_in_parts(self, job: str, stage: str) -> bool:
        return self.stages[stage].overlap and self.jobs[job].parts > 1 and self.onward(job, stage) is not None

    def may_run(self, job: str, machine: str) -> bool:
        """Whether the shop has both, and no pin or missing time keeps them apart."""
        known = job in self.jobs and machine in self._machine_index
        return known and bool(self._data.eligible[self.job_index[job], self._machine_index[machine]])

    def processing(self, job: str, stage: str, machine: str) -> float:
        """On a machine that should not run the job at all, its shortest time in the stage."""
        times = self.jobs[job].processing
        return times.get(machine, min(times[other] for other in self.stages[stage].machines if other in times))

    def length(self, load: Load) -> float:
        return max(self.processing(work.job, work.stage, work.machine) for work in load)

    def end_of(self, load: Load, start: float, *, must_pause: bool = False) -> float | None:
        """When a load that has begun ends in the shop as it is; None if it is cut short and cannot pause."""
        length, first = self.length(load), load[0]
        end = self.runs(first.machine).finish(start, length)
        if math.isinf(end):
            raise InputError(f"job {first.job!r} has begun on {first.machine!r}, which never opens again")
        return end if must_pause or self.stages[first.stage].pause or end == plus(start, length) else None

    def entry(self, work: Work) -> float:
        """When the job must be at the machine."""
        return work.setup_start if self.stages[work.stage].attached_setups else work.start

    def preparation(self, ahead: Load | None, load: Load) -> float:
        previous = self.job_index[ahead[0].job] if ahead else -1
        i = self._machine_index[load[0].machine]
        length = max(self._data.preparation(i, previous, self.job_index[work.job]) or 0 for work in load)
        return plain(Fraction(length, self.scale))

    def family_table(self, machine: str) -> Mapping[str, Mapping[str, float | None]]:
        tables, real = self.shop.family_changeovers, self.real(machine)
        owners = machine, real, self.stage_of[machine].name, self.stage_of[real].name
        return next((tables[owner] for owner in owners if owner in tables), {})

    def changeovers(self, machine: str) -> Array | None:
        """By job."""
        matrices = self.shop.changeovers
        return matrices.get(machine, matrices.get(self.real(machine)))

    def transport(self, stage: str, origin: str, target: str) -> float | None:
        transport = self.stages[stage].transport
        return transport.get(origin, {}).get(target, 0) if isinstance(transport, Mapping) else transport

    def max_wait(self, stage: Stage) -> float | None:
        return 0 if stage.max_wait is None and self.shop.flow == "no-wait" else stage.max_wait

    def buffer(self, stage: Stage) -> int | None:
        return 0 if stage.buffer is None and self.shop.flow == "blocking" else stage.buffer

    def binding_buffer(self, stage: Stage) -> int | None:
        """That after an outside step holds nothing up, as any number of jobs can stay where they are."""
        return None if stage.unlimited else self.buffer(stage)

    def runs(self, machine: str) -> OpenHours:
        return OpenHours(self._data.plant.runs_open[self._machine_index[machine]], self.scale)

    def setups(self, machine: str) -> OpenHours:
        return OpenHours(self._data.plant.setups_open[self._machine_index[machine]], self.scale)

    def crew(self, machine: str, work: str) -> str | None:
        """The crew that does the machine's "setups" or "runs"."""
        crews = self.shop.crews
        return next(
            (c for name in (machine, self.real(machine)) for c in crews if name in getattr(crews[c], work)), None
        )

    def shortages(self, crew: str, pieces: Sequence[tuple[float, float]]) -> Intervals:
        """When a crew by shift has too few members for these pieces of work: a period for each that is missing."""
        if not pieces:
            return []
        changes = Counter[float]()
        for begin, end in pieces:
            changes[begin] += 1
            changes[end] -= 1
        since, until = min(changes), max(changes)
        levels = self._data.plant.crew_levels[list(self.shop.crews).index(crew)]
        for fewer, members in pairwise([0, *levels]):
            for begin, end in OpenHours(levels[members], self.scale).stretches(since, until):
                changes[begin] -= members - fewer
                changes[end] += members - fewer
        times = sorted(changes)
        missing = accumulate(changes[time] for time in times)
        return [period for period, count in zip(pairwise(times), missing) for _ in range(count)]
