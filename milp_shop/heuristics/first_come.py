"""First come, first served: a start, in plain Python, for the plants that the search does not take.

It never looks back, so it may break a deadline, a pin, a greatest wait, a buffer or the no-idle rule.
"""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE, NOT_ALLOWED
from milp_shop.problem.timing.loads import Load
from milp_shop.problem.timing.overlap import earliest_next_start, first_arrival
from milp_shop.problem.timing.plant_times import plant_timetable
from milp_shop.problem.timing.timetable import Timetable


class _Task(NamedTuple):
    end: int
    begin: int
    member: int


class _Placing(NamedTuple):
    run: _Task
    preparation: _Task
    load: Load


_IMPOSSIBLE = _Task(NEVER, NEVER, NONE)


def first_come(data: ProblemData) -> Timetable | None:
    """None if a job comes to a stage in which no machine can take it. Only the checker can vouch for the rest."""
    return _Dispatcher(data).timetable()


class _Dispatcher:
    def __init__(self, data: ProblemData) -> None:
        self.data, self.plant = data, data.plant
        self.plan: list[list[int]] = [[] for _ in range(data.machine_count)]
        self.start, self.setup_start = np.zeros((2, *data.plant.visits.shape), np.int64)
        self.came_from: dict[int, tuple[int, _Task]] = {}
        """[j]: its last machine so far, and its run there."""
        self.last_on: dict[int, tuple[int, int]] = {}
        """[first visit]: the machine's last job, and its end."""
        self.member_free: dict[tuple[int, int], int] = {}
        self.release = data.release.tolist()
        self.awaiting = {j: set(others) for j, others in enumerate(self.plant.after) if others}
        self.queue: list[tuple[int, int, int]] = []
        """Since when, the job and the stage."""

    def timetable(self) -> Timetable | None:
        for j in set(range(self.data.n)) - self.awaiting.keys():
            heappush(self.queue, (self.release[j], j, self.plant.routes[j][0]))
        while self.queue:
            _, j, k = heappop(self.queue)
            options = (self._placing(Load(i, k, [j])) for i in self.data.stages[k] if self.data.eligible[j, i])
            placing = min(options, key=lambda option: option.run.end)
            if placing.run.end >= NEVER:
                return None
            is_oven = self.plant.capacity[placing.load.machine]
            self._place(self._filled(placing) if is_oven and not self.data.permutation else placing)
        return plant_timetable(self.data, self.plan, self.start, self.setup_start)

    def _placing(self, load: Load) -> _Placing:
        data, plant = self.data, self.plant
        i, k, jobs = load
        previous, free = (NONE, 0) if plant.unlimited[k] else self.last_on.get(plant.same_as[i], (NONE, 0))
        arrives, may_start = map(max, zip(*(self._arrival(j, i) for j in jobs)))
        if arrives >= NEVER or data.preparation(i, previous, jobs[0]) is None:
            return _Placing(_IMPOSSIBLE, _IMPOSSIBLE, load)
        ready = max(free, arrives if plant.attached[k] else 0)
        preparation = _Task(ready, ready, NONE)
        if length := load.preparation(data, previous):
            preparation = self._task(plant.setup_crew[i], plant.setups_open[i], ready, length, may_pause=True)
        ready = max(preparation.end, may_start, *plant.pinned_start[jobs, k].tolist())
        run = self._task(plant.run_crew[i], plant.runs_open[i], ready, load.processing(data), plant.may_pause[k])
        return _Placing(run, preparation if length else _Task(run.begin, run.begin, NONE), load)

    def _arrival(self, j: int, i: int) -> tuple[int, int]:
        """When the job can enter the machine, and when it can start there."""
        if j not in self.came_from:
            return self.release[j], self.release[j]
        h, run = self.came_from[j]
        transport = self.plant.transport.item(h, i)
        if transport == NOT_ALLOWED:
            return NEVER, NEVER
        if self.plant.parts[j, self.plant.stage_of[h]] == 1:
            return run.end + transport, run.end + transport
        return first_arrival(self.data, j, h, run.begin, i), earliest_next_start(self.data, j, h, run.begin, i)

    def _task(self, c: int, hours: OpenTime, ready: int, length: int, may_pause: bool) -> _Task:
        """By the member who ends it first. In a crew by shift, member m is there while it has more than m."""
        best = _IMPOSSIBLE
        for member in range(min(self.plant.crew_size[c], len(self.plan))) if c != NONE else [NONE]:
            there = next((level for m, level in self.plant.crew_levels.get(c, {}).items() if m > member), hours)
            since = there.next_open(max(ready, self.member_free.get((c, member), 0)))
            begin = hours.next_open(since) if may_pause else hours.next_fit(since, length)
            end = hours.finish(begin, length)
            if (
                end < best.end
                and sum(there.worked(b) - there.worked(a) for a, b in hours.stretches(end, begin)) == length
            ):
                best = _Task(end, begin, member)
        return best

    def _filled(self, placing: _Placing) -> _Placing:
        """With the jobs that are waiting by its start, as far as they fit."""
        plant, (i, k, (first,)) = self.plant, placing.load
        for since, j, stage in sorted(self.queue):
            jobs = [*placing.load.jobs, j]
            may_join = stage == k and self.data.eligible[j, i] and plant.load_family[j] == plant.load_family[first]
            fits = may_join and plant.size[jobs].sum() <= plant.capacity[i]
            is_waiting = fits and self._arrival(j, i)[0] <= placing.run.begin
            if is_waiting and (fuller := self._placing(Load(i, k, jobs))).run.end < NEVER:
                placing = fuller
                self.queue.remove((since, j, stage))
        heapify(self.queue)
        return placing

    def _place(self, placing: _Placing) -> None:
        plant, (run, preparation, (i, k, jobs)) = self.plant, placing
        self.plan[i] += jobs
        self.start[jobs, k], self.setup_start[jobs, k] = run.begin, preparation.begin
        self.last_on[plant.same_as[i]] = jobs[-1], run.end
        for c, task in ((plant.setup_crew[i], preparation), (plant.run_crew[i], run)):
            if task.member != NONE:
                self.member_free[c, task.member] = task.end
        for j in jobs:
            self.came_from[j] = i, run
            if onward := [stage for stage in plant.routes[j] if stage > k]:
                # Where there is one job order, a job goes all the way before the next begins.
                heappush(self.queue, (-1 if self.data.permutation else run.end, j, onward[0]))
            else:
                self._release_successors(j, run.end)

    def _release_successors(self, ended: int, time: int) -> None:
        for j, others in self.awaiting.items():
            if ended in others:
                others.remove(ended)
                self.release[j] = max(self.release[j], time)
                if not others:
                    heappush(self.queue, (self.release[j], j, self.plant.routes[j][0]))
