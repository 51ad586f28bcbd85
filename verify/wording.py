"""Small pieces of English that many messages need."""


def counted(number: int, noun: str) -> str:
    """As in "1 point" and "20,000 points"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
