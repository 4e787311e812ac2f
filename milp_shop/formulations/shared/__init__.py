"""Variables and rows that several formulations use."""
