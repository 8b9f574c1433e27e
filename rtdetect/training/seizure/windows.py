"""The features of the training windows, kept in a temporary file rather than in memory."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from io import RawIOBase
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.kernels.lanes import LANES, zeros
from rtdetect.pipelines.seizure.departures import CALM, Departures
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.scorer import ChannelScorer, Scored
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.clips import Clip
from rtdetect.training.seizure.corpus import Piece

Records = NDArray[Any]
STRIDE = 2
"""One hop in this many is kept."""

UNCLEAR = -1
_STEP = np.float32(1 / 1024)  # features are stored as 16-bit multiples of this, and all of EEG's are within ±32
_ROWS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Windows:
    """One row a window. Those of clip i are rows `bounds[i]` to `bounds[i + 1]`, and those of the scenes come last.

    The arrays say of each row which piece it is from, which piece was mixed in (itself, if none), when it ends, its
    state (or UNCLEAR), and its stratum. The background that a row departs from may be any of the same person's.
    """

    pieces: Sequence[Piece]
    settings: FeatureSettings
    horizon: float
    clips: Sequence[Clip]
    bounds: Ints
    piece: Ints
    partner: Ints
    time: Floats
    state: Ints
    stratum: Ints
    file: RawIOBase

    def of(self, pieces: Collection[int]) -> Flags:
        """Which rows can be learnt from, and hold nothing of any other piece."""
        return np.isin(self.piece, list(pieces)) & np.isin(self.partner, list(pieces)) & (self.state != UNCLEAR)

    def read(self, rows: Ints) -> Records:
        records = np.empty(len(rows), record_type(self.settings))
        raw = records.view(np.uint8).reshape(len(rows), records.itemsize)
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
            self.file.seek(int(rows[start]) * records.itemsize)
            self.file.readinto(raw[start:stop].data)
        return records


def record_type(settings: FeatureSettings) -> np.dtype[Any]:
    table, shared = (PAIRS, len(settings.inputs)), (len(settings.shared_features),)
    fields = [("shared", np.float32, shared), ("table", np.int16, table), ("usable", np.bool_, (PAIRS,))]
    return np.dtype(fields, align=True)


def packed(table: Floats, shared: Floats, usable: Floats, settings: FeatureSettings) -> Records:
    """Rows of a `Frontend`'s results, as from a cold start: with no departures from a background."""
    records = np.zeros(len(table), record_type(settings))
    records["table"][:, :, : table.shape[1]] = _whole_steps(table)
    records["shared"], records["usable"] = shared, usable[:, :PAIRS]
    return records


def follow(background: Departures, records: Records, verdicts: Ints, settings: FeatureSettings) -> None:
    """Run `background` through the windows, and fill in their departures. Each has one of the `verdicts`."""
    count, own = len(records), len(settings.channel_features)
    table, out = (zeros(count, columns, LANES, dtype=np.float32) for columns in (own, len(settings.inputs) - own))
    usable = zeros(count, LANES, dtype=np.float32)
    np.multiply(records["table"][:, :, :own].swapaxes(1, 2), _STEP, out=table[:, :, :PAIRS])
    usable[:, :PAIRS] = records["usable"]
    background.step(table, usable, np.append(CALM, verdicts).astype(np.float64), out)(0, count)
    records["table"][:, :, own:] = _whole_steps(out)


def varied(records: Records, settings: FeatureSettings, cold: float, gain: float, random: Generator) -> Records:
    """The same records, of which the share `cold` have lost their background. Log gains vary by about `gain`."""
    records["table"][random.random(len(records)) < cold, :, len(settings.channel_features) :] = 0
    records["table"][:, :, 0] += np.rint(random.normal(0, 2 * gain / _STEP, (len(records), 1))).astype(np.int16)
    return records


def _whole_steps(table: Floats) -> Floats:
    return np.rint(table[:, :, :PAIRS] / _STEP).clip(-32767, 32767).swapaxes(1, 2)


def features_of(records: Records) -> NDArray[np.float32]:
    """Shape (rows, 18, channel features)."""
    return np.multiply(records["table"], _STEP, dtype=np.float32)


def score_records(scorer: ChannelScorer, records: Records) -> Scored:
    """Stored windows through the same kernels as live ones."""
    table = zeros(_ROWS_AT_ONCE, records["table"].shape[2], LANES, dtype=np.float32)
    usable = zeros(_ROWS_AT_ONCE, LANES, dtype=np.float32)
    parts = []
    for first in range(0, max(len(records), 1), _ROWS_AT_ONCE):
        part = records[first : first + _ROWS_AT_ONCE]
        table[: len(part), :, :PAIRS], usable[: len(part), :PAIRS] = features_of(part).swapaxes(1, 2), part["usable"]
        parts.append(scorer.apply(table[: len(part)], usable, part["shared"].astype(np.float64)))
    return Scored(*map(np.concatenate, zip(*parts, strict=True)))
