"""The variables that every formulation has: where each operation runs and when it ends."""

from collections.abc import Iterator
from itertools import product

import pyomo.core as pyo

from milp_shop.formulations.family import Expression
from milp_shop.formulations.group import Decision, Group, Variable, WarmStart, put


class Operations(Group):
    """a[j,i] = 1 if job j runs on machine i (`assign`), and C[j,k] is its end in stage k (`finish`)."""

    def assigned(self, j: str, i: str) -> Expression:
        """a[j,i], or a plain 0 or 1 where the job has no choice."""
        options = self.data.options[j, self.data.stage_of[i]]
        if len(options) > 1 and i in options:
            return self.model.assign[j, i]
        return int(i in options)

    def leads(self, j: str, i: str) -> Expression:
        """lead[j,i]: 1 if j takes machine i. Outside an oven, that is a[j,i]."""
        return self.assigned(j, i)

    def end(self, j: str, k: str) -> Variable:
        """C[j,k]"""
        return self.model.finish[j, k]

    def start(self, j: str, k: str) -> Expression:
        """S[j,k] = C[j,k] - sum_i p[j,i] * a[j,i]"""
        d = self.data
        return self.end(j, k) - sum(d.p[j, i] * self.assigned(j, i) for i in d.options[j, k])

    def enters(self, j: str, k: str) -> Expression:
        """N[j,k], when the job must be at the machine."""
        return self.start(j, k)

    def leave(self, j: str, k: str) -> Expression:
        """L[j,k], when the job frees its machine: at its end, or, with nowhere to wait, as it sets off for the next."""
        rule = self.data.rule[k]
        if rule.blocking:
            return self.start(j, self.data.next_stage[k]) - rule.min_lag
        return self.end(j, k)

    def declare(self) -> None:
        d = self.data
        self.declare_binary("assign", product(d.jobs, d.machines))
        for (j, i), variable in self.model.assign.items():
            if isinstance(heads_tails := self.assigned(j, i), int):
                variable.bounds = heads_tails, heads_tails
        if d.strong:
            windows = {(j, k): (d.earliest_end[j, k], d.latest_end[j, k]) for j, k in d.options}
        else:
            windows = dict.fromkeys(d.options, (0, d.horizon))
        self.declare_continuous("finish", windows)

    def set_values(self, schedule: WarmStart) -> None:
        for i, jobs in schedule.jobs_on.items():
            for j in jobs:
                put(self.model.assign[j, i], 1)
        for (j, k), variable in self.model.finish.items():
            put(variable, schedule.end(j, k))

    def assigned_jobs(self, i: str) -> list[str]:
        """The jobs on machine i in the loaded solution, in no particular order."""
        return [j for j in self.data.jobs_on[i] if pyo.value(self.assigned(j, i)) > 0.5]

    def decisions(self) -> Iterator[Decision]:
        for (j, i), variable in self.model.assign.items():
            yield Decision(variable, self.data.stage_of[i], (j,))
