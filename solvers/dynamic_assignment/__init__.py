"""Algorithms on a network of point queues."""
