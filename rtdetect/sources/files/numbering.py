"""Labels for the columns that a file does not tell apart."""

import re
from collections import Counter
from collections.abc import Sequence

from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.sources.columns import Column

_GENERIC = re.compile(r"eeg|exg|ch(an(nel)?)?|signal", re.IGNORECASE)


def numbered(columns: Sequence[Column]) -> list[Column]:
    """Give labels to the columns without: the signals count from `ch1`, and the others go by their place."""
    labelled, signals = [], 0
    for place, column in enumerate(told_apart(columns), 1):
        is_signal = not (column.unusable or column.unlikely)
        signals += is_signal
        labelled.append(column._replace(label=column.label or (f"ch{signals}" if is_signal else f"column {place}")))
    return labelled


def told_apart(columns: Sequence[Column]) -> list[Column]:
    """Number the channels that share a label such as `EEG`, which says what they are and not which.

    They are different signals, while a second `T8-P8` is a repeat.
    """
    counts = Counter(column.label for column in columns)
    shared = {
        label
        for label, count in counts.items()
        if count > 1 and (count > 2 or _GENERIC.fullmatch(label)) and not (parse_label(label) or is_auxiliary(label))
    }
    return [
        column._replace(label=f"{column.label} {place}") if column.label in shared else column
        for place, column in enumerate(columns, 1)
    ]
