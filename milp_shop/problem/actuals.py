"""What has really happened on the shop floor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from milp_shop.problem.dates import Clock, time_of, valid_instant
from milp_shop.problem.errors import InputError, suggest
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.values import named, valid_list, valid_name, valid_part


@dataclass(frozen=True)
class Actual:
    """An operation that has begun. A shop lists these in its `actuals`, for `replan`.

    Args:
        job: The job's name.
        stage: The stage's name.
        machine: The machine that it is on.
        start: When its processing began: a time, or with a clock a date.
        end: When it ended; None while it runs.

    Raises:
        InputError: A name or the start is missing, or a time is neither a number nor a date.

    Example:
        >>> shop = ms.Instance.from_matrix([[3, 2], [1, 4]])
        >>> shop.replace(actuals=[ms.Actual("J1", "S1", "M1", start=0, end=4)]).actuals[0].end
        4
    """

    job: str = ""
    stage: str = ""
    machine: str = ""
    start: float = None  # type: ignore[assignment]  # The defaults let a missing field be named in an InputError.
    end: float | None = None

    def __post_init__(self) -> None:
        for key in ("job", "stage", "machine"):
            object.__setattr__(self, key, valid_name(getattr(self, key), f"its {key}"))
        object.__setattr__(self, "start", valid_instant(self.start, "its start"))
        if self.end is not None:
            object.__setattr__(self, "end", valid_instant(self.end, "its end"))


def valid_actuals(
    given: object,
    stages: Sequence[Stage],
    jobs: Sequence[Job],
    clock: Clock | None,
    first_visit: Callable[[str], str] = str,
) -> tuple[Actual, ...]:
    """With their dates as times. They may break the shop's rules, but must name things that it has. A machine that
    is visited twice may go by the name of its `first_visit`, as in all lists."""
    machines = {stage.name: stage.machines for stage in stages}
    names = {job.name: job for job in jobs}
    actuals: dict[tuple[str, str], Actual] = {}
    for index, item in enumerate(valid_list(given, "actuals")):
        actual = valid_part(item, Actual, f"actuals[{index}]")
        with named(f"the actual of job {actual.job!r} in stage {actual.stage!r}"):
            if actual.job not in names:
                raise InputError(f"there is no such job; {suggest(actual.job, names)}")
            if actual.stage not in machines:
                raise InputError(f"there is no such stage; {suggest(actual.stage, machines)}")
            if actual.stage in names[actual.job].skip:
                raise InputError("the job skips that stage; give it a time there, or remove the actual")
            if actual.machine not in machines[actual.stage]:
                visits = {first_visit(name): name for name in machines[actual.stage]}
                if actual.machine not in visits:
                    advice = suggest(actual.machine, visits)
                    raise InputError(f"{actual.machine!r} is not a machine of that stage; {advice}")
                actual = replace(actual, machine=visits[actual.machine])
            if (actual.job, actual.stage) in actuals:
                raise InputError("it is given twice")
            actuals[actual.job, actual.stage] = _on_clock(actual, clock)
    return tuple(actuals.values())


def _on_clock(actual: Actual, clock: Clock | None) -> Actual:
    start = time_of(actual.start, clock, "its start")
    end = None if actual.end is None else time_of(actual.end, clock, "its end")
    if start < 0:
        raise InputError(f"it starts at {actual.start}, before the plan does; move the plan's start back")
    if end is not None and end < start:
        raise InputError(f"it ends at {actual.end}, before it starts at {actual.start}")
    return replace(actual, start=start, end=end)
