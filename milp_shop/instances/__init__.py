"""Reading, writing and generating instances."""
