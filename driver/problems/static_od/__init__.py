"""OD flows for one period, from counts."""
