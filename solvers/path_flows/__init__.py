"""Algorithms for route flows from probes and counts."""
