"""Python functions, in this environment or another."""
