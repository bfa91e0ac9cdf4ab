"""Solving Pyomo models over a set of routes that grows."""
