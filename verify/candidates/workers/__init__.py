"""Keeping a candidate in a process and a floating-point state of its own."""
