"""What `static-od` and the whole-period formulation of `dynamic-od` share."""
