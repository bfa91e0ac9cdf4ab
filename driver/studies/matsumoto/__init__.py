"""The recursive OD estimator's tables."""
