"""The drivers, as ways to solve a built model with whatever has been added to it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from milp_shop.engine.method import Parameter, Request, read_params
from milp_shop.modelling.drivers.driven import Driven, require_continuous_variables, require_warm_start
from milp_shop.modelling.drivers.fix_and_optimize import fix_and_optimize
from milp_shop.modelling.drivers.parameters import FIX_AND_OPTIMIZE, RELAX_AND_FIX, SUPPORTS
from milp_shop.modelling.drivers.published import relax_by_stages, relax_stage
from milp_shop.modelling.drivers.relax_and_fix import relax_and_fix
from milp_shop.problem.errors import InputError, suggest

_PARAMETERS: dict[str, Mapping[str, Parameter]] = {
    "rf1": {},
    "rf2": {},
    "hra": {},
    "relax-and-fix": RELAX_AND_FIX,
    "fix-and-optimize": FIX_AND_OPTIMIZE,
}


class Driver(NamedTuple):
    name: str
    steps: Callable[[Driven], None]
    improves: bool = False
    """It needs a schedule to start from."""


def read_driver(request: Request, method: str | None, given: Mapping[str, Any]) -> Driver | None:
    if method is None:
        if given:
            raise InputError(f"params are for a driver; give a method too: {', '.join(_PARAMETERS)}")
        return None
    name = str(method).lower()
    if name not in _PARAMETERS:
        raise InputError(f"a built model has no driver {method!r}; {suggest(method, _PARAMETERS)}")
    SUPPORTS.require(request.state.objective.features(request.state.data), name)
    params = read_params(name, _PARAMETERS[name], given)
    if name == "fix-and-optimize":
        require_warm_start(request)
        request.state.findings.steps = []
        return Driver(name, partial(fix_and_optimize, **params), improves=True)
    require_continuous_variables(request)
    if name == "hra":  # A row may tie the stages together, so the later ones stay in the model, relaxed.
        return Driver(name, relax_by_stages)
    if name != "relax-and-fix":
        return Driver(name, partial(relax_stage, stage=0 if name == "rf1" else -1))
    request.state.findings.steps = []
    return Driver(name, partial(relax_and_fix, **params))
