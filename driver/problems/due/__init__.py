"""The dynamic user equilibrium, slice by slice."""
