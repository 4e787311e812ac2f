"""The instance: an immutable shop that validates itself."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from milp_shop.problem.actuals import Actual, valid_actuals
from milp_shop.problem.calendars import Calendar, Intervals, timed
from milp_shop.problem.combinations import validate_combinations
from milp_shop.problem.data import ProblemData
from milp_shop.problem.dates import Clock
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.factories import Factories, copies_of
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.limits import MAX_TIME, check_size
from milp_shop.problem.matrix import parts_from_matrix
from milp_shop.problem.overview import describe, job_table
from milp_shop.problem.references import validate_names
from milp_shop.problem.resources import Crew, Machine, Machines, valid_family_changeovers
from milp_shop.problem.rules import FLOWS, stage_rules
from milp_shop.problem.values import (
    FrozenDict,
    named,
    require_unique,
    valid_count,
    valid_number,
    valid_part,
    valid_parts,
)
from milp_shop.support import display
from milp_shop.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A flow shop with its jobs, which pass through the stages in order. It is immutable.

    docs/problem.md defines the rules. The arguments from `clock` on are for a plant: see docs/plants.md.

    Args:
        stages: Each `Stage`, in the order of the route.
        jobs: Each `Job`.
        changeovers: `changeovers[machine][a][b]` is the preparation when the job at index b directly follows the one at
            index a.
        flow: "buffered", "blocking", "no-wait" or "no-idle".
        permutation: Whether one job order holds on all machines. By default it does where every stage has one.
        name: What reports call the shop.
        notes: How a file was read.
        clock: A `Clock`. Once the instance is made, its dates have become times.
        calendars: Maps names to a `Calendar`, or to a dictionary of its fields.
        machines: Likewise to a `Machine`. Once the instance is made, it is the tuple of all machine names, which can
            also be indexed by name.
        family_changeovers: `family_changeovers[machine or stage][a][b]` is the preparation when family b directly
            follows family a. None forbids that succession.
        crews: Maps names to a `Crew`, or to a dictionary of its fields.
        actuals: An `Actual` for each operation that has begun, for `replan`.

    Raises:
        InputError: A name is repeated or unknown, a job has no machine in some stage, two rules do not go together, or
            the shop is too large.

    Example:
        >>> shop = ms.Instance(
        ...     stages=[ms.Stage("Print", ["P1", "P2"]), ms.Stage("Bind", ["B"])],
        ...     jobs=[ms.Job("atlas", {"P1": 7, "B": 4}, due=12), ms.Job("diary", {"P1": 4, "P2": 3, "B": 5})],
        ...     changeovers={"B": [[0, 2], [1, 0]]},
        ... )
        >>> shop.is_line, shop.replace(flow="no-wait").flow
        (False, 'no-wait')
    """

    stages: Sequence[Stage]
    jobs: Sequence[Job]
    changeovers: Mapping[str, Any] = field(default_factory=dict)
    flow: str = "buffered"
    permutation: bool | None = None
    name: str = "shop"
    notes: Sequence[str] = ()
    clock: Clock | None = None
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    machines: Machines = field(default_factory=Machines)
    family_changeovers: Mapping[str, Mapping[str, Mapping[str, float | None]]] = field(default_factory=dict)
    crews: Mapping[str, Crew] = field(default_factory=dict)
    actuals: Sequence[Actual] = ()
    _data: ProblemData = field(init=False)

    def __post_init__(self) -> None:
        self._set("stages", _all_of(self.stages, Stage, "stage"))
        self._set("jobs", _all_of(self.jobs, Job, "job"))
        self._set("notes", tuple(self.notes))
        if not isinstance(self.name, str):
            raise InputError(f"the instance's name must be text, not {self.name!r:.40}")
        if not isinstance(self.changeovers, Mapping):
            raise InputError("changeovers must map machine names to matrices")
        self._read_plant_parts()
        check_size(len(self.jobs), len(self.machines), changeovers=bool(self.changeovers))
        require_unique((stage.name for stage in self.stages), "stage")
        require_unique(self.machines, "machine")
        require_unique((job.name for job in self.jobs), "job")
        self._validate_rules()
        validate_names(self)
        self._validate_jobs()
        validate_combinations(self)
        self._set("actuals", valid_actuals(self.actuals, self.stages, self.jobs, self.clock, self.machines.first_visit))
        self._set("changeovers", FrozenDict((key, self._matrix(key, rows)) for key, rows in self.changeovers.items()))
        self._set("_data", ProblemData.of(self))

    @classmethod
    def from_matrix(
        cls,
        times: Any,
        *,
        flow: str = "buffered",
        release: Any = None,
        due: Any = None,
        weight: Any = None,
        setup: Any = None,
        changeovers: Any = None,
        machines_per_stage: Sequence[int] | None = None,
        permutation: bool | None = None,
        job_names: Sequence[str] | None = None,
        name: str = "shop",
    ) -> Instance:
        """A shop from a matrix of processing times.

        Args:
            times: `times[job][stage]`, as lists or an array.
            flow: "buffered", "blocking", "no-wait" or "no-idle".
            release: Each job's earliest start.
            due: Each job's due date.
            weight: Each job's weight.
            setup: Setup times, in the shape of `times`.
            changeovers: One job-by-job matrix per stage.
            machines_per_stage: How many identical machines each stage has; by default one.
            permutation: Whether one job order holds on all machines.
            job_names: By default J1, J2 and so on.
            name: What reports call the shop.

        Returns:
            The shop, with the stages S1, S2 and so on.

        Raises:
            InputError: The shapes do not agree, or a time is negative or no number.

        Example:
            >>> line = ms.Instance.from_matrix([[3, 2], [1, 4], [2.5, 1]], due=[6, 5, 9])
            >>> dict(line.jobs[2].processing)
            {'M1': 2.5, 'M2': 1}
        """
        per_job = {"name": job_names, "release": release, "due": due, "weight": weight}
        stages, jobs, matrices = parts_from_matrix(times, setup, changeovers, machines_per_stage, per_job)
        return cls(stages, jobs, changeovers=matrices, flow=flow, permutation=permutation, name=name)

    @property
    def is_line(self) -> bool:
        """One machine per stage, and the same job order on all of them."""
        return bool(self.permutation) and all(len(stage.machines) == 1 for stage in self.stages)

    def replace(self, **changes: Any) -> Instance:
        """A copy with some fields changed.

        Args:
            **changes: Any arguments of `Instance`, such as `flow="blocking"`.

        Returns:
            The copy, validated like a new shop.
        """
        return dataclasses.replace(self, **changes)

    def with_factories(self, count: int) -> Instance:
        """Copies of this shop, which share its jobs. Each job stays in the factory that it enters.

        Args:
            count: The number of factories.

        Returns:
            A plant with no paths between factories, in which machine M of factory 2 is called F2-M.

        Raises:
            InputError: The shop has factories already, or actuals, or the no-idle rule.
        """
        count = valid_count(count, "the number of factories", least=1)
        if factories := Factories.of(self._data):
            raise InputError(f"the shop has {factories.count} factories already; start from a single one")
        if count == 1:
            return self
        if self.actuals:
            raise InputError("the shop has actuals, which leave open in which factory that work was done")
        if self.flow == "no-idle":
            raise InputError("the no-idle rule needs a single line, not several factories")
        return self.replace(**copies_of(self, count))

    def _with_stops(self, down: Mapping[str, Intervals]) -> Instance:
        """A copy in which these machines are also down in these intervals."""
        settings = dict(self.machines.settings)
        for name, stops in down.items():
            if name not in self.machines:
                raise InputError(f"a stop names unknown machine {name!r}; {suggest(name, self.machines)}")
            machine = self.machines[name]
            settings[name] = dataclasses.replace(machine, down=list(dict.fromkeys([*machine.down, *map(tuple, stops)])))
        return self if settings == self.machines.settings else self.replace(machines=settings)

    def to_frame(self) -> pd.DataFrame:
        """A row per job and a column per machine, as `read` accepts it; without changeovers or plant rules."""
        return display.frame(job_table(self))

    def _set(self, key: str, value: object) -> None:
        object.__setattr__(self, key, value)

    def _read_plant_parts(self) -> None:
        clock = None if self.clock is None else valid_part(self.clock, Clock, "the clock")
        self._set("clock", None if clock == Clock() else clock)
        self._set("jobs", tuple(job._on_clock(clock) for job in self.jobs))
        calendars = {}
        machines = {}
        for name, calendar in valid_parts(self.calendars, Calendar, "calendar").items():
            with named(f"calendar {name!r}"):
                calendars[name] = calendar._on_clock(clock)
        settings = self.machines.settings if isinstance(self.machines, Machines) else self.machines
        for name, machine in valid_parts(settings, Machine, "machine").items():
            with named(f"machine {name!r}"):
                machines[name] = dataclasses.replace(machine, down=timed(machine.down, clock, "down"))
        self._set("calendars", FrozenDict(calendars))
        self._set("machines", Machines((name for stage in self.stages for name in stage.machines), machines))
        self._set("family_changeovers", valid_family_changeovers(self.family_changeovers))
        self._set("crews", valid_parts(self.crews, Crew, "crew"))

    def _validate_rules(self) -> None:
        if not isinstance(self.flow, str) or self.flow not in FLOWS:
            raise InputError(f"unknown flow rule {self.flow!r:.40}; {suggest(self.flow, FLOWS)}")
        if self.permutation is None:
            self._set("permutation", len(self.machines) == len(self.stages))
        if not isinstance(self.permutation, bool):
            raise InputError(f"permutation must be true or false, not {self.permutation!r:.40}")
        rules = stage_rules(FLOWS[self.flow], len(self.stages))
        if any(rule.no_idle for rule in rules) and not self.is_line:
            raise InputError("the no-idle rule needs a line: one machine per stage and one job order")

    def _validate_jobs(self) -> None:
        known = set(self.machines)
        for job in self.jobs:
            if not (job.processing.keys() <= known and job.setup.keys() <= known):
                machine = next(name for name in (*job.processing, *job.setup) if name not in known)
                raise InputError(
                    f"job {job.name!r} names unknown machine {machine!r}; {suggest(machine, self.machines)}"
                )
            if len(job.processing) == len(known):
                continue
            for stage in self.stages:
                if stage.name not in job.skip and not any(machine in job.processing for machine in stage.machines):
                    raise InputError(
                        f"job {job.name!r} can run on no machine of stage {stage.name!r}; "
                        f"give it a time on {' or '.join(map(repr, stage.machines))}, "
                        "or let it skip the stage"
                    )
        if not any(job.weight for job in self.jobs):
            raise InputError("every job has weight 0; at least one weight must be positive")

    def _matrix(self, machine: str, rows: Any) -> Array:
        if machine not in self.machines:
            raise InputError(f"changeovers name unknown machine {machine!r}; {suggest(machine, self.machines)}")
        n = len(self.jobs)
        try:
            matrix = np.asarray(rows)
        except ValueError:
            matrix = np.empty(0)
        if matrix.shape != (n, n):
            found = f", not {' x '.join(map(str, matrix.shape))}" if matrix.ndim == 2 else ""
            raise InputError(f"changeovers of {machine!r} must be {n} x {n}{found}: a row and a column per job")
        numeric = matrix.dtype.kind in "iuf" and (isinstance(rows, np.ndarray) or not _holds_bool(rows))
        suspects = np.argwhere(~((matrix >= 0) & (matrix <= MAX_TIME))) if numeric else np.ndindex(n, n)
        for a, b in suspects:
            value = matrix[a, b] if numeric else rows[a][b]
            valid_number(value, f"changeover on {machine!r} from {self.jobs[a].name!r} to {self.jobs[b].name!r}")
        matrix = matrix.astype(np.float64)
        matrix.flags.writeable = False
        return matrix

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        plain_fields = (
            "name",
            "flow",
            "permutation",
            "stages",
            "jobs",
            "clock",
            "calendars",
            "family_changeovers",
            "crews",
            "actuals",
        )
        return (
            all(getattr(self, key) == getattr(other, key) for key in plain_fields)
            and self.machines.settings == other.machines.settings
            and self.changeovers.keys() == other.changeovers.keys()
            and all(np.array_equal(matrix, other.changeovers[key]) for key, matrix in self.changeovers.items())
        )

    def __hash__(self) -> int:
        return hash((self.name, self.flow, self.stages, len(self.jobs)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance, tuple(getattr(self, part.name) for part in dataclasses.fields(self) if part.init)

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {describe(self)}>"

    def _repr_html_(self) -> str:
        return display.html_table(f"{self.name}: {describe(self)}", job_table(self))


def _all_of(items: Iterable[object], kind: type, what: str) -> tuple[object, ...]:
    items = tuple(items)
    if not items:
        raise InputError(f"an instance needs at least one {what}")
    if not all(isinstance(item, kind) for item in items):
        raise InputError(f"every {what} must be a milp_shop.{kind.__name__}")
    return items


def _holds_bool(rows: object) -> bool:
    """numpy would quietly turn True into 1."""
    return isinstance(rows, list | tuple) and any(bool in set(map(type, row)) for row in rows)
