"""Algorithms on a static assignment."""
