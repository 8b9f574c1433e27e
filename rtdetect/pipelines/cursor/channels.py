"""Which channels a cursor model uses, where they lie on the head, and how they are found in a source."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import electrode_name, is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.condition.montage import Montage

MOST_CHANNELS = 64

_ROWS = {"Fp": -4, "AF": -3, "F": -2, "FC": -1, "FT": -1, "C": 0, "T": 0, "CP": 1, "TP": 1, "P": 2, "PO": 3, "O": 4}
_ENOUGH_FOR_A_STRIP = 12
_ENOUGH_FOR_A_CAP = 8
_NEIGHBOURS = 4


def channel_name(label: str) -> str:
    """One spelling for a channel: `C3` against any common reference, `FC3-Cz` for a pair, else the label."""
    if derivation := parse_label(label):
        return "-".join(derivation) if electrode_name(derivation.reference) else derivation.electrode
    text = re.sub(r"(?i)^EEG[\s._:-]+(?=[a-z])", "", label.strip())
    if ear := re.fullmatch(r"(?i)([AM][12])\.*(?:\s*-\s*(\w+))?", text):
        reference = electrode_name(ear[2] or "")
        return f"{ear[1].upper()}-{reference}" if reference else ear[1].upper()
    return text


def eeg_names(labels: Sequence[str]) -> list[str]:
    """The names of a source's EEG channels, each once."""
    return list(dict.fromkeys(channel_name(label) for label in labels if not is_auxiliary(label)))


def find_channels(names: Sequence[str], labels: Sequence[str], may_lack: int = 0) -> Montage:
    """A model's channels from a source's columns. A pair is derived from its two electrodes if need be."""
    columns: dict[str, int] = {}
    for column, label in enumerate(labels):
        columns.setdefault(channel_name(label).casefold(), column)
    weights = np.zeros((len(names), len(labels)))
    for row, name in zip(weights, map(str.casefold, names), strict=True):
        electrode, _, reference = name.partition("-")
        if name in columns:
            row[columns[name]] = 1.0
        elif electrode in columns and reference in columns:
            row[columns[electrode]], row[columns[reference]] = 1.0, -1.0
    missing = [name for name, row in zip(names, weights, strict=True) if not row.any()]
    if len(missing) > may_lack:
        raise InputError(
            f"the channels do not fit the model: it needs {listed(missing)}, and the signal has {listed(labels)}; "
            "name the channels with --channels, or train a model for them with `rtdetect train cursor`"
        )
    return Montage(tuple(names), weights)


def position(name: str) -> tuple[float, float] | None:
    """Rightwards and backwards from Cz, in steps of the 10-10 grid. None for a name that is not on it."""
    site = re.fullmatch(r"([A-Z]+p?)(z|\d+)", name.partition("-")[0])
    if not site or site[1] not in _ROWS:
        return None
    number = 0 if site[2] == "z" else int(site[2])
    return (number + 1) // 2 * (-1 if number % 2 else 1), _ROWS[site[1]]


def near_eyes(name: str) -> bool:
    """Whether a glance at the cue shows strongly in this channel."""
    x, y = position(name) or (0, 0)
    return y <= -2 or (y <= 0 and abs(x) >= 3)


def motor_channels(names: Sequence[str]) -> list[str]:
    """Those over the sensorimotor cortex; with a sparse cap those around it too, and with a headset all."""
    places = {name: place for name in names if (place := position(name))}
    strip = [name for name, (x, y) in places.items() if abs(x) <= 3 and -1 <= y <= 2]
    around = [name for name, (x, y) in places.items() if abs(x) <= 4 and abs(y) <= 2]
    if len(strip) >= _ENOUGH_FOR_A_STRIP:
        return strip[:MOST_CHANNELS]
    return (around if len(around) >= _ENOUGH_FOR_A_CAP else list(names))[:MOST_CHANNELS]


def laplacian(names: Sequence[str], sites: Sequence[str]) -> Floats:
    """Shape (channels, filters): each site that is there, less the mean of up to four channels around it.

    The very nearest ring of a dense cap is passed over, as it sees much the same cortex as the site.
    """
    places = {i: place for i, name in enumerate(names) if "-" not in name and (place := position(name))}
    centres = [i for i in places if names[i] in sites]
    filters = np.zeros((len(names), len(centres)))
    for column, centre in enumerate(centres):
        distances = {i: math.dist(place, places[centre]) for i, place in places.items()}
        ring = sorted((i for i in places if 1 < distances[i] < 3), key=distances.__getitem__)[:_NEIGHBOURS]
        filters[centre, column] = 1.0
        filters[ring, column] = -1 / max(len(ring), 1)
    return filters
