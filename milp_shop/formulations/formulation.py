"""What the four formulations have in common: job times, assignment, and the shape of a model's definition."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyomo.core as pyo

from milp_shop.arrays import Array
from milp_shop.formulations.data import Data
from milp_shop.timing.timetable import Timetable, job_order

Rows = Iterator[tuple[Any, Any]]
"""Index and relation of each row in a family."""
Family = Callable[[Any, Data, Any], Rows]
"""Called with the Pyomo model, the data and the formulation. Its name becomes that of the model's component."""


class Size(NamedTuple):
    variables: int
    rows: int
    nonzeros: int

    def plus(self, other: Size) -> Size:
        return Size(*(a + b for a, b in zip(self, other)))


class Decision(NamedTuple):
    """An integer variable and what it is about, so that drivers can partition any formulation."""

    variable: Any
    stage: str
    jobs: tuple[str, ...]
    position: int | None = None
    time: int | None = None


class Completion(NamedTuple):
    """An end in the last stage: a job's, or in Wagner's model of a line, a position's."""

    end: Any
    due: Any
    weight: int
    most_late: int


class Formulation(ABC):
    name: ClassVar[str]
    charges_distant_pairs: ClassVar[bool] = False
    knows_job_ends = True

    def __init__(self, model: Any, data: Data) -> None:
        self.model, self.d = model, data

    @abstractmethod
    def size(self) -> Size:
        """An estimate, made without building anything."""

    @abstractmethod
    def declare(self) -> None:
        """Create the formulation's own variables."""

    @abstractmethod
    def families(self) -> list[Family]: ...

    @abstractmethod
    def set_values(self, table: Timetable, lists: dict[str, list[str]]) -> None:
        """Give the formulation's own variables, which are all zero, the values of a schedule."""

    @abstractmethod
    def jobs_in_order(self, i: str) -> list[str]:
        """Machine i's list in the loaded solution."""

    @abstractmethod
    def decisions(self) -> Iterator[Decision]: ...

    def changeovers(self, i: str) -> Any:
        """Machine i's changeover time, or None where the model does not know direct predecessors."""
        return None

    def first(self, i: str, j: str) -> Any:
        """1 if j opens machine i, or None where the model does not know."""
        return None

    def last(self, i: str, j: str) -> Any:
        return None

    def link(self, j: str, k: str) -> Rows:
        """Rows, if any are still needed, that make `finish[j, k]` the operation's true end."""
        return iter(())

    def completions(self) -> dict[Any, Completion]:
        d, k = self.d, self.d.stages[-1]
        return {
            j: Completion(self.model.finish[j, k], d.due.get(j), d.weight[j], d.latest_end[j, k] - d.due.get(j, 0))
            for j in d.jobs
        }

    def machine_ends(self, i: str) -> dict[Any, Any]:
        """On a line, times of which the latest is machine i's last end."""
        return {j: self.model.finish[j, self.d.stage_of[i]] for j in self.d.jobs}

    def ends(self, lists: dict[str, list[str]]) -> Array:
        """[job, stage] in the loaded solution."""
        return np.array([[self.model.finish[j, k].value for k in self.d.stages] for j in self.d.jobs], float)

    def variables(self, name: str, indices: Iterable[Any], bounds: Callable[..., Any] | None = None) -> None:
        """Binaries, or continuous variables within `bounds(*index)`. Called again, it adds to what is there."""
        indices = list(indices)
        if self.model.component(name) is None:
            self.model.add_component(name, pyo.Var(indices, domain=pyo.Reals if bounds else pyo.Binary))
        component = self.model.component(name)
        for index in indices if bounds or len(component) != len(indices) else ():
            if index not in component:
                component.index_set().add(index)
            if bounds:
                component[index].bounds = bounds(*index) if isinstance(index, tuple) else bounds(index)

    def assigned(self, j: str, i: str) -> Any:
        options = self.d.options[j, self.d.stage_of[i]]
        return self.model.assign[j, i] if len(options) > 1 else int(i in options)

    def start(self, j: str, k: str) -> Any:
        return self.model.finish[j, k] - sum(self.d.p[j, i] * self.assigned(j, i) for i in self.d.options[j, k])

    def leave(self, j: str, k: str) -> Any:
        blocked = self.d.flow == "blocking" and k in self.d.next_stage
        return self.start(j, self.d.next_stage[k]) if blocked else self.model.finish[j, k]

    def assigned_jobs(self, i: str) -> list[str]:
        return [j for j in self.d.jobs_on[i] if pyo.value(self.assigned(j, i)) > 0.5]

    def ranks(self, table: Timetable, k: str) -> dict[str, int]:
        """One order of all jobs that agrees with the lists of stage k, or of every stage in a permutation shop."""
        d = self.d
        plan = table.plan if d.ticks.permutation else [table.plan[d.machine_index[i]] for i in d.machines_of[k]]
        return {d.jobs[j]: rank for rank, j in enumerate(job_order(d.n, plan)[0])}

    def ranked_stages(self) -> list[str]:
        """The stages that need ranks: times alone keep neither zero-length jobs nor parallel machines in one order."""
        d = self.d
        if d.has_zero_times or (d.ticks.permutation and not d.ticks.is_line):
            return list(dict.fromkeys(map(d.order_key, d.stages)))
        return []
