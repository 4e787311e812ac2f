"""What the rest of the package knows about Sousa and Wolsey's model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from milp_shop.formulations.spec import FormulationSpec, imported_on_use
from milp_shop.problem.features import FLOW_RULES, FULL_PLANT, TEXTBOOK, Feature, Supports

if TYPE_CHECKING:
    from milp_shop.problem.data import ProblemData
    from milp_shop.problem.objective import Objective


def _limit(data: ProblemData, objective: Objective) -> str | None:
    if objective.coefficients.setup and data.has_changeovers and not objective.needs_plant(data):
        return "it does not model setup_time with changeovers"
    if objective.coefficients.idle and not data.plant.runs_jobs_singly:
        return "it does not model idle_time with ovens, outside steps or second visits"
    return None


SOUSA_WOLSEY = FormulationSpec(
    name="sousa-wolsey",
    summary="time-indexed MILP",
    credit="Sousa, Wolsey 1992",
    takes="any plant, but not idle_time with ovens, outside steps or second visits; "
    "buffered textbook shops, but not idle_time, nor setup_time with changeovers",
    compose=imported_on_use("milp_shop.formulations.sousa_wolsey.compose:compose_sousa_wolsey"),
    least_size=imported_on_use("milp_shop.formulations.sousa_wolsey.variables:least_size"),
    supports=Supports(TEXTBOOK - FLOW_RULES - {Feature.IDLE_TIME}),
    compose_plant=imported_on_use("milp_shop.formulations.sousa_wolsey.plant:compose_sousa_wolsey_plant"),
    plant_supports=Supports(FULL_PLANT),
    time_indexed=True,
    limit=_limit,
)
