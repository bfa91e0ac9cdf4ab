"""The state of traffic from many days' observations."""
