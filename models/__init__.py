"""One Pyomo formulation a file: arrays in, a model out. Nothing here solves or reads a file."""
