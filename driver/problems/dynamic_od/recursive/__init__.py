"""The formulation `recursive`: least squares with forgetting, as Matsumoto published it."""
