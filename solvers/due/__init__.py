"""The numerics of the slices of a dynamic user equilibrium."""
