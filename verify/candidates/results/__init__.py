"""Results that were computed elsewhere and printed."""
