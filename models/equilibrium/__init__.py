"""Static assignment."""
