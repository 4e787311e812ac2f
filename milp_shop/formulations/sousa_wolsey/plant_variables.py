"""Sousa and Wolsey's variables for a plant: the ticks at which work begins, and at which jobs pass through buffers."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import pyomo.core as pyo

from milp_shop.formulations.family import Expression
from milp_shop.formulations.group import Decision, Group, Variable, WarmStart, put
from milp_shop.formulations.miller.plant import preparations
from milp_shop.formulations.miller.variables import Paths
from milp_shop.formulations.plant.calendars import start_ranges
from milp_shop.formulations.plant.data import PlantData
from milp_shop.formulations.plant.times import PlantOperations
from milp_shop.formulations.size import Size
from milp_shop.formulations.sousa_wolsey.turns import Turns


class Stint(NamedTuple):
    """If `chosen` is 1, a job's processing or preparation has the machine from tick `begin` up to `end`."""

    chosen: Variable
    begin: int
    end: int


class _TimeIndexed(Group):
    data: PlantData

    def __init__(self, op: PlantOperations) -> None:
        super().__init__(op.model, op.data)
        self.op = op


class RunTicks(_TimeIndexed):
    """u[i,j,t] = 1 if j starts on machine i at tick t (`starts_at`). There is none for a tick that is closed, nor for
    one at which work that may not pause would have to. A job that rides in another's load has none that is 1."""

    stints: dict[tuple[str, str], list[Stint]]
    """[i, j], once declared."""

    def size(self) -> Size:
        d = self.data
        variables = 0
        nonzeros = 0
        for j, k in d.visits:
            ticks = d.latest_start[j, k] - d.earliest_start[j, k] + 1
            variables += ticks * len(d.options[j, k])
            nonzeros += ticks * sum(2 * d.p[j, i] + 3 for i in d.options[j, k])
        return Size(variables, rows=d.horizon * (len(d.machines) + len(d.plant.crew_size)), nonzeros=nonzeros)

    def declare(self) -> None:
        d = self.data
        ends = {
            (i, j): {t: t + q.length for q in start_ranges(d, i, j) for t in range(q.first, q.last + 1)}
            for i, jobs in d.jobs_on.items()
            for j in jobs
        }
        self.declare_binary("starts_at", ((i, j, t) for (i, j), ticks in ends.items() for t in ticks))
        at = self.model.starts_at
        self.stints = {(i, j): [Stint(at[i, j, t], t, end) for t, end in ends[i, j].items()] for i, j in ends}

    def set_values(self, schedule: WarmStart) -> None:
        for j, k in self.data.visits:
            start = schedule.start(j, k)
            for stint in self.stints[schedule.machine(j, k), j]:
                put(stint.chosen, int(stint.begin == start and schedule.leader(j, k) == j))

    def in_order(self, i: str, jobs: list[str]) -> list[str]:
        return sorted(jobs, key=lambda j: pyo.value(self.op.start(j, self.data.stage_of[i])))

    def decisions(self) -> Iterator[Decision]:
        for (i, j), stints in self.stints.items():
            for stint in stints:
                yield Decision(stint.chosen, self.data.stage_of[i], (j,), time=stint.begin)


