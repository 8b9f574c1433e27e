"""From recordings to training windows, through the detector's own conditioner and features."""

import copy
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import groupby
from typing import IO, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.decision import ICTAL, INTERICTAL, POSTICTAL, Rule
from rtdetect.pipelines.seizure.departures import ALARM, CALM, Departures
from rtdetect.pipelines.seizure.derivation import derive
from rtdetect.pipelines.seizure.frontend import Frontend, WindowFeatures
from rtdetect.pipelines.seizure.layout import PAIRS
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.clips import Clip, Stratum, clinical, plan_clips, stratum_of
from rtdetect.training.seizure.corpus import Piece, Workers
from rtdetect.training.seizure.scenes import Mix, Part, Scene, plan_scenes
from rtdetect.training.seizure.variation import Pairs, at_speed, perform
from rtdetect.training.seizure.windows import (
    STRIDE,
    UNCLEAR,
    Records,
    Windows,
    follow,
    packed,
    record_type,
)

_ICTAL_SHARE = 0.75  # of a window, to count as ictal
_AFTERMATH_S = 8.0  # a seizure's marked end is too uncertain to learn from
_CLIPS_A_TASK = 40
_SCENE_STRIDE = 2 * STRIDE
_COLD_CLIPS = 0.2  # the share that have no earlier clip, and learn their background as they go
_MOST_EARLIER = 3
_BETWEEN_S = 60.0
_USUAL_DELAY_S = 5.0


class _Extracted(NamedTuple):
    """A clip's windows, and its conditioned samples, NaN where a pair was set aside."""

    times: Floats
    records: Records
    samples: NDArray[np.float16]
    names: tuple[str, ...]


class _Signals:
    """The clips' conditioned samples and their windows, in a file, until each has been given a background."""

    def __init__(self, file: IO[bytes], settings: FeatureSettings) -> None:
        self._file, self._settings, self._record = file, settings.condition, record_type(settings)
        self.features = lru_cache(8)(partial(WindowFeatures, settings))
        self.states: list[Ints] = []
        self._times: list[Floats] = []
        self._places: list[tuple[float, int, int, tuple[str, ...]]] = []

    def add(self, clip: Clip, extracted: _Extracted, states: Ints) -> None:
        self._places.append((clip.start, self._file.tell(), len(extracted.samples), extracted.names))
        self._times.append(extracted.times)
        self.states.append(states)
        self._file.write(extracted.samples.tobytes())
        self._file.write(extracted.records.tobytes())

    def windows(self, clip: int) -> tuple[Floats, Records]:
        (_, offset, count, _), times = self._places[clip], self._times[clip]
        self._file.seek(offset + count * PAIRS * 2)
        return times, np.frombuffer(bytearray(self._file.read(len(times) * self._record.itemsize)), self._record)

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

        def keep(piece: int, partner: int, times: Floats, records: Records, states: Ints, laid: bool) -> None:
            file.write(records.tobytes())
            states[records["usable"].sum(axis=1) < 2] = UNCLEAR
            strata = [Stratum.LAID_OVER if laid else stratum_of(state, of_patients[piece]) for state in states.tolist()]
            count = len(times)
            columns.append((np.full(count, piece), np.full(count, partner), times, states, np.array(strata, int)))

        with tempfile.TemporaryFile(prefix="rtdetect-") as spare:
            signals = _Signals(spare, settings)
            for clip, extracted in _plain(pieces, plan_clips(pieces, hours, horizon, random), settings, workers):
                clips.append(clip)
                signals.add(clip, extracted, _label(pieces[clip.piece], extracted.times, settings.window_s, horizon))
            for number, earlier in enumerate(_earlier_clips(pieces, clips, signals, random)):
                times, records, states = _in_context(number, earlier, signals, settings, random)
                keep(clips[number].piece, clips[number].piece, times, records, states, False)
            scenes = plan_scenes(pieces, clips, horizon, random)
            for done, scene in enumerate(scenes, 1):
                for sequel, (times, records) in zip(scene.sequels, _played(scene, signals, settings), strict=True):
                    laid = sequel.mix >= Mix.SEIZURE
                    own, over = (clips[part.clip].piece for part in (sequel.part, sequel.partner or sequel.part))
                    piece, partner = (over, own) if laid else (own, over)
                    keep(piece, partner, times, records, np.full(len(times), sequel.state), laid)
                workers.progress("Varying the signal", done, len(scenes))
        bounds = np.cumsum([0, *(len(own[0]) for own in columns[: len(clips)])])
        piece_of, partner_of, time, state, stratum = map(np.concatenate, zip(*columns, strict=True))
        file.flush()
        yield Windows(pieces, settings, horizon, clips, bounds, piece_of, partner_of, time, state, stratum, file.raw)


