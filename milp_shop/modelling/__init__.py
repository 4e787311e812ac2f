"""The modelling toolkit: building a formulation, users' rows, solving, drivers, relaxing and export."""
