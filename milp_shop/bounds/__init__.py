"""Lower bounds that need no MILP or CP model. docs/bounds.md says why each holds."""
