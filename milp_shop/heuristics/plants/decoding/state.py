"""What the decoder is given, and what it keeps."""

from typing import NamedTuple

import numpy as np

from milp_shop.heuristics.plants.arrays import new_times
from milp_shop.heuristics.plants.full_rules import has_full_rules
from milp_shop.heuristics.plants.profiles import copy_profile, new_profiles
from milp_shop.problem.data import NEVER, ProblemData
from milp_shop.problem.open_time import OpenTime
from milp_shop.problem.plant import NONE
from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper
from milp_shop.support.compiled.records import records

_MAX_CHECKPOINTS = 12
_ENTRIES_PER_CHECKPOINT = 6
_TASKS = "machine", "preparation", "length", "setup_start", "setup_end", "start", "end"  # of an operation or a load

OPENS, JOINS = 0, 1
"""A job in an oven begins a load, or joins the one before if it can."""


class Encoding(NamedTuple):
    """All that decides a schedule."""

    order: Array  # of entries job * blocks + block; a job's blocks come in order, and after the jobs that it waits for
    machine: Array  # [job, stage]; NONE takes whichever machine suits the operation best
    min_end: Array  # [job]: its last operation is held back until it ends no sooner
    joins: Array  # [job, stage]: OPENS, JOINS, or NONE for whichever suits the operation best

    def copy(self) -> "Encoding":
        return Encoding(*(array.copy() for array in self))


