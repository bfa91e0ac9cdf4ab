"""The dynamic system optimum."""
