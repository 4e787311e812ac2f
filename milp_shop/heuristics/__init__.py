"""The methods that need no solver: `search`, the published heuristics, and the parts for writing more."""