class Decoder(NamedTuple):
    """What decoding needs beside the arrays. The states after every `spacing` entries of the order are kept, so that a
    changed order is placed again only from the checkpoint before the change. The last state is the one in use."""

    spacing: int
    no_idle: bool
    first_stage: Array  # [block], and one past the last
    block_of: Array  # [stage]
    stages: Array  # [stage]: the greatest wait after it, and its buffer's profile or NONE
    room: Array  # [profile]: the crews' sizes, then the buffers' places
    first_awaited: Array  # [job], into `awaited`, and one past the last
    awaited: Array
    sums: Array  # [state]
    machines: Array  # [state, machine]; that of its first visit stands for all visits
    jobs: Array  # [state, job]
    profiles: Array  # [state, profile, step]
    origin: Array  # [machine]: under the no-idle rule, the earliest start of its first job
    block: Array  # [stage]: the operations of the block in hand
    times: Array  # [job, stage]: the timetable of the last order that was kept

    @classmethod
    def of(cls, data: ProblemData, min_states: int = 0) -> "Decoder":
        plant = data.plant
        count = len(data.stages)
        first_stage = np.array([0, *(np.flatnonzero(_block_ends(data)[:-1]) + 1), count])
        crews = bool(plant.limiting_crews) * len(plant.crew_size)
        limited = (plant.buffer > 0) & (plant.buffer < NEVER) & ~plant.unlimited
        stages = records(count, max_lag=np.int64, buffer=np.int64, profile=np.int64)
        stages["max_lag"], stages["buffer"] = plant.max_lag, plant.buffer
        stages["buffer"][plant.unlimited & (plant.buffer < NEVER)] = 0  # Jobs may as well stay outside.
        stages["profile"] = np.where(limited, crews + np.cumsum(limited) - 1, NONE)
        room = np.concatenate([plant.crew_size[:crews], plant.buffer[limited]])
        entries = data.n * (len(first_stage) - 1)
        spacing = entries if plant.no_idle else max(_ENTRIES_PER_CHECKPOINT, -(-entries // _MAX_CHECKPOINTS))
        states = max(min_states, -(-entries // spacing) + 1)
        machine_fields, job_fields = ["free", "last", "end", "first_start", "busy", "idle"], ["end", "machine"]
        if has_full_rules(data):  # A `turn` is a job's place in the one job order. loads.py explains the rest.
            machine_fields += [*_TASKS, "turn", "queued", "room", "longest_setup", "latest_start", "mates"]
            job_fields += ["turn", "mate"]
        machines = records((states, data.machine_count), **_whole(*machine_fields))
        machines["last"] = NONE
        jobs = records((states, data.n), **_whole(*job_fields))
        jobs["end"], jobs["machine"] = data.release, NONE
        return cls(
            spacing=spacing,
            no_idle=plant.no_idle,
            first_stage=first_stage,
            block_of=np.repeat(np.arange(len(first_stage) - 1), np.diff(first_stage)),
            stages=stages,
            room=room,
            first_awaited=np.cumsum([0, *map(len, plant.after)]),
            awaited=np.array([other for others in plant.after for other in others], np.int64),
            sums=records(states, **_whole("cost", "violation", "makespan", "max_tardiness")),
            machines=machines,
            jobs=jobs,
            profiles=new_profiles((states, len(room)), _most_holds(data)),
            origin=np.zeros(data.machine_count, np.int64),
            block=records(count, **_whole(*_TASKS, "joins", "violation", "min_start", "min_end")),
            times=new_times(data),
        )

    @property
    def blocks(self) -> int:
        return len(self.first_stage) - 1

    @property
    def bytes_per_state(self) -> int:
        return sum(array[0].nbytes for array in (self.sums, self.machines, self.jobs, self.profiles))

    @property
    def passes(self) -> int:
        """About how often an order is placed, as the no-idle rule puts off one machine after another."""
        return len(self.origin) if self.no_idle else 1


def _whole(*names: str) -> dict[str, type]:
    return dict.fromkeys(names, np.int64)


def _block_ends(data: ProblemData) -> Array:
    """[stage]: whether other jobs may be placed between a job's operations up to here and its later ones.

    One job order or a buffer would keep stages together, but not where that costs too much: no job could join a load,
    nor use a machine while another is outside or on its way back to it.
    """
    plant = data.plant
    tied = (plant.max_lag < NEVER) | (plant.buffer < NEVER)
    for k in np.flatnonzero(tied):  # A limit after a stage also holds while a job skips the next ones.
        skipping = plant.visits[:, k]
        for later in range(k + 1, len(tied)):
            skipping = skipping & ~plant.visits[:, later]
            tied[later] |= skipping.any()
    before_return = np.roll(plant.comes_again, -1)
    if data.permutation:
        return ~tied & (before_return | (data.by_stage(np.maximum, plant.capacity[None])[0] > 0))
    may_park = (plant.max_lag == NEVER) & (plant.unlimited | (before_return & (plant.buffer > 0)))
    return ~tied | may_park


def _most_holds(data: ProblemData) -> int:
    """On any one profile. A buffer has one for each job, and a crew one for each task, or by shift for each piece."""
    plant = data.plant
    most = data.n
    for c in plant.limiting_crews:
        holds = 0
        for crews, all_hours in ((plant.setup_crew, plant.setups_open), (plant.run_crew, plant.runs_open)):
            pieces = np.zeros(plant.visits.shape, np.int64)
            for i in np.flatnonzero(crews == c):
                k, hours = plant.stage_of[i], all_hours[i]
                pauses = _weekly_pauses(hours, data.longest_slot[:, k]) if c in plant.crew_levels else 0
                pieces[:, k] = np.maximum(pieces[:, k], 1 + pauses)
                holds += len(hours.begins)  # Each other pause splits one task of this machine at most.
            holds += int(pieces[plant.visits].sum())
        most = max(most, holds)
    return most + 1  # Ending a parked job's hold takes a step more, for a moment.


def _weekly_pauses(hours: OpenTime, lengths: Array) -> Array | int:
    """The most times that the weekly shifts interrupt work of each length."""
    if not hours.period:
        return 0
    weekly = np.subtract(hours.ends, hours.begins)[hours.cycle :]
    return np.minimum(lengths // weekly.min() + 1, (lengths // weekly.sum() + 1) * len(weekly))


@helper
def copy_state(decoder: Decoder, source: int, target: int) -> None:
    decoder.sums[target] = decoder.sums[source]
    for i in range(decoder.machines.shape[1]):
        decoder.machines[target, i] = decoder.machines[source, i]
    for j in range(decoder.jobs.shape[1]):
        decoder.jobs[target, j] = decoder.jobs[source, j]
    for p in range(len(decoder.room)):
        copy_profile(decoder.profiles[source, p], decoder.profiles[target, p])
