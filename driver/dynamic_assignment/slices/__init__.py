"""The dynamic user equilibrium with one origin or one destination, slice by slice."""
