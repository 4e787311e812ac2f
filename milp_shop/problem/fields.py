"""What an instance consists of, for the code that the instance itself calls."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields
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


_TEXTBOOK_SHOP_KEYS = {"stages", "jobs", "changeovers", "flow", "permutation", "name", "notes"}
_TEXTBOOK_STAGE_KEYS = {"name", "machines"}
_TEXTBOOK_JOB_KEYS = {"name", "processing", "setup", "release", "due", "weight", "family", "labels", "_order_line"}


def has_plant_keys(shop: ShopFields) -> bool:
    """Whether the shop uses anything that the format `milp-shop/1` and the textbook checker do not know.

    That is every field but the listed ones, so a new field counts by itself.
    """
    return (
        bool(shop.machines.settings)
        or _any_is_given([shop], _TEXTBOOK_SHOP_KEYS | {"machines"})
        or _any_is_given(shop.stages, _TEXTBOOK_STAGE_KEYS)
        or _any_is_given(shop.jobs, _TEXTBOOK_JOB_KEYS)
    )


def _any_is_given(parts: Sequence[Any], but: set[str]) -> bool:
    """Whether any other field of these parts differs from its default. A user's subclass adds no rules."""
    ours = next(kind for kind in type(parts[0]).__mro__ if kind.__module__.startswith(f"{__package__}."))
    for field in fields(ours):
        if field.init and field.name not in but:
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if any(getattr(part, field.name) != default for part in parts):
                return True
    return False
