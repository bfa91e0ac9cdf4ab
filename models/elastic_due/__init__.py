"""Choice of route and arrival time."""
