"""Provers that put prices on the machines of any shop or plant."""
