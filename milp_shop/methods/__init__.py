"""The table of all methods, `solve`, and `auto` with its provers."""
