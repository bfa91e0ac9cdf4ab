"""Static assignment: user equilibrium and system optimum."""
