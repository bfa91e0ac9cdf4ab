"""Single vehicles, from their departure to the detectors."""
