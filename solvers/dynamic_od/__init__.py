"""Algorithms for time-varying OD flows."""
