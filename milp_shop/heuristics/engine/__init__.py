"""The `search` method: a portfolio of anytime strategies that share one board."""
