"""The `cp` method: models written directly for CP-SAT."""
