"""The dynamic user optimum."""
