"""Jobs and stages: the parts of an instance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from milp_shop.problem.errors import InputError
from milp_shop.problem.limits import MAX_TIME
from milp_shop.problem.values import FrozenDict, valid_name, valid_number


@dataclass(frozen=True)
class Stage:
    """One step of the route. A job uses exactly one of its machines."""

    name: str
    machines: Sequence[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", valid_name(self.name, "a stage"))
        if isinstance(self.machines, str | Mapping) or not isinstance(self.machines, Iterable):
            raise InputError(f"stage {self.name!r}: machines must be a list of names")
        machines = tuple(valid_name(machine, f"a machine of stage {self.name!r}") for machine in self.machines)
        if not machines:
            raise InputError(f"stage {self.name!r} has no machines")
        object.__setattr__(self, "machines", machines)


@dataclass(frozen=True)
class Job:
    """A job. `processing` and `setup` map machine names to times; a machine absent from `processing` cannot run it.

    A job without a due date is never late; a negative one is already overdue. `family` is a label only.
    """

    name: str
    processing: Mapping[str, float]
    setup: Mapping[str, float] = field(default_factory=dict)
    release: float = 0
    due: float | None = None
    weight: float = 1
    family: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", valid_name(self.name, "a job"))
        job = f"job {self.name!r}"
        never_late = self.due is None or (isinstance(self.due, float) and self.due == math.inf)
        checked = {
            "processing": _times(self.processing, f"{job}: processing time"),
            "setup": _times(self.setup, f"{job}: setup"),
            "release": valid_number(self.release, f"{job}: release"),
            "due": None if never_late else valid_number(self.due, f"{job}: due", signed=True),
            "weight": valid_number(self.weight, f"{job}: weight"),
            "family": None if self.family is None else valid_name(self.family, f"the family of {job}"),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def __hash__(self) -> int:
        return hash(self.name)


def _times(times: object, what: str) -> FrozenDict:
    if not isinstance(times, Mapping):
        raise InputError(f"{what} must map machine names to times, not {times!r:.40}")
    return FrozenDict(
        (
            machine if type(machine) is str else valid_name(machine, f"{what}: a machine"),
            time if type(time) is int and 0 <= time <= MAX_TIME else valid_number(time, f"{what} on {machine!r}"),
        )
        for machine, time in times.items()
    )
