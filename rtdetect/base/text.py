"""Users' text made safe to show."""


def printable(text: object) -> str:
    """Spell out control characters, so that a label or a name cannot steer a terminal or split a row."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))
