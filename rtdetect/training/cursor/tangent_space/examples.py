"""Recordings run through the aligned decoder itself, and reduced to a row of features for each trial and each rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.tangent_space.pipeline import AlignedDetector, stored_parts
from rtdetect.pipelines.cursor.tangent_space.settings import EFFORT_S, REST_S
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.trials import Calibration


class FeatureTrace(NamedTuple):
    """One recording: a row of `features` for each hop, and the `times` at which their windows end.

    `mean_covariance` is the person's at the end of it.
    """

    times: Floats
    features: Floats
    mean_covariance: Floats | None


class Examples(NamedTuple):
    """A row is NaN if too little of its signal was usable.

    `trials` and `efforts` have a row for each trial: as a cue is judged, and over the time that the effort is held.
    `rests` has a row for each rest, and `rest_trials` says which trial is nearest to it.
    """

    labels: Ints
    trials: Floats
    efforts: Floats
    rests: Floats
    rest_trials: Ints


def usable(rows: Floats) -> Flags:
    return ~np.isnan(rows[:, 0])


def feature_trace(recording: Recording, model: Model) -> FeatureTrace:
    header = recording.header
    detector = AlignedDetector(model, header.rate, header.labels, header.units)
    times, features = [np.empty(0)], [np.empty((0, detector.pipeline.width))]
    mean = None
    for chunk in recording.chunks():
        detector.push(chunk.samples, chunk.start)
        if len(detector.readings.times):
            times.append(detector.readings.times)
            features += [rows for rows, _ in detector.pipeline.latest]
        if (latest := detector.pipeline.mean_covariance) is not None:
            mean = latest
    return FeatureTrace(np.concatenate(times), np.vstack(features), mean)


def examples(data: Calibration, traces: Sequence[FeatureTrace], model: Model) -> Examples:
    """`traces` has one for each of the recordings."""
    settings = stored_parts(model)[0]
    width = traces[0].features.shape[1]

    def stacked(rows: Sequence[Floats | None]) -> Floats:
        return np.array([np.full(width, np.nan) if row is None else row for row in rows]).reshape(-1, width)

    cues = [(traces[trial.recording][:2], data.cue(trial)) for trial in data.trials]
    trials = [settings.trial_mean(*trace, cue) for trace, cue in cues]
    efforts = [settings.mean(*trace, cue + EFFORT_S, cue + settings.stop) for trace, cue in cues]
    rests = rest_spans(data)
    rows = [settings.mean(*traces[data.trials[trial].recording][:2], first, last) for trial, first, last in rests]
    nearest = np.array([trial for trial, _, _ in rests], dtype=np.int64)
    return Examples(data.labels, stacked(trials), stacked(efforts), stacked(rows), nearest)


def rest_spans(data: Calibration) -> list[tuple[int, float, float]]:
    """For each rest that is long enough to settle: the nearest trial of its recording, its start and its end."""
    spans = []
    for recording in sorted({trial.recording for trial in data.trials}):
        onsets = np.array([trial.onset if trial.recording == recording else np.inf for trial in data.trials])
        for start, end in data.rests(recording):
            if end > start + REST_S:
                spans.append((int(np.abs(onsets - end).argmin()), start + REST_S, end))
    return spans
