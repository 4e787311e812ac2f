"""The settings of the drivers that take any formulation, for `solve` and for a built model alike."""

from milp_shop.engine.method import Parameter
from milp_shop.problem.features import BASIC_PLANT, Supports

SUPPORTS = Supports(BASIC_PLANT)
"""What the drivers can cut into windows, whichever formulation they drive."""

_OVERLAP = Parameter(0.5, least=0, most=1)
RELAX_AND_FIX = {
    "overlap": _OVERLAP,
    "partition": Parameter("jobs", choices=("stages", "jobs", "positions", "time")),
    "windows": Parameter(0, least=0),
}
FIX_AND_OPTIMIZE = {"overlap": _OVERLAP, "size": Parameter(4, least=1)}
