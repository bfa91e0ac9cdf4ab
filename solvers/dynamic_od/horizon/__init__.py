"""What is expected of a window before its counts, and what they then say."""
