"""The numerics of OD estimation by generalised least squares."""
