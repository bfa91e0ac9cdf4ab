"""One slice of a dynamic user equilibrium."""
