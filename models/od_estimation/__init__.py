"""OD estimation by generalised least squares."""
