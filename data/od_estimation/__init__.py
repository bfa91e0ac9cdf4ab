"""OD flows from counts of any kind, for one period or for many: what is known, and the program."""
