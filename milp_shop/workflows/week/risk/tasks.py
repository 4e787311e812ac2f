"""A plan as tasks, linked by the shop's rules and by the plan's own orders on machines, in crews and in buffers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from milp_shop.problem.checking.replanned import begun_steps
from milp_shop.problem.data import NEVER
from milp_shop.problem.features import FULL_PLANT, Supports
from milp_shop.problem.instance import Instance
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.schedule import Operation, Schedule
from milp_shop.problem.timing.loads import Load, load_sequences
from milp_shop.report.schedule_view import with_all_times
from milp_shop.workflows.week.risk.network import BEGIN, END, PARTS, WORK_END, Link, Task

SUPPORTS = Supports(FULL_PLANT)
_FINER = 3600
"""A shop's ticks are too coarse for a share of a short time, so each is cut into this many."""
_ROOM = 10_000
"""Drawn times may be this many times the plan's without an overflow."""


@dataclass(eq=False)
class Visit:
    """An operation's tasks. The jobs of a load share all but `leaving`, which is the processing itself where the
    job always has somewhere to go."""

    op: Operation
    j: int
    i: int
    k: int
    setup: Task
    run: Task
    entry: Task
    leaving: Task


class PlanTasks:
    """Times are in ticks of its own, `scale` to the unit. `routes` has each job's visits."""

    def __init__(self, shop: Instance, schedule: Schedule) -> None:
        replanning = schedule.replanning
        self.shop = shop._with_stops(replanning.down) if replanning else shop
        data = self.shop._data
        self._plant = data.plant
        makespan = max(op.end for op in schedule) * data.scale
        self.finer = _FINER if max(makespan, self._plant.week) * _FINER * _ROOM < NEVER else 1
        self.scale = data.scale * self.finer
        self._now = self.ticks(replanning.now) if replanning else 0
        self._begun = begun_steps(shop, schedule)
        self._hours = cache(self._finer_hours)
        self._past: set[Task] = set()
        self.tasks: list[Task] = []
        sequences = self._sequences(with_all_times(self.shop, schedule))
        loads = [load for sequence in sequences for load in sequence]
        self.routes: list[list[Visit]] = [[] for _ in shop.jobs]
        for visit in sorted((visit for load in loads for visit in load), key=lambda visit: visit.k):
            self.routes[visit.j].append(visit)
        for route in self.routes:
            self._link_route(route)
        for k, places in enumerate(self._plant.buffer.tolist()):
            if places < NEVER:
                self._link_buffer(k, places)
        for sequence in sequences:
            self._link_sequence(sequence)
        for crew, is_scarce in enumerate(self._plant.scarce_crews):
            if is_scarce or crew in self._plant.crew_levels:
                self._link_crew(crew, [load[0] for load in loads])

    def ticks(self, time: float | None) -> int:
        assert time is not None
        return math.floor(time * self.scale + 0.5)

    def _finer_hours(self, hours: OpenTime) -> OpenTime:
        def finer(times: Sequence[int]) -> tuple[int, ...]:
            return tuple(min(NEVER, time * self.finer) for time in times)

        return replace(hours, begins=finer(hours.begins), ends=finer(hours.ends), period=hours.period * self.finer)

    def _sequences(self, schedule: Schedule) -> list[list[list[Visit]]]:
        """Each machine's loads in turn."""
        jobs = {job.name: j for j, job in enumerate(self.shop.jobs)}
        stages = {stage.name: k for k, stage in enumerate(self.shop.stages)}
        operations = {(jobs[op.job], stages[op.stage]): op for op in schedule}
        starts = np.zeros((len(jobs), len(stages)))
        for place, op in operations.items():
            starts[place] = op.start
        lists = schedule.by_machine()
        plan = [[jobs[op.job] for op in lists.get(machine, [])] for machine in self.shop.machines]
        return [
            [self._visits(load, [operations[j, load.stage] for j in load.jobs]) for load in loads]
            for loads in load_sequences(self.shop._data, plan, starts)
        ]

    def _visits(self, load: Load, operations: Sequence[Operation]) -> list[Visit]:
        plant, op = self._plant, operations[0]
        i, k, jobs = load
        has_begun = (op.job, op.stage) in self._begun
        setup = self._work(op.setup_start, op.setup_end, plant.setups_open[i], has_begun)
        run = self._work(op.start, op.end, plant.runs_open[i], has_begun)
        if not has_begun:
            run.is_processing, run.may_pause = True, bool(plant.may_pause[k])
            run.hours = self._hours(plant.runs_open[i])
            run.earliest = max(run.earliest, min(run.begin, int(plant.pinned_start[jobs, k].max()) * self.finer))
        self._link(run, setup, END)
        entry = setup if plant.attached[k] else run
        return [Visit(op, j, i, k, setup, run, entry, leaving=run) for j, op in zip(jobs, operations)]

    def _work(self, since: float | None, until: float | None, hours: OpenTime, has_begun: bool) -> Task:
        """Of work under way only the rest can vary, and nothing holds it up."""
        begin, end, hours = self.ticks(since), self.ticks(until), self._hours(hours)
        length = max(0, hours.worked(end) - hours.worked(max(begin, self._now)))
        done = hours.worked(end) - hours.worked(begin) - length
        task = Task(begin, end, length, done, earliest=self._now, hours=hours if length else OpenTime())
        if has_begun or begin < self._now:
            self._past.add(task)
            task.earliest = max(begin, self._now) if length else end
        self.tasks.append(task)
        return task

    def _moment(self, planned: int) -> Task:
        task = Task(planned, planned, earliest=min(planned, self._now))
        if planned < self._now:
            self._past.add(task)
        self.tasks.append(task)
        return task

    def _link(self, task: Task, source: Task, point: int, lag: int = 0, to: int = BEGIN) -> None:
        """Unless the plan itself breaks it, as work that had begun may have forced it to."""
        time = (source.begin if point == BEGIN else source.end) + lag
        if to == WORK_END:
            holds = task.hours.worked(time) <= task.hours.worked(task.end)
        else:
            holds = time <= (task.begin if to == BEGIN else task.end)
        is_over = point == BEGIN and source in self._past
        if task not in self._past and not is_over and holds:
            task.links.append(Link(source, point, lag, to))

    def _transport(self, visit: Visit, onward: Visit) -> int:
        return max(0, int(self._plant.transport[visit.i, onward.i])) * self.finer

    def _link_route(self, route: Sequence[Visit]) -> None:
        plant, first = self._plant, route[0]
        if first.entry not in self._past:
            first.entry.earliest = max(first.entry.earliest, self.ticks(self.shop.jobs[first.j].release))
        for other in plant.after[first.j]:
            self._link(first.entry, self.routes[other][-1].run, END)
        for visit, onward in pairwise(route):
            transport, parts = self._transport(visit, onward), int(plant.parts[visit.j, visit.k])
            if parts == 1 or visit.run.begin == visit.run.end:
                self._link(onward.entry, visit.run, END, transport)
            else:
                for task, to in ((onward.entry, BEGIN), (onward.run, PARTS)):
                    if task not in self._past:
                        task.links.append(Link(visit.run, PARTS, transport, to, parts))
            if (most := int(plant.max_lag[visit.k])) < NEVER:
                self._link(visit.run, onward.run, BEGIN, -most * self.finer, to=END)

    def _link_sequence(self, loads: Sequence[Sequence[Visit]]) -> None:
        for load, (visit, *_) in pairwise(loads):
            for leaving in dict.fromkeys(ahead.leaving for ahead in load):
                self._link(visit.run if visit.setup in self._past else visit.setup, leaving, END)
            if self._plant.no_idle:
                self._link(visit.setup, visit.run, BEGIN, to=WORK_END)
                self._link(load[0].run, visit.setup, BEGIN, to=WORK_END)

    def _link_crew(self, crew: int, visits: Sequence[Visit]) -> None:
        """Each task goes to the member who has been free for longest in the plan, and each member keeps that order."""
        tasks = [visit.setup for visit in visits if self._plant.setup_crew[visit.i] == crew]
        tasks += [visit.run for visit in visits if self._plant.run_crew[visit.i] == crew]
        last: list[Task] = []
        for task in sorted((task for task in tasks if task.length), key=lambda task: task.begin):
            members = self._members(crew, task.hours.next_open(task.begin))
            last.sort(key=lambda other: other.end)
            while len(last) >= members and last[0].end <= task.begin:
                self._link(task, last.pop(0), END)
            last.append(task)

    def _members(self, crew: int, time: int) -> int:
        if crew not in self._plant.crew_levels:
            return int(self._plant.crew_size[crew])
        levels = self._plant.crew_levels[crew].items()
        return max((members for members, hours in levels if self._hours(hours).next_open(time) == time), default=1)

    def _link_buffer(self, k: int, places: int) -> None:
        """Places are shared out as a crew's members are. A job that goes straight on in the plan gets one if that is
        free then, and needs it only if it has to wait."""
        moves = [(visit, onward) for route in self.routes for visit, onward in pairwise(route) if visit.k == k]
        freed: list[Task] = []
        for visit, onward in sorted(moves, key=lambda move: (move[0].op.leaves, self._sets_out(*move))):
            leaves, sets_out = self.ticks(visit.op.leaves), self._sets_out(visit, onward)
            transport = self._transport(visit, onward)
            ahead = min(freed, key=lambda other: other.end) if 0 < places <= len(freed) else None
            waits = places > 0 and leaves < sets_out
            has_place = places > 0 and (waits or ahead is None or ahead.end <= leaves)
            way_out = self._moment(leaves)
            if not waits and (ahead or not has_place):
                self._link(way_out, onward.entry, BEGIN, -transport)
            if ahead and has_place:
                self._link(way_out, ahead, END)
            way_out.takes_first = len(way_out.links) > 1
            visit.leaving = self._moment(leaves)
            self._link(visit.leaving, visit.run, END)
            self._link(visit.leaving, way_out, END)
            if waits:
                self._link(onward.entry, visit.leaving, END, transport)
            if has_place:
                freed.append(free := self._moment(max(leaves, sets_out)))
                self._link(free, onward.entry, BEGIN, -transport)
                if ahead:
                    freed.remove(ahead)
                    self._link(free, ahead, END)

    def _sets_out(self, visit: Visit, onward: Visit) -> int:
        return onward.entry.begin - self._transport(visit, onward)
