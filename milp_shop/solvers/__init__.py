"""Back ends: a linear Pyomo model to HiGHS, CP-SAT or any Pyomo solver, and the native CP-SAT model."""
