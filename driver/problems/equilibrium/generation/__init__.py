"""Solving the formulations of a static assignment, over a set of routes that may grow."""
