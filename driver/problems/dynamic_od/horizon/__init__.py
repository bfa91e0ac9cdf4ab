"""The formulation `moving-horizon`: the most likely flows over a sliding window."""
