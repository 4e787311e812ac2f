"""The parts of the checker. They read only the instance's own fields."""
