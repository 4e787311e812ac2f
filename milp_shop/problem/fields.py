"""What an instance consists of, for the code that the instance itself calls."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from milp_shop.problem.actuals import Actual
from milp_shop.problem.calendars import Calendar
from milp_shop.problem.dates import Clock
from milp_shop.problem.job import Job, Stage
from milp_shop.problem.resources import Crew, Machines


class ShopFields(Protocol):
    @property
    def stages(self) -> Sequence[Stage]: ...

    @property
    def jobs(self) -> Sequence[Job]: ...

    @property
    def changeovers(self) -> Mapping[str, Any]: ...

    @property
    def flow(self) -> str: ...

    @property
    def permutation(self) -> bool | None: ...

    @property
    def clock(self) -> Clock | None: ...

    @property
    def calendars(self) -> Mapping[str, Calendar]: ...

    @property
    def machines(self) -> Machines: ...

    @property
    def family_changeovers(self) -> Mapping[str, Mapping[str, Mapping[str, float | None]]]: ...

    @property
    def crews(self) -> Mapping[str, Crew]: ...

    @property
    def actuals(self) -> Sequence[Actual]: ...

    @property
    def is_line(self) -> bool: ...


def has_plant_keys(shop: ShopFields) -> bool:
    """Whether the shop uses anything that the format `milp-shop/1` cannot hold."""
    return bool(
        shop.clock or shop.calendars or shop.machines.settings or shop.family_changeovers or shop.crews or shop.actuals
        or any(stage != Stage(stage.name, stage.machines) for stage in shop.stages)
        or any(job.skip or job.after or job.pin or job.deadline is not None for job in shop.jobs)
    )  # fmt: skip