class SetupTicks(_TimeIndexed):
    """y[i,j,d,t] = 1 if a preparation of length d for job j begins on machine i at tick t (`prepares_at`).

    Only the operations whose preparation may have to wait for a crew have these.
    """

    stints: dict[tuple[str, str], dict[int, list[Stint]]]
    """[i, j][d], once declared."""

    def __init__(self, op: PlantOperations, paths: Paths | None = None, turns: Turns | None = None) -> None:
        super().__init__(op)
        self.paths, self.turns = paths, turns
        d = op.data
        crews = dict(zip(d.machines, d.plant.setup_crew.tolist()))
        crewed = {i for i, crew in crews.items() if crew in d.plant.limiting_crews}
        self.visits = [visit for visit in op.prepared if crewed.intersection(d.options[visit])]

    @cached_property
    def _predecessors(self) -> dict[tuple[str, str], dict[int, list[str]]]:
        """[i, j][d]: the jobs after which the preparation has this length. Without paths there is only one length."""
        d = self.data
        by_length = {}
        for j, k in self.visits:
            for i in d.options[j, k]:
                lengths: dict[int, list[str]] = {} if self.paths else {d.s[j, i]: []}
                if self.paths:
                    for previous, length in preparations(d, self.paths, i, j).items():
                        lengths.setdefault(length, []).append(previous)
                by_length[i, j] = {length: [] for length in sorted(self.turns.lengths(i, j))} if self.turns else lengths
        return by_length

    def is_due(self, i: str, j: str, length: int) -> Expression:
        """1 if j is on machine i and needs a preparation of this length there."""
        if self.paths is None:
            return self.op.assigned(j, i)
        return sum(self.paths.follows(i, previous, j) for previous in self._predecessors[i, j][length])

    def of(self, j: str, k: str) -> list[Stint]:
        return [stint for i in self.data.options[j, k] for stints in self.stints[i, j].values() for stint in stints]

    def size(self) -> Size:
        d = self.data
        variables = 0
        nonzeros = 0
        tables = d.plant.family_tables
        lengths = d.n if d.data.has_changeovers else min(d.n, tables.shape[1])
        for j, k in self.visits:
            count = (d.latest_start[j, k] - d.earliest_setup_start(j, k) + 1) * lengths * len(d.options[j, k])
            variables += count
            nonzeros += count * (3 + max(d.entry[j, i] for i in d.options[j, k]) + int(tables.max()))
        return Size(variables, rows=3 * len(self.visits), nonzeros=nonzeros)

    def _ends(self, i: str, j: str, length: int) -> dict[int, int]:
        """For each tick at which the preparation can begin, its end."""
        d = self.data
        k = d.stage_of[i]
        latest = d.setups_open[i].latest_start(d.latest_start[j, k], length)
        return {t: d.setups_open[i].finish(t, length) for t in range(d.earliest_setup_start(j, k), latest + 1)}

    def declare(self) -> None:
        ends = {(i, j, d): self._ends(i, j, d) for (i, j), lengths in self._predecessors.items() for d in lengths}
        if ends:
            self.declare_binary("prepares_at", ((*key, t) for key, ticks in ends.items() for t in ticks))
        self.stints = {key: {} for key in self._predecessors}
        for (i, j, d), ticks in ends.items():
            self.stints[i, j][d] = [Stint(self.model.prepares_at[i, j, d, t], t, end) for t, end in ticks.items()]

    def set_values(self, schedule: WarmStart) -> None:
        for j, k in self.visits:
            begin = schedule.setup_start(j, k)
            length = schedule.preparation(j, k) if schedule.leader(j, k) == j else 0
            for stint in self.stints[schedule.machine(j, k), j][length]:
                put(stint.chosen, int(stint.begin == begin))


class BufferTicks(_TimeIndexed):
    """Before a finite buffer, e[j,k,t] = 1 if by tick t job j has left its machine (`has_left`), and f[j,k,t] = 1 if
    it has set out for the next (`has_set_out`). Before the ticks in `window[j, k]` both are 0, and after them 1."""

    def __init__(self, op: PlantOperations) -> None:
        super().__init__(op)
        d = op.data
        self.window = {visit: range(d.earliest_end[visit], d.latest_leave(*visit)) for visit in op.buffered}

    def has_left(self, j: str, k: str, t: int) -> Variable:
        return self.model.has_left[j, k, t]

    def has_set_out(self, j: str, k: str, t: int) -> Variable:
        return self.model.has_set_out[j, k, t]

    def size(self) -> Size:
        variables = 2 * sum(map(len, self.window.values()))
        return Size(variables, rows=variables, nonzeros=4 * variables)

    def declare(self) -> None:
        if self.window:
            for name in ("has_left", "has_set_out"):
                self.declare_binary(name, ((j, k, t) for (j, k), ticks in self.window.items() for t in ticks))

    def set_values(self, schedule: WarmStart) -> None:
        for (j, k), ticks in self.window.items():
            left, set_out = schedule.leave(j, k), pyo.value(self.op.sets_out(j, k))
            for t in ticks:
                put(self.has_left(j, k, t), int(t >= left))
                put(self.has_set_out(j, k, t), int(t >= set_out))
