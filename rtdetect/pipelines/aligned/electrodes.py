"""Which of a model's electrodes a cap has, and whether they are enough to tell left from right."""

from collections.abc import Sequence

import numpy as np

from rtdetect.base.arrays import Flags
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.condition.montage import Montage
from rtdetect.pipelines.cursor.channels import channel_name, find_channels, position

FEWEST = 3
"""Electrodes. Two have only one difference between them."""

_WIDEST = 3  # steps from the midline; beyond C5 and C6 lie the muscles of the jaw


def find_electrodes(names: Sequence[str], labels: Sequence[str]) -> Montage:
    """A model's electrodes from a source's columns, with zero weights for those that are missing.

    The mean of its neighbours in the row stands in for a missing one, as FC1 and FC5 do for FC3 on a 32-electrode
    cap. Only neighbours that the model has no other use for count.
    """
    weights = find_channels(names, labels, may_lack=len(names)).weights.copy()
    spare: dict[tuple[float, float], int] = {}
    for column, name in enumerate(map(channel_name, labels)):
        if name not in names and "-" not in name and (place := position(name)) and abs(place[0]) <= _WIDEST:
            spare.setdefault(place, column)
    for row, name in zip(weights, names, strict=True):
        x, y = position(name) or (0, 0)
        columns = [spare[place] for place in ((x - 1, y), (x + 1, y)) if place in spare]
        if x and abs(y) <= 1 and columns and not row.any():
            row[columns] = 1 / len(columns)
    if not covers(sides(names), weights.sum(axis=1) > 0):
        raise InputError(
            f"the channels do not fit the model: it needs {FEWEST} or more of {listed(names)} against a common "
            f"reference, with one at or beside C3 and one at or beside C4, and the signal has {listed(labels)}; "
            "name the channels with --channels, or train a model for them with `rtdetect train cursor`"
        )
    return Montage(tuple(names), weights)


def sides(names: Sequence[str]) -> Flags:
    """Shape (2, electrodes): those over the left and over the right motor strip; or off it, if none is on it."""
    x, y = np.array([position(name) or (0, 0) for name in names]).T
    strip = np.abs(y) <= 1
    return np.array([x < 0, x > 0]) & (strip if strip.any() else True)


def covers(hemispheres: Flags, usable: Flags) -> bool:
    """Whether the `usable` electrodes are enough. `hemispheres` is from `sides`."""
    return bool(np.count_nonzero(usable) >= FEWEST and (hemispheres & usable).any(axis=1).all())
