"""Dynamic assignment with point queues."""
