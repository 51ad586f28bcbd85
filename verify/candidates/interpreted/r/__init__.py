"""R, with its driver."""
