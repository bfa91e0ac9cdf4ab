"""The inputs of dynamic assignment, as arrays."""
