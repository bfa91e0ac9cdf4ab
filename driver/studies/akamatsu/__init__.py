"""Three principles of dynamic assignment."""
