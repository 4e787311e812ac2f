"""The least times of a plant, which know its calendars, skipped stages, transport, precedences and pins."""

from collections.abc import Callable, Iterable
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.estimates.heads_tails import HeadsAndTails, least_changeovers
from milp_shop.problem.estimates.releases_alone import ReleasesAlone
from milp_shop.problem.features import FULL_PLANT, Supports
from milp_shop.problem.objective import Objective
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NOT_ALLOWED
from milp_shop.support.arrays import Array

_SUPPORTS = Supports(FULL_PLANT, ignores_restrictions=True)
_PRECEDENCE_PASSES = 3
_MAX_FINENESS = 1000


def heads_and_tails(data: ProblemData) -> HeadsAndTails:
    """The best that hold for this shop."""
    if not _SUPPORTS.covers(data.features):
        return ReleasesAlone(data)
    return PlantHeadsAndTails(data) if data.is_plant else HeadsAndTails(data)


class PlantHeadsAndTails(HeadsAndTails):
    """In a stage that a job skips, its duration and load are 0 and its arrival and end are its end so far.

    Crews, buffers and limited waits only delay jobs, so they are left out. A job that can never be done gets times
    just past the horizon.

    With overlap, a job arrives with its first part, and its tail counts only the last part of the next operation. Its
    load is its `share` in an oven, and none in an outside step. An entry has no changeover in an oven or on a machine
    that is visited twice.
    """

    def __init__(self, data: ProblemData) -> None:
        self.data, self.plant = data, data.plant
        self.duration = data.least_by_stage(data.processing)
        self.transport = self._least_transport()
        self._parts_in = self._arriving_parts()
        last_part = -(-self.duration // self._parts_in)
        self.tail = np.cumsum((last_part + self.transport)[:, ::-1], axis=1)[:, ::-1] - last_part
        self.arrival, self.end = np.zeros_like(self.duration), np.zeros_like(self.duration)
        self.end_on = np.zeros_like(data.processing)
        """[job, machine]: its earliest end there."""
        release = data.release
        for _ in range(_PRECEDENCE_PASSES if any(self.plant.after) else 1):
            release = self._after_predecessors(release)
            self._pass_through(release)
        plant = self.plant
        is_plain = (plant.capacity == 0) & (np.bincount(plant.same_as)[plant.same_as] == 1)
        self.entry = data.setup + (least_changeovers(data) + self._least_family_changeovers()) * is_plain
        slots = data.processing + self.entry
        self._fineness = min(_MAX_FINENESS, NEVER // (data.horizon + 1)) if plant.capacity.any() else 1
        self._fine_load = data.least_by_stage(self.share(slots * self._fineness)) * ~plant.unlimited
        """In fractions of a tick, so that rounding each share down loses little."""
        self.load = self._fine_load // self._fineness
        self.opening = self.end - self.load

    def share(self, per_machine: Array) -> Array:
        """In an oven, the fraction of it that the job fills. A load's shares add up to at most its greatest amount."""
        ovens = self.plant.capacity > 0
        shares = per_machine.copy()
        shares[:, ovens] = per_machine[:, ovens].astype(object) * self.plant.size[:, None] // self.plant.capacity[ovens]
        return shares

    def _arriving_parts(self) -> Array:
        """[job, stage]: in how many the job comes from the last stage that it visited."""
        parts = np.ones_like(self.plant.parts)
        for k in range(1, parts.shape[1]):
            parts[:, k] = np.where(self.plant.visits[:, k - 1], self.plant.parts[:, k - 1], parts[:, k - 1])
        return parts

    def _least_transport(self) -> Array:
        """[job, stage]: between any machine of the stage and any of the job's next."""
        plant = self.plant
        firsts = [stage.start for stage in self.data.stages]
        paths = np.where(plant.transport == NOT_ALLOWED, NEVER, plant.transport)
        between = np.minimum.reduceat(np.minimum.reduceat(paths, firsts, axis=0), firsts, axis=1)
        between[between == NEVER] = 0
        transport = np.zeros_like(self.duration)
        onward = np.full(self.data.n, -1)
        for k in reversed(range(len(firsts))):
            transport[:, k] = np.where(plant.visits[:, k] & (onward >= 0), between[k, onward], 0)
            onward = np.where(plant.visits[:, k], k, onward)
        return transport

    def _after_predecessors(self, release: Array) -> Array:
        release = release.copy()
        after = self.plant.after
        length = self.duration[:, 0] + self.tail[:, 0]
        for j in TopologicalSorter({j: jobs for j, jobs in enumerate(after) if jobs}).static_order():
            release[j] = max([release[j], *(max(release[l] + length[l], self.end[l, -1]) for l in after[j])])
        return release

    def _pass_through(self, release: Array) -> None:
        """Each job as if it were alone in the shop, on whichever machine ends it first."""
        data = self.data
        plant = self.plant
        too_late = data.horizon + 1
        end, arrival, all_there = release, release, release
        first_part_on = np.zeros_like(self.end_on)

        def soonest(times: Array, stage: range) -> Array:
            return np.minimum(np.where(data.eligible[:, stage], times[:, stage], NEVER).min(axis=1), too_late)

        for k, stage in enumerate(data.stages):
            overlaps = plant.parts[:, k] > 1
            for i in stage:
                hours, work = plant.runs_open[i], data.processing[:, i]
                prepared = _finish(plant.setups_open[i], arrival * plant.attached[k], data.setup[:, i])
                ready = np.minimum(np.maximum(np.maximum(arrival, prepared), plant.pinned_start[:, k]), too_late)
                self.end_on[:, i] = _finish(hours, ready, work)
                if (self._parts_in[:, k] > 1).any():
                    last_part = _finish(hours, all_there, -(-work // self._parts_in[:, k]))
                    self.end_on[:, i] = np.maximum(self.end_on[:, i], last_part)
                if overlaps.any():
                    first_part_on[:, i] = _finish(hours, ready, -(-work // plant.parts[:, k]))
            visits = plant.visits[:, k]
            self.arrival[:, k] = np.where(visits, arrival, end)
            self.end[:, k] = end = np.where(visits, soonest(self.end_on, stage), end)
            all_there = np.where(visits, end + self.transport[:, k], all_there)
            first_there = np.where(overlaps, soonest(first_part_on, stage) + self.transport[:, k], all_there)
            arrival = np.where(visits, first_there, arrival)
        np.minimum(self.end_on, too_late, out=self.end_on)

    def _least_family_changeovers(self) -> Array:
        """[job, machine]: the cheapest from the family of another job that the machine can run."""
        plant = self.plant
        least = np.zeros_like(self.data.setup)
        for i, table in enumerate(plant.table_of):
            counts = np.bincount(plant.family[self.data.eligible[:, i]], minlength=plant.family_tables.shape[1])
            others = counts[:, None] > np.eye(len(counts), dtype=int)
            times = plant.family_tables[table]
            cheapest = np.where(others & (times != NOT_ALLOWED), times, NEVER).min(axis=0)
            least[:, i] = np.where(cheapest == NEVER, 0, cheapest)[plant.family]
        return least * self.data.eligible

    def _stage_ends(self, k: int) -> Array:
        """[q]: no schedule gets q + 1 jobs through the stage sooner. They bring at least the q + 1 smallest loads."""
        visitors = self.plant.visits[:, k]
        work = np.cumsum(np.sort(self._fine_load[visitors, k]))
        done = self._time_for(-(-work // self._fineness), self.data.stages[k])
        return np.maximum(done, np.sort(self.end[visitors, k]))

    def _time_for(self, work: Array, machines: Iterable[int]) -> Array:
        """By any time, a real machine has done no more than its open time, less what must pass before its first job's
        load can begin."""
        data, plant = self.data, self.plant
        leads: dict[int, int] = {}
        for i in machines:
            if (jobs := data.eligible[:, i]).any():
                lead = (
                    plant.machine_open[i].worked_by(self.end_on[jobs, i])
                    - data.processing[jobs, i]
                    - self.entry[jobs, i]
                )
                real = plant.same_as.item(i)
                leads[real] = min(int(lead.min()), leads.get(real, NEVER))
        return self._first_times(
            work, lambda time: sum(np.maximum(0, plant.machine_open[i].worked_by(time) - leads[i]) for i in leads)
        )

    def _first_times(self, work: Array, done_by: Callable[[Array], Array | int]) -> Array:
        low, high = np.zeros_like(work), np.full_like(work, self.data.horizon + 1)
        while (low < high).any():
            middle = (low + high) // 2
            enough = done_by(middle) >= work
            low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
        return low

    @cached_property
    def _ends_by_stage(self) -> list[Array]:
        return [self._stage_ends(k) for k in range(len(self.data.stages))]

    def stage_makespan(self, k: int) -> int:
        visitors = self.plant.visits[:, k]
        return int(self._ends_by_stage[k][-1] + self.tail[visitors, k].min()) if visitors.any() else 0

    @cached_property
    def makespan(self) -> int:
        stages = range(len(self.data.stages))
        by_crews = map(self._crew_makespan, range(len(self.plant.crew_size)))
        by_visits = (self._shared_makespan(visits) for visits in self.plant.real_machines if len(visits) > 1)
        return max(int(self.end.max()), *map(self.stage_makespan, stages), *by_crews, *by_visits)

    def _shared_makespan(self, visits: list[int]) -> int:
        """The stages that visit one machine share it, and their other machines."""
        stages = self.plant.stage_of[visits]
        visitors = self.plant.visits[:, stages]
        machines = (i for k in stages for i in self.data.stages[k])
        done = self._time_for(np.array([self.load[:, stages].sum()]), machines)
        return int(done[0] + self.tail[:, stages][visitors].min()) if visitors.any() else 0

    def _crew_makespan(self, c: int) -> int:
        """A crew's members share the work that falls to it on whichever machines the jobs take."""
        data, plant = self.data, self.plant
        tasks = self.share(data.processing * (plant.run_crew == c)) + self.share(data.setup * (plant.setup_crew == c))
        work = int(data.least_by_stage(tasks).sum())
        if c not in plant.crew_levels:
            return min(plant.crew_open[c].end_after(-(-work // plant.crew_size.item(c))), data.horizon + 1)
        levels = plant.crew_levels[c]

        def done_by(time: Array) -> int:
            return sum(
                (members - fewer) * levels[members].worked(time.item()) for fewer, members in pairwise([0, *levels])
            )

        return int(self._first_times(np.array([work]), lambda time: min(work, done_by(time)))[0])

    @cached_property
    def sorted_ends(self) -> Array:
        """[q]: no schedule completes q + 1 jobs sooner. The jobs that skip a stage end no sooner than they would alone,
        and the others no sooner than it lets them through; the q-th of all is the q-th of both lists together."""
        ends = np.sort(self.end[:, -1])
        for k, through in enumerate(self._ends_by_stage):
            visitors = self.plant.visits[:, k]
            if visitors.any():
                both = np.concatenate([through + self.tail[visitors, k].min(), self.end[~visitors, -1]])
                ends = np.maximum(ends, np.sort(both))
        ends[-1] = max(ends[-1], self.makespan)
        return ends

    def weighted_stage_ends(self, k: int) -> int:
        """The heaviest visitors get the earliest ends."""
        weight = self.data.weight
        visitors = self.plant.visits[:, k]
        return int(
            np.sort(weight[visitors])[::-1] @ self._ends_by_stage[k] + weight[~visitors] @ self.end[~visitors, k]
        )

    def latest_ends(self, objective: Objective, cost: int) -> Array:
        return np.minimum(super().latest_ends(objective, cost), self.plant.deadline)


def _finish(hours: OpenTime, times: Array, lengths: Array) -> Array:
    return np.where(lengths > 0, hours.ends_after(hours.worked_by(times) + lengths), times)
