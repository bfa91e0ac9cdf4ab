"""Detector data with a known truth."""
