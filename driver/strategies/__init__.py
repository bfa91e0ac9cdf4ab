"""The loops between models. Each knows nothing of the problem that it serves."""
