"""The numerics of the dynamic system optimum."""
