"""The likelihood of a traffic state, and its derivatives."""
