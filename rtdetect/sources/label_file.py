"""A file of channel labels, as `--channels` takes it."""

import codecs
import re
from pathlib import Path

from rtdetect.base.errors import InputError
from rtdetect.base.limits import MAX_LINE_BYTES

_HEADINGS = ("name", "label", "labels", "channel", "channels")


def read_labels(path: Path) -> tuple[str, ...]:
    """Labels one to a line or between commas, with `#` before a comment; or a table's column of names, as in BIDS."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_LINE_BYTES + 1)
    except OSError as error:
        raise InputError(f"--channels: cannot read the file of labels {path}: {error.strerror}") from None
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    lines = [line for whole in text.splitlines() if (line := re.sub(r"(^|\s)#.*", "", whole).strip())]
    if not lines or len(content) > MAX_LINE_BYTES or "\0" in text:
        raise InputError(f"--channels: {path} is no list of labels; write one label to a line, with - for one to skip")
    rows = [[cell.strip(" \"'") for cell in re.split(r"[,;\t]", line.rstrip(",;"))] for line in lines]
    headings = [cell.lower() for cell in rows[0]]
    column = next((headings.index(name) for name in _HEADINGS if name in headings), None)
    if column is not None:
        labels = [row[column] if column < len(row) else "" for row in rows[1:]]
    else:
        labels = [cell for row in rows for cell in row]
        labels = labels[0].split() if len(labels) == 1 else labels
    if not labels or not all(labels):
        raise InputError(f"--channels: {path} has an empty label; write - for a channel to skip")
    return tuple(labels)
