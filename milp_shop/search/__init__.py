"""The `search` method: anytime strategies that share one board, in a folder for each kind of shop."""
