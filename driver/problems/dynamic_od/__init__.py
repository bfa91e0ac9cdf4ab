"""Time-varying OD flows from detector counts."""
