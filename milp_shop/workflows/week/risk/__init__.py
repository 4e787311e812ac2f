"""What becomes of a plan if times vary: a Monte Carlo simulation of its fixed orders."""
