"""Formulations of ramp-to-ramp OD estimation."""
