"""The sequence of programs that estimates ramp-to-ramp flows, as arrays."""
