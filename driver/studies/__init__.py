"""Sweeps over settings, and the experiments of the papers."""
