"""Time-varying OD flows."""
