"""Ramp-to-ramp flows and route shares on an expressway."""
