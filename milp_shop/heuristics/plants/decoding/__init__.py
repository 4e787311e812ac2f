"""The parts of the decoder: what it keeps, how it times one task, and how it forms loads and parks jobs."""
