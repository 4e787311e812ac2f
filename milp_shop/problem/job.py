"""Jobs and stages: the parts of an instance."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any

from milp_shop.problem.dates import Clock, Instant, time_of, valid_instant
from milp_shop.problem.errors import InputError
from milp_shop.problem.limits import MAX_TIME
from milp_shop.problem.values import (
    FrozenDict,
    named,
    valid_count,
    valid_flag,
    valid_name,
    valid_names,
    valid_number,
    valid_pairs,
    valid_part,
    valid_positive,
)

_EMPTY = FrozenDict()


def _empty() -> FrozenDict:
    return _EMPTY


@dataclass(frozen=True)
class Stage:
    """One step of the route. A job uses exactly one of its machines.

    Args:
        name: Unique among the stages.
        machines: The names of its machines, which are unique in the shop.
        pause: Whether processing may stop for closed hours and go on afterwards.
        attached_setups: Whether preparation needs the job to be there.
        transport: The least time to the job's next machine, or `{from: {to: time}}` by machine, None being no path.
        max_wait: The most time from the job's end here to its next start. If None, the shop's flow rule decides.
        buffer: The places for jobs that wait after this stage. If None, the shop's flow rule decides.
        unlimited: Makes it an outside step, whose machines take any number of jobs at once.
        overlap: Lets jobs leave in their `parts`, so that the next operation can begin before this one ends.

    Raises:
        InputError: It has no machine, or a value is negative or of the wrong kind.

    Example:
        >>> stages = [ms.Stage("Print", ["P"], transport=2), ms.Stage("Bind", ["B"])]
        >>> ms.evaluate(ms.Instance(stages, [ms.Job("atlas", {"P": 7, "B": 4})])).objective
        13
    """

    name: str
    machines: Sequence[str]
    pause: bool = True
    attached_setups: bool = False
    transport: float | Mapping[str, Mapping[str, float | None]] = 0
    max_wait: float | None = None
    buffer: int | None = None
    unlimited: bool = False
    overlap: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", valid_name(self.name, "a stage"))
        if isinstance(self.machines, str | Mapping) or not isinstance(self.machines, Iterable):
            raise InputError(f"stage {self.name!r}: machines must be a list of names")
        machines = tuple(valid_name(machine, f"a machine of stage {self.name!r}") for machine in self.machines)
        if not machines:
            raise InputError(f"stage {self.name!r} has no machines")
        stage = f"stage {self.name!r}"
        by_machine = isinstance(self.transport, Mapping)
        checked = {
            "machines": machines,
            "pause": valid_flag(self.pause, f"{stage}: pause"),
            "attached_setups": valid_flag(self.attached_setups, f"{stage}: attached_setups"),
            "transport": (valid_pairs if by_machine else valid_number)(self.transport, f"{stage}: transport"),
            "max_wait": None if self.max_wait is None else valid_number(self.max_wait, f"{stage}: max_wait"),
            "buffer": None if self.buffer is None else valid_count(self.buffer, f"{stage}: buffer"),
            "unlimited": valid_flag(self.unlimited, f"{stage}: unlimited"),
            "overlap": valid_flag(self.overlap, f"{stage}: overlap"),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def __hash__(self) -> int:
        return hash((self.name, self.machines))


@dataclass(frozen=True)
class Pin:
    """Fixes an operation's machine, its start, or both. A job lists these by stage in its `pin`.

    Args:
        machine: The machine that must run it.
        start: When its processing must begin: a time, or with a clock a date.

    Raises:
        InputError: Neither is given.

    Example:
        >>> job = ms.Job("atlas", {"P": 7}, pin={"Print": ms.Pin(start=3)})
        >>> ms.evaluate(ms.Instance([ms.Stage("Print", ["P"])], [job])).objective
        10
    """

    machine: str | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.machine is None and self.start is None:
            raise InputError("a pin needs a machine, a start or both")
        if self.machine is not None:
            object.__setattr__(self, "machine", valid_name(self.machine, "its machine"))
        if self.start is not None:
            object.__setattr__(self, "start", valid_instant(self.start, "its start"))


@dataclass(frozen=True)
class Job:
    """A job, or order. If the shop has a clock, any instant may be a date.

    Args:
        name: Unique among the jobs.
        processing: Maps machines to times. A machine that is absent cannot run the job.
        setup: Maps machines to the preparation that the job needs, whatever ran before.
        release: Its earliest start.
        due: When it should end. Without a due date it is never late; with a negative one it is already overdue.
        weight: How much it counts in the measures that are sums over jobs.
        family: Selects its family changeovers.
        skip: The stages in which it has no operation.
        deadline: When it must have ended.
        after: The jobs that must have ended before it enters its first machine.
        pin: Maps stages to a `Pin`.
        size: How much of an oven's capacity it takes up.
        parts: In how many equal parts it leaves a stage with `overlap`.
        labels: Texts such as `{"customer": "Acme"}`, which are only shown in the dispatch list.

    Raises:
        InputError: A time is negative, or a value is of the wrong kind.

    Example:
        >>> job = ms.Job("atlas", {"P": 7}, setup={"P": 1}, due=5, weight=2)
        >>> ms.evaluate(ms.Instance([ms.Stage("Print", ["P"])], [job])).measures["total_tardiness"]
        6
    """

    name: str
    processing: Mapping[str, float]
    setup: Mapping[str, float] = field(default_factory=_empty)
    release: float = 0
    due: float | None = None
    weight: float = 1
    family: str | None = None
    skip: Sequence[str] = ()
    deadline: float | None = None
    after: Sequence[str] = ()
    pin: Mapping[str, Pin] = field(default_factory=_empty)
    size: float = 1
    parts: int = 1
    labels: Mapping[str, str] = field(default_factory=_empty)
    _order_line: Mapping[str, str] = field(default_factory=_empty, repr=False, compare=False)
    """The product and quantity that it was read with. Like an instance's notes, they are shown but not stored."""
    _load_family: str | None = field(default=None, repr=False)
    """Only replanning sets this, where it has changed `family`: the jobs that may share a load have the same."""
    _queued: Mapping[str, int] = field(default_factory=_empty, repr=False)
    """Only replanning sets this: by stage, the job's place in the queue of an oven or of a machine that is visited
    twice. That machine runs its queue before all else, and jobs with one place as one load."""

    def __post_init__(self) -> None:
        given = vars(self)
        given["name"] = valid_name(self.name, "a job")
        job = f"job {self.name!r}"
        given["processing"] = _times(self.processing, f"{job}: processing time")
        if self.family is not None:
            given["family"] = valid_name(self.family, f"the family of {job}")
        for key, default, valid in _OPTIONAL_FIELDS:
            if given[key] is not default:  # A large shop has many jobs, and they leave most fields out.
                given[key] = valid(given[key], f"{job}: {key}")
        given["_order_line"] = self._order_line or _EMPTY

    def __eq__(self, other: object) -> bool:
        return self._meaning() == other._meaning() if isinstance(other, Job) else NotImplemented

    def _meaning(self) -> dict[str, Any]:
        """A setup of 0 is no setup, and lists of names have no order."""
        setup = {machine: time for machine, time in self.setup.items() if time}
        return vars(self) | {"setup": setup, "skip": set(self.skip), "after": set(self.after), "_order_line": None}

    def __hash__(self) -> int:
        return hash(self.name)

    def _with_order_line(self, line: Mapping[str, str]) -> "Job":
        """Quicker than `replace`, which would validate every time again."""
        job = copy(self)
        vars(job)["_order_line"] = line or _EMPTY
        return job

    def _on_clock(self, clock: Clock | None) -> "Job":
        """With its dates as times. A job released before the plan's start is there from the start."""
        if not self.pin and datetime not in (type(self.release), type(self.due), type(self.deadline)):
            return self
        instants: dict[str, Any] = {"release": self.release, "due": self.due, "deadline": self.deadline}
        dates: dict[str, Any] = {
            key: time_of(instant, clock, f"job {self.name!r}: {key}")
            for key, instant in instants.items()
            if isinstance(instant, datetime)
        }
        if "release" in dates:
            dates["release"] = max(0, dates["release"])
        for stage, pin in self.pin.items():
            start: Any = pin.start
            if isinstance(start, datetime):
                with named(f"job {self.name!r}: pin in {stage!r}"):
                    timed = Pin(pin.machine, time_of(start, clock, "its start"))
                dates["pin"] = {**dates.get("pin", self.pin), stage: timed}
        return replace(self, **dates) if dates else self


