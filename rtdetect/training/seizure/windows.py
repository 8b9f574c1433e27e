"""The features of the clips, from the engine's own front end, kept in a temporary file rather than in memory."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate
from rtdetect.condition.montage import LONGITUDINAL, bipolar
from rtdetect.kernels.lanes import LANES
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.channels import ChannelScorer, Scored
from rtdetect.pipelines.seizure.decision import ICTAL, Rule
from rtdetect.pipelines.seizure.derivation import derive
from rtdetect.pipelines.seizure.frontend import Frontend
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.clips import Clip, plan_clips, stratum_of
from rtdetect.training.seizure.corpus import Piece, Workers, patients

Records = NDArray[Any]
STRIDE = 2
"""One hop in this many is kept."""

UNCLEAR = -1
_ICTAL_SHARE = 0.75  # of a window, to count as ictal
_AFTERMATH_S = 8.0  # a seizure's marked end is too uncertain to learn from
_CLIPS_A_TASK = 40
_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Windows:
    """One row a window, clip after clip; those of clip i are rows `bounds[i]` to `bounds[i + 1]`.

    The arrays say of each row which piece it is from, when it ends, its state (or UNCLEAR), its stratum, and
    whether it was varied with artefacts.
    """

    pieces: Sequence[Piece]
    settings: FeatureSettings
    horizon: float
    clips: Sequence[Clip]
    bounds: Ints
    piece: Ints
    time: Floats
    state: Ints
    stratum: Ints
    varied: Flags
    file: IO[bytes]

    def read(self, rows: Ints) -> Records:
        records = np.empty(len(rows), _record(self.settings))
        raw = records.view(np.uint8).reshape(len(rows), records.itemsize)
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
            self.file.seek(int(rows[start]) * records.itemsize)
            self.file.readinto(raw[start:stop])  # type: ignore[attr-defined]
        return records


def score_records(scorer: ChannelScorer, records: Records) -> Scored:
    """Stored windows through the same kernels as live ones."""
    table = np.zeros((_ROWS_AT_ONCE, records["table"].shape[1], LANES))
    usable = np.zeros((_ROWS_AT_ONCE, LANES))
    parts = []
    for first in range(0, max(len(records), 1), _ROWS_AT_ONCE):
        part = records[first : first + _ROWS_AT_ONCE]
        table[: len(part), :, :PAIRS], usable[: len(part), :PAIRS] = part["table"], part["usable"]
        parts.append(scorer.apply(table[: len(part)], usable, part["shared"].astype(np.float64)))
    return Scored(*map(np.concatenate, zip(*parts, strict=True)))


@contextmanager
def extract_windows(
    pieces: Sequence[Piece], settings: FeatureSettings, hours: float, horizon: float, seed: int, workers: Workers
) -> Iterator[Windows]:
    """Choose clips and compute their features. A recording that does not fit the model is reported and left out."""
    tasks = []
    for index, grouped in groupby(plan_clips(pieces, hours, horizon, np.random.default_rng(seed)), lambda c: c.piece):
        own = list(grouped)
        tasks += [(pieces[index], own[i : i + _CLIPS_A_TASK]) for i in range(0, len(own), _CLIPS_A_TASK)]
    with_seizures = patients(pieces)
    clips, columns, errors = [], [], {}
    with tempfile.TemporaryFile(prefix="rtdetect-") as file:
        results = map_files(partial(_extract, settings), tasks, jobs=workers.jobs, scheduler=workers.scheduler)
        for done, ((piece, planned), result) in enumerate(results, 1):
            workers.progress("Computing features", done, len(tasks))
            if isinstance(result, InputError):
                errors[piece.path] = result
                continue
            for clip, (times, records) in zip(planned, result, strict=True):
                file.write(records.tobytes())
                states = _label(piece, times, records, settings.window_s, horizon)
                strata = np.array([stratum_of(state, piece.person in with_seizures) for state in states.tolist()], int)
                clips.append(clip)
                columns.append((times, states, strata))
        if not clips:
            raise next(iter(errors.values()), InputError("the recordings are too short to train on"))
        for error in errors.values():
            workers.warn(f"left out: {error}")
        counts = [len(times) for times, _, _ in columns]
        time, state, stratum = map(np.concatenate, zip(*columns, strict=True))
        piece_of = np.repeat([clip.piece for clip in clips], counts)
        varied = np.repeat([clip.seed is not None for clip in clips], counts)
        yield Windows(
            pieces, settings, horizon, clips, np.cumsum([0, *counts]), piece_of, time, state, stratum, varied, file
        )


def _record(settings: FeatureSettings) -> np.dtype[Any]:
    table, shared = (len(settings.channel_features()), PAIRS), (len(settings.shared_features()),)
    return np.dtype([("table", np.float32, table), ("shared", np.float32, shared), ("usable", np.bool_, (PAIRS,))])


def _label(piece: Piece, ends: Floats, records: Records, window_s: float, horizon: float) -> Ints:
    """A window is ictal if most of it is, unclear if it only touches a seizure, else in the state at its end."""
    states = piece.states(ends, horizon)
    for onset, end in piece.seizures:
        states[(ends > onset) & (ends - window_s < end + _AFTERMATH_S)] = UNCLEAR
    for onset, end in piece.seizures:
        overlap = np.minimum(ends, end) - np.maximum(ends - window_s, onset)
        states[overlap >= _ICTAL_SHARE * min(window_s, end - onset)] = ICTAL
    states[records["usable"].sum(axis=1) < 2] = UNCLEAR
    return states


def _extract(settings: FeatureSettings, task: tuple[Piece, list[Clip]]) -> list[tuple[Floats, Records]]:
    from rtdetect.training.seizure.augment import augment

    piece, clips = task
    recording = piece.open()
    rate, labels = recording.header.rate, recording.header.labels
    try:
        check_detection_rate(rate)
        montage = derive(labels, Rule.least_channels).montage
    except InputError as error:
        raise InputError(f"{piece.path}: {error}") from None
    results = []
    for clip in clips:
        samples = recording.read(clip.start, clip.stop)
        if clip.seed is None:
            frontend = Frontend(settings, rate, labels, montage)
        else:
            pairs = np.column_stack([samples[:, row != 0] @ row[row != 0] for row in montage.weights])
            calm = not any(onset < clip.stop and end > clip.start for onset, end in piece.seizures)
            samples = augment(pairs, rate, np.random.default_rng(clip.seed), calm)
            frontend = Frontend(settings, rate, LONGITUDINAL, bipolar(LONGITUDINAL))
        times, records = _features(frontend, np.ascontiguousarray(samples), STRIDE * (1 if clip.seed is None else 2))
        results.append((clip.start + times, records))
    return results


def _features(frontend: Frontend, samples: Floats, stride: int) -> tuple[Floats, Records]:
    settings = frontend.settings
    dtype = _record(settings)
    times, parts = [np.empty(0)], [np.empty(0, dtype)]
    for first, hops in frontend.feed(samples):
        kept = [h for h in range(hops) if (first + h) % stride == 0 and first + h >= settings.window]
        part = np.empty(len(kept), dtype)
        part["table"], part["usable"] = frontend.table[kept, :, :PAIRS], frontend.usable[kept, :PAIRS]
        part["shared"] = frontend.shared[kept]
        times.append((first + np.array(kept) + 1) * settings.hop_s)
        parts.append(part)
    return np.concatenate(times), np.concatenate(parts)
