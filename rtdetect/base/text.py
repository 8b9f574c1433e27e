"""Users' text made safe to show."""

from collections.abc import Iterable

_LONGEST_NAME = 200


def printable(text: object) -> str:
    """Spell out control characters, so that a label or a name cannot steer a terminal or split a row."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def listed(names: Iterable[str], most: int = 24) -> str:
    """Names for a message: printable, without repeats, and cut short if there are more than `most`."""
    unique = list(dict.fromkeys(names))
    shown = ", ".join(printable(name[:_LONGEST_NAME]) for name in unique[:most])
    return shown if len(unique) <= most else f"{shown} and {len(unique) - most} more"
