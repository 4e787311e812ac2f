"""Comparing times that have been through floating point."""

from milp_shop.problem.schedule import Operation

Routes = dict[str, dict[str, Operation]]
"""[job][stage], by name."""


def before(a: float, b: float) -> bool:
    """a < b by more than float rounding. The finest tick is 1e-6."""
    return a < b and b - a > 1e-7 + 2e-15 * abs(b)


def differ(a: float, b: float) -> bool:
    return a != b and (before(a, b) or before(b, a))
