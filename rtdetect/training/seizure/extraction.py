"""From recordings to training windows, through the detector's own conditioner and features."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import groupby
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.decision import ICTAL, Rule
from rtdetect.pipelines.seizure.derivation import derive
from rtdetect.pipelines.seizure.frontend import Frontend, WindowFeatures
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.clips import Clip, Part, Variation, clinical, plan_clips, plan_variations, stratum_of
from rtdetect.training.seizure.corpus import Piece, Workers
from rtdetect.training.seizure.variation import Pairs, at_speed, vary
from rtdetect.training.seizure.windows import STRIDE, UNCLEAR, Records, Windows, packed, record_type

_ICTAL_SHARE = 0.75  # of a window, to count as ictal
_AFTERMATH_S = 8.0  # a seizure's marked end is too uncertain to learn from
_CLIPS_A_TASK = 40


class _Extracted(NamedTuple):
    """A clip's windows, and its conditioned samples, NaN where a pair was set aside."""

    times: Floats
    records: Records
    samples: NDArray[np.float16]
    names: tuple[str, ...]


class _Signals:
    """The clips' conditioned samples, in a file, for the varied copies."""

    def __init__(self, file: IO[bytes], settings: FeatureSettings) -> None:
        self._file, self._settings = file, settings.condition
        self.features = lru_cache(8)(partial(WindowFeatures, settings))
        self._places: list[tuple[float, int, int, tuple[str, ...]]] = []

    def add(self, clip: Clip, extracted: _Extracted) -> None:
        self._places.append((clip.start, self._file.tell(), len(extracted.samples), extracted.names))
        self._file.write(extracted.samples.tobytes())

    def read(self, part: Part) -> Pairs:
        start, offset, count, names = self._places[part.clip]
        first, last = (min(int((time - start) * self._settings.rate), count) for time in (part.start, part.stop))
        self._file.seek(offset + first * PAIRS * 2)
        stored = np.frombuffer(self._file.read((last - first) * PAIRS * 2), np.float16).reshape(-1, PAIRS)
        samples = stored.astype(np.float64)
        samples[:, np.isnan(samples).any(axis=0)] = 0.0
        return Pairs(at_speed(samples, part.speed, self._settings.hop), names)


@contextmanager
def extract_windows(
    pieces: Sequence[Piece], settings: FeatureSettings, hours: float, horizon: float, seed: int, workers: Workers
) -> Iterator[Windows]:
    """Choose clips and compute their features. A recording that does not fit the model is reported and left out."""
    random = np.random.default_rng(seed)
    of_patients = clinical(pieces)
    clips: list[Clip] = []
    columns = []
    with tempfile.TemporaryFile(prefix="rtdetect-") as file:

        def keep(piece: int, partner: int, times: Floats, records: Records, states: Ints) -> None:
            file.write(records.tobytes())
            states[records["usable"].sum(axis=1) < 2] = UNCLEAR
            strata = [stratum_of(state, of_patients[piece]) for state in states.tolist()]
            count = len(times)
            columns.append((np.full(count, piece), np.full(count, partner), times, states, np.array(strata, int)))

        with tempfile.TemporaryFile(prefix="rtdetect-") as spare:
            signals = _Signals(spare, settings)
            for clip, extracted in _plain(pieces, plan_clips(pieces, hours, horizon, random), settings, workers):
                clips.append(clip)
                signals.add(clip, extracted)
                states = _label(pieces[clip.piece], extracted.times, settings.window_s, horizon)
                keep(clip.piece, clip.piece, extracted.times, extracted.records, states)
            variations = plan_variations(pieces, clips, horizon, random)
            for done, variation in enumerate(variations, 1):
                times, records = _varied(variation, signals, settings)
                piece, partner = (
                    clips[part.clip].piece for part in (variation.part, variation.partner or variation.part)
                )
                keep(piece, partner, times, records, np.full(len(times), variation.state))
                workers.progress("Varying the signal", done, len(variations))
        bounds = np.cumsum([0, *(len(own[0]) for own in columns[: len(clips)])])
        piece_of, partner_of, time, state, stratum = map(np.concatenate, zip(*columns, strict=True))
        file.flush()
        yield Windows(pieces, settings, horizon, clips, bounds, piece_of, partner_of, time, state, stratum, file.raw)


