"""Diversion at a message sign."""