def _earlier_clips(
    pieces: Sequence[Piece], clips: Sequence[Clip], signals: _Signals, random: Generator
) -> Iterator[list[int]]:
    """For each clip, up to `_MOST_EARLIER` of the person's other clips whose background is learnt before it."""
    calm = defaultdict(list)
    for number, clip in enumerate(clips):
        if (weight := np.isin(signals.states[number], (INTERICTAL, POSTICTAL)).sum()) > 0:
            weight += 10 * (signals.states[number] == INTERICTAL).sum()
            calm[pieces[clip.piece].person].append((number, weight))
    for number, clip in enumerate(clips):
        others, weights = np.array([own for own in calm[pieces[clip.piece].person] if own[0] != number] or [(0, 0)]).T
        if not weights.any() or random.random() < _COLD_CLIPS:
            yield []
        else:
            count = min(int(random.integers(_MOST_EARLIER)) + 1, len(others))
            yield random.choice(others, count, replace=False, p=weights / weights.sum()).tolist()


def _in_context(
    number: int, earlier: Sequence[int], signals: _Signals, settings: FeatureSettings, random: Generator
) -> tuple[Floats, Records, Ints]:
    """A clip's windows, each set against all that came before. The labels stand in for the detector's alarms."""
    times, records = signals.windows(number)
    calm = (signals.windows(other)[1][~np.isin(signals.states[other], (ICTAL, UNCLEAR))] for other in earlier)
    if background := _background(settings, STRIDE, calm):
        ictal = signals.states[number] == ICTAL
        verdicts = np.where(ictal | (signals.states[number] == UNCLEAR), ALARM, CALM)
        if ictal.any():  # no alarm comes at once, and a seizure's own beginning may be all the background that there is
            verdicts[times < times[ictal][0] + random.exponential(_USUAL_DELAY_S)] = CALM
        follow(background, records, verdicts, settings)
    return times, records, signals.states[number].copy()


def _played(scene: Scene, signals: _Signals, settings: FeatureSettings) -> Iterator[tuple[Floats, Records]]:
    """The windows of each sequel, set against the lead-in alone."""
    lead_in, sequels = perform(scene, signals.read, settings.condition)
    background = _background(settings, _SCENE_STRIDE, (_windows_of(pairs, signals, settings)[1] for pairs in lead_in))
    for pairs in sequels:
        times, records = _windows_of(pairs, signals, settings)
        if background:
            follow(copy.deepcopy(background), records, np.full(len(records), ALARM), settings)
        yield times, records


def _background(settings: FeatureSettings, stride: int, lead_ins: Iterable[Records]) -> Departures | None:
    """What is known of a person after these stretches of calm windows, if the model learns that."""
    if not settings.departures:
        return None
    step_s = stride * settings.hop_s
    background = Departures(settings.departures, settings.channel_features, step_s, np.float32)
    for heard in lead_ins:
        follow(background, heard, np.full(len(heard), CALM), settings)
        background.skip(_BETWEEN_S / step_s)
    return background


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
        montage = derive(labels, Rule.least_channels, settings.stand_ins_below, settings.own_pairs).montage
    except InputError as error:
        raise InputError(f"{piece.path}: {error}") from None
    frontend, hop = Frontend(settings, rate, labels, montage), settings.condition.hop
    results = []
    for clip in clips:
        frontend.reset()
        kept, samples = [], [np.empty((0, PAIRS), np.float16)]
        for first, hops in frontend.feed(np.ascontiguousarray(recording.read(clip.start, clip.stop))):
            kept.append(_keep(frontend, first, hops, STRIDE))
            rows = frontend.ring.read(first, hops)
            good = np.repeat(frontend.conditioner.age[:hops] > 0, hop, axis=0)
            samples.append(np.where(good, rows, np.nan)[:, :PAIRS].astype(np.float16))
        times, records = _joined(kept, settings)
        results.append(_Extracted(clip.start + times, records, np.vstack(samples), montage.names))
    return results


def _windows_of(pairs: Pairs, signals: _Signals, settings: FeatureSettings) -> tuple[Floats, Records]:
    samples, names = pairs
    features = signals.features(names)
    features.ring.reset()
    features.reset()
    kept = []
    for first, hops in features.ring.feed(samples):
        features.ring.age[:hops, :PAIRS] = np.outer(np.arange(first + 1, first + hops + 1), samples.any(axis=0))
        features.update(first, hops)
        kept.append(_keep(features, first, hops, _SCENE_STRIDE))
    return _joined(kept, settings)


def _keep(features: WindowFeatures, first: int, hops: int, stride: int) -> tuple[Floats, Records]:
    settings = features.settings
    kept = [h for h in range(hops) if (first + h) % stride == 0 and first + h >= settings.window]
    records = packed(features.table[kept], features.shared[kept], features.usable[kept], settings)
    return (first + np.array(kept) + 1) * settings.hop_s, records


def _joined(parts: list[tuple[Floats, Records]], settings: FeatureSettings) -> tuple[Floats, Records]:
    times, records = zip((np.empty(0), np.empty(0, record_type(settings))), *parts, strict=True)
    return np.concatenate(times), np.concatenate(records)
