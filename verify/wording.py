"""Small pieces of English that many messages need."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """As in "1 point" and "20,000 points"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def first_few(words: Sequence[str], most: int = 4) -> str:
    """As in "a, b and 3 more"."""
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
