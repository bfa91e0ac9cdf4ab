"""The numerics of the dynamic user optimum."""
