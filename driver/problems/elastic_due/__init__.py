"""The parts of `elastic-due`."""