def _are_plain(times: dict[Any, Any]) -> bool:
    """Whether they can be kept as they are. Most can, and a large shop has millions."""
    for machine, time in times.items():
        is_number = type(time) is int or (type(time) is float and not time.is_integer())
        if not (is_number and 0 <= time <= MAX_TIME and type(machine) is str):
            return False
    return True


def _last_instant(instant: object, what: str) -> Instant | None:
    is_never = isinstance(instant, float) and instant == math.inf
    return None if is_never else valid_instant(instant, what, signed=True)


def _pins(pins: object, what: str) -> FrozenDict:
    if not isinstance(pins, Mapping):
        raise InputError(f"{what} must map stage names to a machine, a start or both, not {pins!r:.40}")
    return FrozenDict(
        (valid_name(stage, what), valid_part(pin, Pin, f"{what} in {stage!r}")) for stage, pin in pins.items()
    )


def _labels(labels: object, what: str) -> FrozenDict:
    if not isinstance(labels, Mapping):
        raise InputError(f"{what} must map names to texts, not {labels!r:.40}")
    return FrozenDict((valid_name(name, what), valid_name(text, f"{what}: {name!r}")) for name, text in labels.items())


def _times(times: object, what: str) -> FrozenDict:
    if type(times) is dict and _are_plain(times):
        return FrozenDict(times) if times else _EMPTY
    if not isinstance(times, Mapping):
        raise InputError(f"{what} must map machine names to times, not {times!r:.40}")
    return FrozenDict(
        (
            machine if type(machine) is str else valid_name(machine, f"{what}: a machine"),
            time if type(time) is int and 0 <= time <= MAX_TIME else valid_number(time, f"{what} on {machine!r}"),
        )
        for machine, time in times.items()
    )


_OPTIONAL_FIELDS: tuple[tuple[str, object, Callable[[object, str], object]], ...] = (
    ("setup", _EMPTY, _times),
    ("release", Job.release, valid_instant),
    ("due", None, _last_instant),
    ("weight", Job.weight, valid_number),
    ("skip", (), valid_names),
    ("deadline", None, _last_instant),
    ("after", (), valid_names),
    ("pin", _EMPTY, _pins),
    ("size", Job.size, valid_positive),
    ("parts", Job.parts, partial(valid_count, least=1)),
    ("labels", _EMPTY, _labels),
)
"""A job's, each with its default and with what validates any other value."""
