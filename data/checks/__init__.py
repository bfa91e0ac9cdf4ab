"""Checks on what a case means, as opposed to how its files are written. They change nothing."""
