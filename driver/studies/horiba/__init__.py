"""Errors in route flows from probes."""
