"""Searches for shops with parallel machines, or without one job order."""
