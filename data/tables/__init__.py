"""What the tables of a case hold, and giving their cells their types."""
