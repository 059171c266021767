"""Counts and lists, for messages."""

from collections.abc import Iterable


def listing(names: Iterable[str], most: int = 24) -> str:
    """Join names for a message, leaving off the end of a long list."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, as in "1 gate" or "1,024 gates"."""
    ending = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending * (count != 1)}"