def _plain(
    pieces: Sequence[Piece], clips: Sequence[Clip], settings: FeatureSettings, workers: Workers
) -> Iterator[tuple[Clip, _Extracted]]:
    tasks = []
    for index, grouped in groupby(clips, lambda clip: clip.piece):
        own = list(grouped)
        tasks += [(pieces[index], own[i : i + _CLIPS_A_TASK]) for i in range(0, len(own), _CLIPS_A_TASK)]
    errors, usable = {}, False
    results = map_files(partial(_extract, settings), tasks, jobs=workers.jobs, scheduler=workers.scheduler)
    for done, ((piece, planned), result) in enumerate(results, 1):
        workers.progress("Computing features", done, len(tasks))
        if isinstance(result, InputError):
            errors[piece.path] = result
        else:
            usable = True
            yield from zip(planned, result, strict=True)
    if not usable:
        raise next(iter(errors.values()), InputError("the recordings are too short to train on"))
    for error in errors.values():
        workers.warn(f"left out: {error}")


def _label(piece: Piece, ends: Floats, window_s: float, horizon: float) -> Ints:
    """A window is ictal if most of it is, unclear if it only touches a seizure, else in the state at its end."""
    states = piece.states(ends, horizon)
    for onset, end in piece.seizures:
        states[(ends > onset) & (ends - window_s < end + _AFTERMATH_S)] = UNCLEAR
    for onset, end in piece.seizures:
        overlap = np.minimum(ends, end) - np.maximum(ends - window_s, onset)
        states[overlap >= _ICTAL_SHARE * min(window_s, end - onset)] = ICTAL
    return states


def _extract(settings: FeatureSettings, task: tuple[Piece, list[Clip]]) -> list[_Extracted]:
    piece, clips = task
    recording = piece.open()
    rate, labels = recording.header.rate, recording.header.labels
    try:
        check_detection_rate(rate)
        montage = derive(labels, Rule.least_channels, settings.stand_ins_below).montage
    except InputError as error:
        raise InputError(f"{piece.path}: {error}") from None
    frontend, hop = Frontend(settings, rate, labels, montage), settings.condition.hop
    results = []
    for clip in clips:
        frontend.reset()
        kept, samples = [], [np.empty((0, PAIRS), np.float16)]
        for first, hops in frontend.feed(np.ascontiguousarray(recording.read(clip.start, clip.stop))):
            kept.append(_keep(frontend, first, hops, STRIDE))
            rows = frontend.ring.data.take(np.arange(first * hop, (first + hops) * hop), axis=0, mode="wrap")
            good = np.repeat(frontend.conditioner.age[:hops] > 0, hop, axis=0)
            samples.append(np.where(good, rows, np.nan)[:, :PAIRS].astype(np.float16))
        times, records = _joined(kept, settings)
        results.append(_Extracted(clip.start + times, records, np.vstack(samples), montage.names))
    return results


def _varied(variation: Variation, signals: _Signals, settings: FeatureSettings) -> tuple[Floats, Records]:
    pairs, other = signals.read(variation.part), variation.partner
    if not pairs.samples.any():
        return _joined([], settings)
    partner = signals.read(other).samples if other else None
    random = np.random.default_rng(variation.seed)
    samples, names = vary(pairs, partner, variation.mix, variation.state != ICTAL, settings.condition, random)
    features = signals.features(names)
    features.ring.reset()
    features.reset()
    kept = []
    for first, hops in features.ring.feed(samples):
        features.ring.age[:hops, :PAIRS] = np.outer(np.arange(first + 1, first + hops + 1), samples.any(axis=0))
        features.update(first, hops)
        kept.append(_keep(features, first, hops, 2 * STRIDE))
    return _joined(kept, settings)


def _keep(features: WindowFeatures, first: int, hops: int, stride: int) -> tuple[Floats, Records]:
    settings = features.settings
    kept = [h for h in range(hops) if (first + h) % stride == 0 and first + h >= settings.window]
    records = packed(features.table[kept], features.shared[kept], features.usable[kept], settings)
    return (first + np.array(kept) + 1) * settings.hop_s, records


def _joined(parts: list[tuple[Floats, Records]], settings: FeatureSettings) -> tuple[Floats, Records]:
    times, records = zip((np.empty(0), np.empty(0, record_type(settings))), *parts, strict=True)
    return np.concatenate(times), np.concatenate(records)
