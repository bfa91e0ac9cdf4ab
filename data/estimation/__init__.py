"""What the estimators are given, as arrays."""
