"""One step of the dynamic user optimum."""
