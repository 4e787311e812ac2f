"""Which formulation takes which shop and objective. Kept apart from the models so that asking loads no Pyomo."""

from milp_shop.problem.objective import Objective
from milp_shop.problem.ticks import Ticks

FORMULATIONS = ("manne", "miller", "wagner", "sousa-wolsey")


def refusal(formulation: str, ticks: Ticks, objective: Objective) -> str | None:
    """Why the formulation cannot model this, or None if it can."""
    rates = objective.rates
    if formulation == "manne" and ticks.has_changeovers and (rates.setup or rates.idle or ticks.flow == "no-idle"):
        reason = "with changeovers, setup_time, idle_time and the no-idle rule need each job's direct predecessor"
    elif formulation == "wagner" and not ticks.is_line and ticks.flow != "buffered":
        reason = f"it models hybrid shops only with buffers, not {ticks.flow}"
    elif formulation == "sousa-wolsey" and ticks.flow != "buffered":
        reason = f"it models only buffered shops, not {ticks.flow}"
    elif formulation == "sousa-wolsey" and (rates.idle or (rates.setup and ticks.has_changeovers)):
        reason = "it does not model idle_time, nor setup_time with changeovers"
    else:
        return None
    return f"{reason}; use miller or cp"
