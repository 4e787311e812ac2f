"""The checker's own reading of which names stand for one machine, and of what that machine does in turn."""

from collections.abc import Mapping
from dataclasses import replace
from heapq import merge
from typing import TypeVar

from milp_shop.problem.checking.comparing import differ
from milp_shop.problem.instance import Instance
from milp_shop.problem.resources import Machine
from milp_shop.problem.schedule import Operation

_Value = TypeVar("_Value")
Load = list[Operation]
"""What a machine runs together. Only an oven's load has more than one operation."""


class RealMachines:
    """By name, all that holds for each machine. A second visit takes from the first whatever it does not state."""

    def __init__(self, shop: Instance) -> None:
        self.shop = shop
        self._stage = {name: stage for stage in shop.stages for name in stage.machines}
        self._first: dict[str, str] = {}
        self._visits: dict[str, list[str]] = {}
        for name in shop.machines:
            self._first[name] = self._first.get(shop.machines[name].same_as, name)
            self._visits.setdefault(self._first[name], []).append(name)
        self.settings = {name: self._settings(name) for name in shop.machines}
        self.has_ovens = any(machine.capacity for machine in self.settings.values())
        self.changeovers = self._inherited(shop.changeovers)
        self.crew = {
            "setups": self._inherited({machine: name for name, crew in shop.crews.items() for machine in crew.setups}),
            "runs": self._inherited({machine: name for name, crew in shop.crews.items() for machine in crew.runs}),
        }
        tables = shop.family_changeovers
        self.family_table = {
            name: next((tables[owner] for owner in self._table_owners(name) if owner in tables), {})
            for name in shop.machines
        }

    def _settings(self, name: str) -> Machine:
        machines, first = self.shop.machines, self._first[name]
        settings: Machine = machines[first]
        if len(self._visits[first]) == 1:
            return settings
        down = [stop for visit in self._visits[first] for stop in machines[visit].down]
        return replace(settings, down=down, capacity=machines[name].capacity or settings.capacity)

    def _table_owners(self, name: str) -> tuple[str, ...]:
        first = self._first[name]
        return name, first, self._stage[name].name, self._stage[first].name

    def _inherited(self, by_name: Mapping[str, _Value]) -> dict[str, _Value]:
        return {name: by_name[first] for name, first in self._first.items() if first in by_name} | dict(by_name)

    def sequences(self, lists: dict[str, list[Operation]]) -> list[list[Load]]:
        """Each real machine's loads in order. An operation on an outside step follows none and is followed by none."""
        sequences: list[list[Load]] = []
        for first in dict.fromkeys(self._first[name] for name in lists):
            if self._stage[first].unlimited:
                sequences += [[[op]] for op in lists[first]]
            elif len(self._visits[first]) == 1:
                sequences.append(self.loads(first, lists[first]))
            else:
                by_visit = (self.loads(name, lists.get(name, [])) for name in self._visits[first])
                sequences.append(list(merge(*by_visit, key=lambda load: load[0].start)))
        return sequences

    def loads(self, machine: str, operations: list[Operation]) -> list[Load]:
        if self.settings[machine].capacity is None:
            return [[op] for op in operations]
        loads: list[Load] = []
        for op in operations:
            if not loads or differ(loads[-1][0].start, op.start):
                loads.append([])
            loads[-1].append(op)
        return loads
