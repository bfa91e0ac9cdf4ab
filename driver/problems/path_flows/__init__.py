"""Route flows from probes and counts."""
