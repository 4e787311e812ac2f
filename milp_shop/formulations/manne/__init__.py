"""Manne (1960): a binary for each pair of jobs says which goes first."""
