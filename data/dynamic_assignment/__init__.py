"""What dynamic assignment is given, as arrays."""
