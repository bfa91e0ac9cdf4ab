"""Newton's method for the choice of route and arrival time."""
