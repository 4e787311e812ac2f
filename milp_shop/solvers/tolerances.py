"""How exact each floating-point solver is, and how exact it can be asked to be."""

from collections.abc import Mapping
from typing import Any

_HIGHS_OPTION = "mip_feasibility_tolerance"
_HIGHS_DEFAULT = 1e-6
_TIGHTEST = 1e-9
_UNKNOWN_SOLVERS = 1e-5


def tolerance_in_force(solver: str, wanted: float, options: Mapping[str, Any]) -> float:
    """The tolerance that the solver will work with when `Controls.tolerance` asks for this one. A user's own option
    wins."""
    if solver != "highs":
        return _UNKNOWN_SOLVERS
    return float(options.get(_HIGHS_OPTION, min(max(wanted, _TIGHTEST), _HIGHS_DEFAULT)))


def tolerance_options(solver: str, wanted: float | None) -> dict[str, float]:
    """The solver's own options that ask for this tolerance."""
    if solver != "highs" or wanted is None:
        return {}
    return {_HIGHS_OPTION: tolerance_in_force(solver, wanted, {})}
