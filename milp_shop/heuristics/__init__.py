"""Everything that finds schedules without a solver."""
