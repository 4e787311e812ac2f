"""What an instance consists of, for the code that the instance itself calls."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from milp_shop.problem.job import Job, Stage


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
    def machines(self) -> tuple[str, ...]: ...

    @property
    def is_line(self) -> bool: ...
