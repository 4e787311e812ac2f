"""The rules of a real plant as integer arrays: jobs j, stages k, machines i and crews c by index, times in ticks.

Every shop has these, a textbook one with nothing in them, so that code for plants takes any shop.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from milp_shop.problem.features import WAIT_LIMITS, Feature
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.rules import StageRule
from milp_shop.problem.scaling import NEVER
from milp_shop.support.arrays import Array

NOT_ALLOWED = -1
"""As a changeover, a forbidden succession; as a transport time, no path."""
NONE = -1
"""No crew, no pinned start, no previous job, no machine."""


_List = TypeVar("_List")
_AS_STAGE_RULES = WAIT_LIMITS | {Feature.TRANSPORT, Feature.BLOCKING}


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    stage_of: Array  # [i]
    visits: Array  # [j, k]: false where the job skips the stage
    allowed: Array  # [j, i]: false where the job skips the stage, or is pinned to another machine, or is too large
    same_as: Array  # [i]: the machine's first visit, mostly i. A second visit's other arrays are filled in from it.
    # Stages. The waits and the buffer are those after the stage, for a job that goes on to another.
    may_pause: Array  # [k]
    attached: Array  # [k]
    max_lag: Array  # [k]; NEVER where there is no limit
    buffer: Array  # [k]; NEVER where there is no limit
    transport: Array  # [from i, to i]; or NOT_ALLOWED
    unlimited: Array  # [k]
    parts: Array  # [j, k]: in how many the job goes on to its next stage; 1 without overlap, or without such a stage
    no_idle: bool
    """The no-idle rule: from a job's end to the next one's start, the machine is open only for the preparation."""
    # Families. The last index stands for every family that no table lists, and for none.
    family: Array  # [j]
    state: Array  # [i]: the family that the machine starts out with
    table_of: Array  # [i]
    family_tables: Array  # [table, family before, family after]; or NOT_ALLOWED. Table 0 is all zeros.
    # Ovens
    capacity: Array  # [i], in the whole units of `size`; 0 unless it is an oven
    size: Array  # [j]
    load_family: Array  # [j]: equal for jobs that may share a load. Unlike `family`, it tells all families apart.
    # Calendars and crews
    machine_open: tuple[OpenTime, ...]  # [i]
    setups_open: tuple[OpenTime, ...]  # [i]: the machine and its setup crew together
    runs_open: tuple[OpenTime, ...]  # [i]: the machine and its running crew together
    setup_crew: Array  # [i]; or NONE
    run_crew: Array  # [i]; or NONE
    crew_size: Array  # [c]: the most members that it ever has
    crew_open: tuple[OpenTime, ...]  # [c]: when it has any
    crew_levels: dict[int, dict[int, OpenTime]]
    """[c][m], for the crews by shift alone: when it has m members or more, for each m that occurs, rising."""
    # Jobs
    deadline: Array  # [j]; NEVER where there is none
    after: tuple[tuple[int, ...], ...]  # [j]: the jobs that must have ended before it enters its first machine
    pinned_start: Array  # [j, k]; or NONE
    queued: Array  # [j, k]: the place in its real machine's queue; NEVER for all that comes behind the queue
    cost: Array  # [i], per tick of processing; `cost_scale` of these make a cost of 1 per time unit
    cost_scale: int

    @cached_property
    def routes(self) -> list[list[int]]:
        """[j]: the stages that the job visits."""
        return [np.flatnonzero(row).tolist() for row in self.visits]

    @cached_property
    def scarce_crews(self) -> Array:
        """[c]: whether the crew serves more machines than it has members. Otherwise only its calendar matters.

        False for a crew by shift, whose members do not stay with a paused task.
        """
        return (self._machines_served > self.crew_size) & ~np.isin(range(len(self.crew_size)), list(self.crew_levels))

    @property
    def short_handed_crews(self) -> list[int]:
        """The crews by shift that at times have some members, but fewer than machines."""
        return [c for c, levels in self.crew_levels.items() if self._machines_served[c] > min(levels)]

    @cached_property
    def limiting_crews(self) -> list[int]:
        """Those of either kind for whose members work may have to wait."""
        return [*np.flatnonzero(self.scarce_crews).tolist(), *self.short_handed_crews]

    def members(self, c: int, tick: int) -> int:
        """Of a crew by shift."""
        return max((m for m, hours in self.crew_levels[c].items() if hours.next_open(tick) == tick), default=0)

    @cached_property
    def _machines_served(self) -> Array:
        crews = np.arange(len(self.crew_size))
        return np.sum((self.setup_crew[:, None] == crews) | (self.run_crew[:, None] == crews), axis=0)

    @cached_property
    def pausing(self) -> Array:
        """[i]: whether processing can meet closed time."""
        return np.array([not hours.is_always for hours in self.runs_open]) & self.may_pause[self.stage_of]

    def ordered_lists(self, plan: Sequence[_List]) -> list[_List]:
        """Of the machines' lists, those that one job order binds: all but the outside steps'."""
        return [jobs for jobs, k in zip(plan, self.stage_of) if not self.unlimited[k]]

    @cached_property
    def real_machines(self) -> list[list[int]]:
        """For each machine that takes its work in turn, its indices in all stages. Outside steps have none."""
        visits: dict[int, list[int]] = {}
        for i in np.flatnonzero(~self.unlimited[self.stage_of]).tolist():
            visits.setdefault(self.same_as.item(i), []).append(i)
        return list(visits.values())

    @cached_property
    def comes_again(self) -> Array:
        """[k]: whether the stage has a second visit to any machine."""
        return np.bincount(self.stage_of, self.same_as != np.arange(len(self.same_as))) > 0

    @cached_property
    def runs_jobs_singly(self) -> bool:
        """Whether each machine's list is a sequence of its own, of one job at a time."""
        return not self.rules & {Feature.OVENS, Feature.OUTSIDE_STEPS, Feature.SECOND_VISITS}

    @property
    def working_hours(self) -> list[OpenTime]:
        """All that says when work can advance."""
        levels = (hours for by_members in self.crew_levels.values() for hours in by_members.values())
        return [*self.setups_open, *self.runs_open, *levels]

    @property
    def week(self) -> int:
        """The ticks after which the shifts repeat; 0 if no work follows weekly shifts."""
        return max(hours.period for hours in (*self.machine_open, *self.working_hours))

    @cached_property
    def rules(self) -> frozenset[Feature]:
        """Those that can make a difference in this shop."""
        works = [*self.setups_open, *self.runs_open]
        closes = np.array([not hours.is_always for hours in self.runs_open])
        used = {
            Feature.CALENDARS: not all(hours.is_always for hours in works),
            Feature.NO_PAUSE: (closes & ~self.may_pause[self.stage_of]).any(),
            Feature.SKIPS: not self.visits.all(),
            Feature.TRANSPORT: self.transport.any(),
            Feature.TRANSPORT_BY_MACHINE: self._stage_transport is None,
            Feature.NO_WAIT: (self.max_lag == 0).any(),
            Feature.MAX_WAITS: ((self.max_lag > 0) & (self.max_lag < NEVER)).any(),
            Feature.BLOCKING: (self.buffer == 0).any(),
            Feature.BUFFERS: ((self.buffer > 0) & (self.buffer < NEVER)).any(),
            Feature.NO_IDLE: self.no_idle,
            Feature.ATTACHED_SETUPS: self.attached.any(),
            Feature.FAMILY_CHANGEOVERS: self.family_tables.any(),
            Feature.STATES: self.family_tables[self.table_of, self.state].any(),
            Feature.FORBIDDEN_SUCCESSIONS: (self.family_tables == NOT_ALLOWED).any(),
            Feature.CREWS: self.scarce_crews.any(),
            Feature.DEADLINES: (self.deadline < NEVER).any(),
            Feature.PRECEDENCES: any(self.after),
            Feature.PINNED_STARTS: (self.pinned_start != NONE).any(),
            Feature.OVENS: self.capacity.any(),
            Feature.OUTSIDE_STEPS: self.unlimited.any(),
            Feature.OVERLAP: (self.parts > 1).any(),
            Feature.CREW_SHIFTS: bool(self.crew_levels),
            Feature.SECOND_VISITS: (self.same_as != np.arange(len(self.same_as))).any(),
            Feature.QUEUES: (self.queued < NEVER).any(),
        }
        return frozenset(rule for rule, is_used in used.items() if is_used)

    @cached_property
    def _stage_transport(self) -> list[int] | None:
        """[k]: the transport time after each stage, if it does not depend on the machines."""
        times: list[int] = []
        for k in range(len(self.buffer)):
            onward = self.stage_of == k + 1 if self.visits.all() else self.stage_of > k
            found = np.unique(self.transport[np.ix_(self.stage_of == k, onward)]).tolist() or [0]
            if len(found) > 1 or NOT_ALLOWED in found:
                return None
            times += found
        return times

    def as_stage_rules(self) -> tuple[StageRule, ...] | None:
        """The same rules in the simpler form that the code for textbook shops reads, if they have one."""
        rules = self.rules - {Feature.FAMILY_CHANGEOVERS}
        if self._stage_transport is None or not (rules <= _AS_STAGE_RULES or rules == {Feature.NO_IDLE}):
            return None
        if (self.max_lag < self._stage_transport).any():
            return None  # No schedule exists, and only the code for plants expects that.
        return tuple(
            StageRule(least, None if most == NEVER else most, blocking=not places, no_idle=self.no_idle)
            for least, most, places in zip(self._stage_transport, self.max_lag.tolist(), self.buffer.tolist())
        )

    def with_jobs(self, jobs: Array) -> Plant:
        """Only these jobs, numbered in this order. Precedences on the others are dropped."""
        number = {j: q for q, j in enumerate(jobs.tolist())}
        return replace(
            self,
            visits=self.visits[jobs],
            allowed=self.allowed[jobs],
            parts=self.parts[jobs],
            family=self.family[jobs],
            size=self.size[jobs],
            load_family=self.load_family[jobs],
            deadline=self.deadline[jobs],
            after=tuple(tuple(number[l] for l in self.after[j] if l in number) for j in number),
            pinned_start=self.pinned_start[jobs],
            queued=self.queued[jobs],
        )

    def without_family_tables(self) -> Plant:
        return replace(self, table_of=np.zeros_like(self.table_of), family_tables=self.family_tables[:1])

    def family_changeover(self, i: int, previous: int, j: int) -> int:
        before = self.state[i] if previous == NONE else self.family[previous]
        return int(self.family_tables[self.table_of[i], before, self.family[j]])

    def longest_family_changeovers(self) -> Array:
        """[j, i]"""
        return self.family_tables.max(axis=1)[self.table_of][:, self.family].T

    def horizon(self, longest_slot: Array, latest_release: int) -> int:
        """If there is any schedule, one as good ends by this tick, unless the objective rewards lateness.

        After the last release, pin and exception to a calendar, a whole week in which nothing happens can be cut out;
        without weekly shifts, any such stretch can. What remains is each operation's work and transport, and less
        than a week before each of its five times.
        """
        works = self.working_hours
        regular_from = max(latest_release, int(self.pinned_start.max()), *(hours.regular_from for hours in works))
        operations = int(self.visits.sum())
        week = max(hours.period for hours in works)
        work = sum(longest_slot.sum(axis=1).tolist())
        if week:  # Preparation and processing may each reach into one more week.
            work = week * (work // min(hours.open_per_period for hours in works if hours.period) + 7 * operations + 1)
        return regular_from + work + operations * int(self.transport.max())
