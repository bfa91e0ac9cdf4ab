"""Sensitivity against the direct MPCC."""
