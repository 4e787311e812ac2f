"""The four MILP formulations as Pyomo models. docs/formulations.md has their mathematics."""
