"""A group of variables knows how to declare them, and what they are in a given schedule."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import pyomo.core as pyo
from pyomo.core.base.var import VarData

from milp_shop.formulations.data import Data
from milp_shop.formulations.size import Size
from milp_shop.problem.timing.loads import load_sequences
from milp_shop.problem.timing.plant_times import with_five_times
from milp_shop.problem.timing.timetable import Timetable, job_order
from milp_shop.support.arrays import Array

Model: TypeAlias = pyo.ConcreteModel
Variable: TypeAlias = VarData
_Index = TypeVar("_Index", bound=Hashable)


class Decision(NamedTuple):
    """An integer variable and what it is about, so that drivers can partition any formulation."""

    variable: Variable
    stage: str
    jobs: tuple[str, ...]
    position: int | None = None
    time: int | None = None


class WarmStart:
    """A timetable by name."""

    def __init__(self, data: Data, table: Timetable) -> None:
        self.data = data
        self.table = with_five_times(data.data, table)
        self.jobs_on = {i: [data.jobs[j] for j in jobs] for i, jobs in zip(data.machines, table.plan)}

    def machine(self, j: str, k: str) -> str:
        return self.data.machines[int(self._at(self.table.machine, j, k))]

    def leader(self, j: str, k: str) -> str:
        """Of its load; outside an oven, the job itself."""
        return self._leaders.get((j, k), j)

    @cached_property
    def _leaders(self) -> dict[tuple[str, str], str]:
        d, table = self.data, self.table
        sequences = load_sequences(d.data, table.plan, table.start) if d.data.plant.capacity.any() else ()
        loads = (load for loads in sequences for load in loads)
        return {(d.jobs[j], d.stages[load.stage]): d.jobs[load.leader(d.data)] for load in loads for j in load.jobs}

    def preparation(self, j: str, k: str) -> int:
        return int(self._at(self.table.preparation, j, k))

    def setup_start(self, j: str, k: str) -> float:
        return self._at(self.table.setup_start, j, k)

    def start(self, j: str, k: str) -> float:
        return self._at(self.table.start, j, k)

    def end(self, j: str, k: str) -> float:
        return self._at(self.table.end, j, k)

    def leave(self, j: str, k: str) -> float:
        return self._at(self.table.leaves, j, k)

    def _at(self, values: Array | None, j: str, k: str) -> float:
        assert values is not None
        return float(values[self.data.job_index[j], self.data.stage_index[k]])

    def ranks(self, k: str) -> dict[str, int]:
        """One order of all jobs that agrees with the lists of stage k, or of every stage in a permutation shop."""
        d = self.data
        machines = d.data.plant.ordered_lists(d.machines) if d.data.permutation else d.machines_of[k]
        order, _ = job_order(d.n, [self.table.plan[d.machine_index[i]] for i in machines])
        return {d.jobs[j]: rank for rank, j in enumerate(order)}


class Group(ABC):
    """Creating a group leaves the model alone, so that its size can be asked first."""

    def __init__(self, model: Model, data: Data) -> None:
        self.model, self.data = model, data

    @abstractmethod
    def declare(self) -> None:
        """Create the variables. When a model is rebuilt, those that it has are kept, as users' rows hold them."""

    @abstractmethod
    def set_values(self, schedule: WarmStart) -> None:
        """Give the variables, which are all zero, their values in a schedule."""

    def size(self) -> Size:
        """An estimate of the variables and of the rows that come with them. Small groups need not give one."""
        return Size()

    def decisions(self) -> Iterator[Decision]:
        """The variables that choose a machine, an order or a time."""
        return iter(())

    def declare_binary(self, name: str, indices: Iterable[Hashable]) -> None:
        self._declare(name, list(indices), pyo.Binary)

    def declare_continuous(self, name: str, bounds: Mapping[_Index, tuple[int, int]]) -> None:
        component = self._declare(name, list(bounds), pyo.Reals)
        for index, lower_and_upper in bounds.items():
            component[index].bounds = lower_and_upper

    def _declare(self, name: str, indices: list[Hashable], domain: pyo.Set) -> pyo.Var:
        component = self.model.component(name)
        if component is None:
            component = pyo.Var(indices, domain=domain)
            self.model.add_component(name, component)
            return component
        for index in indices:
            if index not in component:
                component.index_set().add(index)
                component.add(index)
        return component


def put(variable: Variable, value: float) -> None:
    """Set a value even if it is out of bounds; whether a warm start is feasible is checked as a whole."""
    variable.set_value(value, skip_validation=True)
