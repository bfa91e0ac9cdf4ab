"""Solver back ends and classical algorithms."""
