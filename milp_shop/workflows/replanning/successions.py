"""The changeover tables of the residual instance: what each machine last ran, and which jobs must come first."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from milp_shop.problem.job import Job
from milp_shop.support.arrays import Array
from milp_shop.workflows.replanning.rules import Rules, plus
from milp_shop.workflows.replanning.work import Load

STATE = "\0state"
"""The family with which every machine of the residual instance starts."""
Table = dict[str, dict[str, float | None]]


class Queue(NamedTuple):
    """What is settled about a lane's order."""

    last: str | None
    """The last job that has begun on it."""
    first: Sequence[Load]
    """What must come first, in order. The machine needs no preparation for the first `ready` of these loads."""
    ready: int
    enforced: bool
    """False where pinned times alone keep the first loads first."""


class Successions:
    """`acts_as` names, for each remaining job, the shop's job whose changeovers it has; None for a mere marker.

    A job in a queue gets a family of its own, and all other successions are forbidden. On a shared lane that would
    not do, as a family tells neither loads nor visits apart; there the jobs state their places."""

    def __init__(
        self, rules: Rules, jobs: Sequence[Job], acts_as: Mapping[str, str | None], queues: Mapping[str, Queue]
    ) -> None:
        self.rules = rules
        self.jobs = jobs
        self.acts_as = acts_as
        self.queues = queues
        self.places: dict[str, dict[str, int]] = {}
        """By job and stage, on the shared lanes."""
        singled_out = {name for name, original in acts_as.items() if name != original}
        for lane, queue in queues.items():
            for place, work in ((place, work) for place, load in enumerate(queue.first) for work in load):
                if not rules.is_shared(lane):
                    singled_out.add(work.job)
                elif queue.enforced:
                    self.places.setdefault(work.job, {})[work.stage] = place
        by_job = bool(rules.shop.changeovers)
        self.families = {
            job.name: f"job {job.name}" if by_job or job.name in singled_out else self.load_family(job.name)
            for job in jobs
        }

    def load_family(self, name: str) -> str:
        return f"family {self._real_family(name)}" if name == self.acts_as[name] else f"job {name}"

    def by_family(self, machine: str) -> Table:
        rules = self.rules
        lane = rules.real(machine)
        queue = self.queues[lane]
        is_real = machine in rules.stage_of
        table = rules.family_table(machine) if is_real else {}
        # One job stands for each family that can come to this machine.
        visits = rules.visits(machine) or [machine]
        visitors = (job.name for name in visits for job in self.jobs if name in job.processing)
        kinds = {self.families[name]: self.acts_as[name] for name in visitors}

        def row(family: str | None) -> dict[str, float | None]:
            times = table.get(family or "", {})
            return {kind: times.get(self._real_family(job), 0) for kind, job in kinds.items()} if times else {}

        rows = {kind: row(self._real_family(job)) for kind, job in kinds.items()}
        state = rules.shop.machines[lane].state if is_real else None
        rows[STATE] = row(state if queue.last is None else self._real_family(queue.last))
        if queue.last is not None and (matrix := rules.changeovers(machine)) is not None:
            index = rules.job_index
            for kind, job in kinds.items():
                if job not in (None, queue.last) and (time := rows[STATE].get(kind, 0)) is not None:
                    rows[STATE][kind] = plus(time, float(matrix[index[queue.last], index[job or ""]]))
        if rules.is_shared(lane):  # What is ready follows the state, or a marker.
            rows |= {ahead: {} for ahead in [STATE, *self._kinds_of(queue)][: queue.ready]}
        else:
            self._put_first(rows, kinds, queue)
        return {kind: kept for kind, times in rows.items() if (kept := {b: t for b, t in times.items() if t != 0})}

    def _kinds_of(self, queue: Queue) -> list[str]:
        return [self.families[load[0].job] for load in queue.first]

    def _put_first(self, rows: Table, kinds: Collection[str], queue: Queue) -> None:
        for q, (ahead, kind) in enumerate(pairwise([STATE, *self._kinds_of(queue)])):
            time = 0 if q < queue.ready else rows[ahead].get(kind, 0)
            rows[ahead] = (dict.fromkeys(kinds) if queue.enforced else rows[ahead]) | {kind: time}

    def _real_family(self, job: str | None) -> str:
        return (job and self.rules.jobs[job].family) or ""

    def by_job(self) -> dict[str, Array]:
        rules = self.rules
        names = [job.name for job in self.jobs]
        index = np.array([rules.job_index.get(self.acts_as[name] or "", 0) for name in names])
        matrices = {}
        for machine in rules.shop.machines:
            if (given := rules.changeovers(machine)) is not None:
                matrix = matrices[machine] = given[np.ix_(index, index)] * (index[:, None] != index)
                queue = self.queues[rules.real(machine)]
                for ahead, load in pairwise(queue.first[: queue.ready]):
                    matrix[names.index(ahead[0].job), names.index(load[0].job)] = 0
        return matrices
