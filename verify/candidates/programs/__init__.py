"""Any program that reads points and prints values."""
