"""Compiled inner loops over numpy arrays. Each has a plain twin in the tests."""
