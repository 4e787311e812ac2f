"""Provers for lines, on which one job order decides everything."""
