"""Choosing the back end by name."""

from milp_shop.arrays import Array
from milp_shop.solvers.controls import Controls, Outcome
from milp_shop.solvers.linear import LinearModel


def run_solver(linear: LinearModel, controls: Controls, start: Array | None = None) -> Outcome:
    """Solve `linear`, starting from a value for every variable if one is given."""
    if controls.solver == "highs":
        from milp_shop.solvers.highs import solve_with_highs

        return solve_with_highs(linear, controls, start)
    if controls.solver == "cpsat":
        from milp_shop.solvers.translator import solve_with_cpsat

        return solve_with_cpsat(linear, controls, start)
    from milp_shop.solvers.external import solve_with_pyomo

    return solve_with_pyomo(linear, controls, start)
