"""What the user sees: files, the report, charts and progress."""
