"""Julia, with its driver."""
