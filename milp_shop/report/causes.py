"""What each time in a schedule had to wait for, rule by rule. Times are in ticks.

The schedule's decisions are taken as given: who runs where, with whom and in which order, and who has a crew or a
buffer's place.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import cast

from milp_shop.problem.instance import Instance
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE
from milp_shop.problem.scaling import NEVER
from milp_shop.problem.timing.overlap import Handover, telling_parts
from milp_shop.report.events import Cause, Event, Moment, Reason, Visit
from milp_shop.report.pools import Hold, Pool, ShiftPool
from milp_shop.report.schedule_view import ScheduleView, Slot

_MAX_MATES = 16
"""Of a load's jobs, only so many of the latest are looked at as causes."""
_FIVE_TIMES = tuple(Moment)[:5]
_BEGINNINGS = (Moment.SETUP_START, Moment.START)


class Causes:
    def __init__(self, shop: Instance, view: ScheduleView) -> None:
        self.data = shop._data
        self.plant = shop._data.plant
        self.now = None if view.now is None else self._tick(view.now)
        visits = [visit for row in range(len(view.machines)) for visit in self._row(view, row)]
        last: dict[int, Visit] = {}
        for visit in sorted(visits, key=lambda visit: visit.stage):
            if came_from := last.get(visit.slot.job_index):
                came_from.onward, visit.came_from = visit, came_from
            last[visit.slot.job_index] = visit
        self.job_ends = [Event(last[j], Moment.END) for j in range(self.data.n)]
        self._crews: dict[int, Pool] = {}
        self._shift_crews: dict[int, ShiftPool] = {}
        for c, name in enumerate(shop.crews):
            if name in view.staffing:
                full = [step for step in view.staffing[name] if step.busy >= step.members]
                stretches = [(self._tick(step.begin), self._tick(step.end)) for step in full]
                self._shift_crews[c] = ShiftPool(stretches, self._tasks(visits, c))
            else:
                self._crews[c] = Pool(self._tasks(visits, c), self.plant.crew_size.item(c))
        limited = [k for k, places in enumerate(self.plant.buffer) if 0 < places < NEVER]
        self._buffers = {k: self._buffer_pool(visits, k) for k in limited}
        for visit in visits:
            if visit.onward and visit.slot.parts > 1:
                self._time_parts(visit, visit.onward)
        for visit in (visit for visit in visits if len(visit.load) > 1):
            for moment in (Moment.ARRIVES, Moment.MAY_START):
                visit.times[moment] = max(
                    (cause.ready for cause in self._by_the_rules(Event(visit, moment))), default=0
                )

    def _row(self, view: ScheduleView, row: int) -> list[Visit]:
        line = view.machines[row]
        visits: list[Visit] = []
        loads = []
        for slots in view.loads(line.machine):
            load = [self._visit(slot, row, place) for place, slot in enumerate(slots, len(visits))]
            visits += load
            loads.append(sorted(load, key=lambda visit: -self._own_time(visit)))
            for visit in load:
                visit.load = loads[-1]
        for ahead, behind in () if line.is_outside else pairwise(loads):
            staying = [visit for visit in ahead[1:] if visit.times[Moment.LEAVES] > visit.times[Moment.END]]
            awaited = [ahead[0], *_latest(staying, Moment.LEAVES)]
            for visit in behind:
                visit.ahead = awaited
            for visit in ahead:
                visit.behind = behind[0]
        return visits

    def _visit(self, slot: Slot, row: int, place: int) -> Visit:
        times = (slot.setup_start, slot.setup_end, slot.start, slot.end, slot.leaves)
        i = slot.machine_index
        return Visit(slot, row, place, i, self.plant.stage_of.item(i), dict(zip(_FIVE_TIMES, map(self._tick, times))))

    def _own_time(self, visit: Visit) -> int:
        return int(self.data.processing.item(visit.slot.job_index, visit.machine))

    def own_end(self, visit: Visit) -> int:
        """When it would be done, were it not for a longer job in its load."""
        longest = visit.load[0]
        if longest is visit or self._tick(visit.slot.processing) != self._own_time(longest):
            return visit.times[Moment.END]
        return self.plant.runs_open[visit.machine].finish(visit.times[Moment.START], self._own_time(visit))

    def _tick(self, time: float) -> int:
        """A user's rows can put a time between two ticks. It stays there, and the arithmetic holds all the same."""
        ticks = time * self.data.scale
        return round(ticks) if abs(ticks - round(ticks)) < 1e-3 else cast(int, ticks)

    def _tasks(self, visits: list[Visit], c: int) -> list[Hold]:
        return [
            Hold(visit.times[begin], visit.times[end], Event(visit, end))
            for visit in visits
            for begin, end in ((Moment.SETUP_START, Moment.SETUP_END), (Moment.START, Moment.END))
            if visit is visit.load[0] and self.crew(Event(visit, begin)) == c
        ]

    def _time_parts(self, visit: Visit, onward: Visit) -> None:
        pauses = max(len(visit.slot.working), len(onward.slot.working)) > 1
        may_pause = pauses or self.borders_on_closed_time(Event(onward, Moment.START))
        parts = telling_parts(visit.slot.parts, may_pause=may_pause)
        visit.pacing_part = max(parts, key=lambda part: self._handover(visit, onward, part)[1])
        visit.times[Moment.FIRST_PART_DONE] = self._handover(visit, onward, 1)[0]
        visit.times[Moment.PACING_PART_DONE] = self._handover(visit, onward, visit.pacing_part)[0]

    def _handover(self, visit: Visit, onward: Visit, part: int) -> tuple[int, int]:
        """When the part is done, and from when the next operation can start for all that this part says."""
        work, next_work = self._tick(visit.slot.processing), self._tick(onward.slot.processing)
        made, begun, margin = Handover.of(part, visit.slot.parts, work, next_work)
        done = self.plant.runs_open[visit.machine].finish(visit.times[Moment.START], made)
        due, hours = done + self._transport(visit, onward) + margin, self.plant.runs_open[onward.machine]
        if not begun:
            return done, due
        return done, hours.start_after(work) if (work := hours.worked(due - 1) + 1 - begun) > 0 else 0

    def _buffer_pool(self, visits: list[Visit], k: int) -> Pool:
        holds = [
            Hold(visit.times[Moment.LEAVES], self._sets_out(visit, visit.onward), self._entry(visit.onward))
            for visit in visits
            if visit.stage == k and visit.onward
        ]
        return Pool(holds, self.plant.buffer.item(k))

    def _entry(self, visit: Visit) -> Event:
        return Event(visit, Moment.SETUP_START if self.plant.attached[visit.stage] else Moment.START)

    def _transport(self, visit: Visit, onward: Visit) -> int:
        return max(0, self.plant.transport.item(visit.machine, onward.machine))

    def _sets_out(self, visit: Visit, onward: Visit) -> int:
        return self._entry(onward).time - self._transport(visit, onward)

    def crew(self, event: Event) -> int:
        """The crew for the work that begins with this event; or NONE."""
        crews = self.plant.setup_crew if event.moment is Moment.SETUP_START else self.plant.run_crew
        return crews.item(event.visit.machine)

    def hours(self, event: Event) -> OpenTime:
        """When the work that begins or ends with this event advances."""
        hours = self.plant.setups_open if event.moment <= Moment.SETUP_END else self.plant.runs_open
        return hours[event.visit.machine]

    def opens(self, event: Event, cause: Cause) -> int:
        """The first time that the cause and the calendars allow. A machine that comes free has yet to be prepared."""
        visit, ready = event.visit, cause.ready
        frees_machine = cause.reason in (Reason.MACHINE, Reason.OTHER_VISIT, Reason.PLAN_START)
        if event.moment is Moment.START and frees_machine and visit.slot.preparation:
            ready = self.plant.setups_open[visit.machine].finish(ready, self._tick(visit.slot.preparation))
        return self.earliest(event, ready)

    def earliest(self, event: Event, ready: int) -> int:
        """The first time from `ready` on that the calendars allow."""
        visit = event.visit
        hours = self.hours(event)
        if hours.is_always:
            return ready
        if event.moment is Moment.SETUP_START and visit.slot.preparation:
            # A preparation may be said to begin while the machine is still closed.
            return min(hours.next_open(ready), max(ready, event.time))
        if event.moment is not Moment.START:
            return ready
        if self.plant.may_pause[visit.stage]:
            return hours.next_open(ready)
        return hours.next_fit(ready, self._tick(visit.slot.processing))

    def staffed(self, event: Event, earliest: int) -> tuple[int, int | None]:
        """The first time from `earliest` on at which a crew by shift has a member for the whole task, while all other
        tasks stay where they are; and the first tick at which it lacks one otherwise."""
        visit = event.visit
        pool = self._shift_crews.get(self.crew(event)) if self._shift_crews and event.moment in _BEGINNINGS else None
        if pool is None:
            return earliest, None
        is_run = event.moment is Moment.START
        free = max((other.times[Moment.LEAVES] for other in visit.ahead), default=0)
        if earliest < (visit.times[Moment.SETUP_END] if is_run and visit.slot.preparation else free):
            return earliest, None  # The machine's own work would be taken for the lack of a member.
        hours, length = self.hours(event), self._tick(visit.slot.processing if is_run else visit.slot.preparation)
        short_at = None
        while short := pool.first_shortage(hours, earliest, min(hours.finish(earliest, length), event.time)):
            short_at = short[0] if short_at is None else short_at
            earliest = self.earliest(event, min(short[1], event.time))
        return earliest, short_at

    def borders_on_closed_time(self, event: Event) -> bool:
        """Whether the event cannot come just one tick earlier, since its work would then meet closed time."""
        if event.moment >= Moment.LEAVES:
            return False
        tick = event.time - (1 if event.moment in _BEGINNINGS else 2)
        return tick >= 0 and self.hours(event).next_open(tick) > tick

    def of(self, event: Event) -> Iterator[Cause]:
        """What is still to come after a replanning is not traced into the past, which nobody can change."""
        if self.now is None or self._is_past(event):
            yield from self._by_the_rules(event)
            return
        for cause in self._by_the_rules(event):
            if cause.source and self._is_past(cause.source):
                if cause.ready > self.now:
                    yield cause._replace(source=None, under_way=True)
            elif cause.ready >= self.now and cause.reason is not Reason.PLAN_START:
                yield cause
        if event.moment in (*_BEGINNINGS, Moment.LEAVES):
            yield Cause(Reason.NOW, None, self.now)

    def _is_past(self, event: Event) -> bool:
        assert self.now is not None
        if event.moment in _BEGINNINGS:
            return event.time < self.now
        return event.time <= self.now

    def _by_the_rules(self, event: Event) -> Iterator[Cause]:
        visit = event.visit
        if event.moment is Moment.END:
            yield Cause(Reason.PROCESSING, Event(visit, Moment.START), event.time)
        elif event.moment is Moment.SETUP_END:
            yield Cause(Reason.PREPARATION, Event(visit, Moment.SETUP_START), event.time)
        elif event.moment is Moment.LEAVES:
            yield from self._of_leaving(visit)
        elif event.moment is Moment.START:
            yield from self._of_start(event)
        elif event.moment is Moment.SETUP_START:
            if self.plant.attached[visit.stage]:
                yield from self._arrival(event)
                yield from self._mates(visit, Reason.LOAD_FILLS, Moment.ARRIVES)
            yield from self._free_machine(visit)
            if visit.slot.preparation:
                yield from self._free_crew(event)
        elif event.moment is Moment.ARRIVES:
            yield from self._arrival(event)
        elif event.moment is Moment.MAY_START:
            yield from self._pin(visit) or self._for_its_next_stage(visit)
        else:
            part = 1 if event.moment is Moment.FIRST_PART_DONE else visit.pacing_part
            yield Cause(Reason.PROCESSING, Event(visit, Moment.START), event.time, part=part)

    def _of_start(self, event: Event) -> Iterator[Cause]:
        visit = event.visit
        if pin := self._pin(visit):
            yield from pin
            return
        yield from self._arrival(event)
        if visit.slot.preparation and not self._lacks_an_opening(event):
            yield Cause(None, Event(visit, Moment.SETUP_END), visit.times[Moment.SETUP_END])
        else:
            yield from self._free_machine(visit)
        yield from self._mates(visit, Reason.LOAD_FILLS, Moment.ARRIVES)
        if visit.slot.processing:
            yield from self._free_crew(event)
        yield from self._for_its_next_stage(visit)
        yield from self._for_the_next_job(visit)
        yield from self._mates(visit, Reason.LOAD_HELD, Moment.MAY_START)

    def _lacks_an_opening(self, start: Event) -> bool:
        """Whether work that cannot pause would start no sooner for an earlier preparation. That is then put off until
        just before closing time, and would look like slack."""
        visit = start.visit
        if self.plant.may_pause[visit.stage]:
            return False
        causes = [*self._free_machine(visit), *self._arrival(start)]
        causes += self._mates(visit, Reason.LOAD_FILLS, Moment.ARRIVES)
        if self.now is not None and not self._is_past(start):
            causes = [cause for cause in causes if cause.ready > self.now] + [Cause(Reason.NOW, None, self.now)]
        latest = max(cause.ready for cause in causes)
        return latest < visit.times[Moment.SETUP_START] and any(self.opens(start, c) == start.time for c in causes)

    def _pin(self, visit: Visit) -> list[Cause]:
        is_pinned = self.plant.pinned_start[visit.slot.job_index, visit.stage] != NONE
        return [Cause(Reason.PIN, None, visit.times[Moment.START])] if is_pinned else []

    def _mates(self, visit: Visit, reason: Reason, moment: Moment) -> Iterator[Cause]:
        for mate in _latest(visit.load, moment) if len(visit.load) > 1 else ():
            if mate is not visit and mate.times[moment] > 0:
                yield Cause(reason, Event(mate, moment), mate.times[moment])

    def _arrival(self, event: Event) -> Iterator[Cause]:
        visit = event.visit
        if came_from := visit.came_from:
            transport = self._transport(came_from, visit)
            if came_from.slot.parts > 1:
                is_run = event.moment is Moment.START
                part, done = (came_from.pacing_part, Moment.PACING_PART_DONE) if is_run else (1, Moment.FIRST_PART_DONE)
                # A plan whose times lie between ticks may be tighter than the rounded rule.
                ready = min(self._handover(came_from, visit, part)[1], event.time)
                yield Cause(Reason.PART, Event(came_from, done), ready, part=part, transport=transport)
                return
            for source in dict.fromkeys([Event(came_from, Moment.END), _departure(came_from)]):
                yield Cause(Reason.TRANSPORT if transport else None, source, source.time + transport)
            return
        j = visit.slot.job_index
        if release := self.data.release.item(j):
            yield Cause(Reason.RELEASE, None, release)
        for other in self.plant.after[j]:
            yield Cause(Reason.PREDECESSOR, self.job_ends[other], self.job_ends[other].time)

    def _free_machine(self, visit: Visit) -> Iterator[Cause]:
        if not visit.ahead:
            yield Cause(Reason.PLAN_START, None, 0)
        for ahead in visit.ahead:
            reason = Reason.MACHINE if ahead.stage == visit.stage else Reason.OTHER_VISIT
            yield Cause(reason, _departure(ahead), ahead.times[Moment.LEAVES])

    def _free_crew(self, event: Event) -> Iterator[Cause]:
        crew, load = self.crew(event), event.visit.load
        if crew in self._crews:
            full = self._crews[crew].last_full(event.time)
            if full and full.ended_by.visit.load is not load:
                yield Cause(Reason.CREW, full.ended_by, full.end)
        elif crew in self._shift_crews:
            freed = self._shift_crews[crew].last_freed(event.time)
            # While its own machine is closed, a task needs nobody.
            if freed and freed.visit.load is not load and self.hours(event).next_open(freed.time - 1) < freed.time:
                yield Cause(Reason.SHIFT_BUSY, freed, freed.time)

    def _for_its_next_stage(self, visit: Visit) -> Iterator[Cause]:
        """Here and under no-idle, an operation may not end too early for something that comes later."""
        max_wait = self.plant.max_lag.item(visit.stage)
        if visit.onward and max_wait < NEVER:
            later = Event(visit.onward, Moment.START)
            yield Cause(Reason.MAX_WAIT, later, self._start_to_end_from(visit, later.time - max_wait))

    def _for_the_next_job(self, visit: Visit) -> Iterator[Cause]:
        if visit.behind and self.plant.no_idle:
            later = Event(visit.behind, Moment.START)
            hours = self.plant.machine_open[visit.machine]
            end = hours.end_after(hours.worked(later.time) - self._tick(visit.behind.slot.preparation))
            yield Cause(Reason.NO_IDLE, later, self._start_to_end_from(visit, end))

    def _start_to_end_from(self, visit: Visit, end: int) -> int:
        """The first start with which the operation ends at `end` or later."""
        hours = self.plant.runs_open[visit.machine]
        length = self._tick(visit.slot.processing)
        if not length or end <= 0:
            return max(0, end)
        work = hours.worked(end - 1) + 1 - length
        return hours.start_after(work) if work > 0 else 0

    def _of_leaving(self, visit: Visit) -> Iterator[Cause]:
        yield Cause(None, Event(visit, Moment.END), visit.times[Moment.END])
        if not visit.onward:
            return
        leaves = visit.times[Moment.LEAVES]
        buffer = self._buffers.get(visit.stage)
        if buffer and (full := buffer.last_full(leaves)):
            yield Cause(Reason.FULL_BUFFER, full.ended_by, full.end)
        no_place = self.plant.buffer[visit.stage] == 0 or (buffer and buffer.is_full_until(leaves))
        if no_place and leaves == self._sets_out(visit, visit.onward):
            yield Cause(Reason.BLOCKED, self._entry(visit.onward), leaves)


def _latest(visits: Sequence[Visit], moment: Moment) -> list[Visit]:
    return sorted(visits, key=lambda visit: -visit.times[moment])[:_MAX_MATES]


def _departure(visit: Visit) -> Event:
    return Event(visit, Moment.LEAVES if visit.times[Moment.LEAVES] > visit.times[Moment.END] else Moment.END)
