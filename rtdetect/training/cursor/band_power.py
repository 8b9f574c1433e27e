"""Fitting the band-power decoder to one person: its spatial filter, its classifier, and its threshold for moving."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.gaps import bridged
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.fitting import fit_classifier
from rtdetect.classifiers.names import Kind
from rtdetect.condition.conditioner import Conditioner
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.cursor.band_power import MAY_LACK, Drift, ImagerySettings, RhythmPower, Steering
from rtdetect.pipelines.cursor.channels import find_channels, laplacian
from rtdetect.pipelines.cursor.directions import Decoder
from rtdetect.pipelines.cursor.effective_epochs import EPOCH_S
from rtdetect.pipelines.cursor.steering import conditioned
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.fitted_decoder import Fitted, sharpened, steering_shares
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.trials import FOLDS, Calibration, check_usable, folds

_CSP_SHRINKAGE = 0.05  # towards the identity; a calibration has about as many trials as channels
_FILTERS_A_CLASS = 2


def band_covariance(samples: Floats, rate: float, low: float, high: float) -> Floats:
    """The covariance of (samples, channels) between two frequencies, up to a factor."""
    edges = np.minimum(np.minimum(np.arange(1, len(samples) + 1), np.arange(len(samples), 0, -1)) / (0.1 * rate), 1)
    frequencies = np.fft.rfftfreq(len(samples), 1 / rate)
    spectrum = np.fft.rfft(samples * edges[:, None], axis=0)[(frequencies >= low) & (frequencies <= high)]
    return (spectrum.conj().T @ spectrum).real


def csp_filters(covariances: Floats, labels: Ints, common_average: bool) -> Floats:
    """Shape (channels, filters): for each class, the filters whose power falls most against the other classes.

    Each trial's covariance is scaled to one trace first, so that an artefact counts as one trial and no more.
    """
    channels, classes = covariances.shape[1], int(labels.max()) + 1
    reference = np.eye(channels) - (1 / channels if common_average else 0.0)
    referenced = reference @ covariances @ reference
    referenced /= np.maximum(np.trace(referenced, axis1=1, axis2=2), 1e-30)[:, None, None]
    means = np.array([referenced[labels == label].mean(axis=0) for label in range(classes)])
    means += _CSP_SHRINKAGE / channels * np.eye(channels)
    count = max(min(_FILTERS_A_CLASS, channels // classes), 1)
    filters = np.hstack([linalg.eigh(mean, means.sum(axis=0))[1][:, :count] for mean in means])
    return reference @ (filters / np.linalg.norm(filters, axis=0))


_MOST_BAD = 0.2
_FEWEST_GOOD = 0.1
_SETTLING_S = 1.0  # after an effort, before the rhythms count as at rest


class _Stretch(NamedTuple):
    """Unbroken signal: `times` (hops,), `samples` (hops, hop, channels) and `good` (hops, channels)."""

    recording: int
    times: Floats
    samples: Floats
    good: Flags


class ConditionedTrials:
    """All recordings' hops in one sequence.

    `windows` has the usable hops of each usable trial, `labels` its class and `covariances` its mu and beta
    covariance. `rest` has the usable hops at rest.
    """

    def __init__(self, data: Calibration, names: Sequence[str], settings: ImagerySettings) -> None:
        stretches = [part for i, one in enumerate(data.recordings) for part in _stretches(i, one, names, settings)]
        shares = np.vstack([np.zeros((1, len(names))), *(part.good for part in stretches)]).mean(axis=0)
        kept = shares > (1 - _MOST_BAD) * shares.max()
        if shares.max() < _FEWEST_GOOD:
            raise InputError(f"no usable signal in {listed(names)}; check the electrodes and --unit")
        self.settings = settings
        self.names = [name for name, keep in zip(names, kept, strict=True) if keep]
        self.dropped = [name for name in names if name not in self.names]
        self._stretches = [
            part._replace(samples=part.samples[..., kept], good=part.good[:, kept]) for part in stretches
        ]
        self.times = np.concatenate([part.times for part in stretches])
        self.recording = np.concatenate([np.full(len(part.times), part.recording) for part in stretches])
        samples = np.concatenate([part.samples for part in self._stretches])
        good = np.vstack([part.good for part in self._stretches])
        whole = good.sum(axis=1) == good.sum(axis=1).max()
        self.covariance = self._covariance(samples[whole]) / whole.sum()
        valid = ~np.isnan(self._powers(np.ones((len(self.names), 1)))[:, 0])

        cues = [(self.recording == trial.recording, data.cue(trial)) for trial in data.trials]
        windows = [np.flatnonzero(inside & valid & settings.in_trial(self.times, cue)) for inside, cue in cues]
        self.usable = np.array([settings.enough(len(hops)) for hops in windows])
        self.labels = data.labels[self.usable]
        check_usable(data, self.usable)
        self.windows = [hops for hops, usable in zip(windows, self.usable, strict=True) if usable]
        self.cues = np.array([cue for _, cue in cues])[self.usable]
        spans = [np.arange(hops[0] - settings.window + 1, hops[-1] + 1) for hops in self.windows]
        clean = [span[whole[span]] if whole[span].mean() > MAY_LACK else span for span in spans]
        self.covariances = np.array([self._covariance(samples[span]) for span in clean])
        self.rest: Ints = np.flatnonzero(valid & self._resting(data))

    def features(self, filters: Floats) -> tuple[Floats, Floats]:
        """Every hop's features (hops, features) as the live decoder has them, and the centre that it starts from."""
        powers = self._powers(filters)
        centre = np.nanmean(powers, axis=0)
        parts = [Drift(self.settings, centre).remove(powers[self.recording == i]) for i in np.unique(self.recording)]
        return np.vstack(parts), centre

    def _powers(self, filters: Floats) -> Floats:
        power, parts = RhythmPower(self.settings, filters, self.covariance), []
        for part in self._stretches:
            power.reset()
            parts.append(power.update(np.ascontiguousarray(part.samples.reshape(-1, len(filters))), part.good))
        return np.vstack(parts)

    def _covariance(self, hops: Floats) -> Floats:
        edges = np.array(self.settings.bands)
        return band_covariance(hops.reshape(-1, hops.shape[2]), self.settings.condition.rate, edges.min(), edges.max())

    def _resting(self, data: Calibration) -> Flags:
        resting = np.zeros(len(self.times), dtype=bool)
        lead = _SETTLING_S + self.settings.window * self.settings.hop_s
        for i in range(len(data.recordings)):
            for start, end in data.rests(i):
                resting |= (self.recording == i) & (self.times >= start + lead) & (self.times <= end)
        return resting


def _stretches(index: int, recording: Recording, names: Sequence[str], settings: ImagerySettings) -> list[_Stretch]:
    header, hop = recording.header, settings.condition.hop
    montage = find_channels(names, header.labels)
    conditioner = Conditioner(settings.condition, header.rate, header.labels, montage, Ring(len(names), hop, 0))
    scale = np.array([parse_unit(unit) or 1.0 for unit in header.units])
    pieces: dict[int, list[tuple[int, Floats, Floats]]] = {}
    origin, expected, last = 0, 0, None
    for chunk in recording.chunks():
        with np.errstate(invalid="ignore", over="ignore"):
            scaled = np.ascontiguousarray(chunk.samples * scale)
        if (block := bridged(last, scaled, chunk.start - expected, header.rate)) is None:
            block, origin = scaled, chunk.start
            conditioner.reset()
        for piece in conditioned(conditioner, block):
            pieces.setdefault(origin, []).append(piece)
        expected, last = chunk.start + len(chunk.samples), block[-1]
    stretches = []
    for origin, parts in pieces.items():
        samples, good = np.vstack([part[1] for part in parts]), np.vstack([part[2] > 0 for part in parts])
        times = origin / header.rate + np.arange(1, len(good) + 1) * settings.hop_s
        stretches.append(_Stretch(index, times, samples.reshape(len(good), hop, -1), good))
    return stretches


_STRIDE = 4  # neighbouring windows overlap almost wholly, so every fourth is fitted to
_SHRINKAGE = 0.1  # the automatic rule would take the overlapping windows for independent ones
_CHANNELS_FOR_AN_AVERAGE = 8
_FEWEST_REST_HOPS = 100
# For each sensitivity: the share of held-out rest in which the cursor must be still; the share of held-out
# effort in which it is enough to move, so that a strong user's threshold rises further; and the threshold's range.
_OPERATING_POINTS = {"low": (0.99, 0.7, 0.75, 0.95), "default": (0.95, 0.85, 0.55, 0.9), "high": (0.8, 1.0, 0.3, 0.8)}
_THRESHOLDS_WITHOUT_REST = {"low": 0.95, "default": 0.85, "high": 0.7}


class _Decoder(NamedTuple):
    filters: Floats
    features: Floats
    centre: Floats
    direction: Classifier
    gate: Classifier | None


class BandPowerCandidate:
    """`name` chooses the spatial filter: `csp`, `laplacian`, or `imagery` for both side by side."""

    def __init__(self, signal: ConditionedTrials, name: str, kind: str | None) -> None:
        self.name = name
        self._signal = signal
        self._kind = kind or Kind.lda.value
        self._classes = int(signal.labels.max()) + 1
        self._laplacian = laplacian(signal.names, ("C3", "Cz", "C4"))
        if name == Decoder.laplacian and not self._laplacian.size:
            raise InputError(f"a Laplacian needs C3, Cz or C4, and the channels are {listed(signal.names)}; use CSP")
        self._fold = folds(signal.labels)
        middles = np.array([hops[len(hops) // 2] for hops in signal.windows])
        edges = (middles[1:] + middles[:-1]) / 2
        self._rest_fold = self._fold[np.searchsorted(edges, signal.rest)]  # that of the nearest trial
        self._decoders: list[_Decoder] = []

    def validate(self) -> Floats:
        self._decoders = [self._fit(self._fold != k, self._rest_fold != k) for k in range(FOLDS)]
        scores = np.full((len(self._signal.usable), self._classes), np.nan)
        scores[self._signal.usable] = [windows.mean(axis=0) for windows in self._held_out()]
        return scores

    def fit(self) -> Fitted:
        signal, held_out = self._signal, self._held_out()
        decoder = self._fit(np.full(len(signal.labels), True), np.full(len(signal.rest), True))
        window_sharpness = sharpness(np.vstack(held_out), np.repeat(signal.labels, list(map(len, held_out))))
        thresholds, continuous = self._thresholds(window_sharpness)
        trial_sharpness = sharpness(np.array([windows.mean(axis=0) for windows in held_out]), signal.labels)
        meta = {
            "pipeline": "imagery",
            "classifier": self._kind,
            "channels": signal.names,
            "features": asdict(signal.settings),
            "decision": {"thresholds": thresholds, "sharpness": trial_sharpness},
            "continuous": continuous,
            "course": self._time_course(),
        }
        arrays = {"filters": decoder.filters, "covariance": signal.covariance, "centre": decoder.centre}
        arrays |= sharpened(decoder.direction, window_sharpness).pack("direction")
        warnings = [f"left out {listed(signal.dropped)}: bad for much of the time"] if signal.dropped else []
        if decoder.gate is None:
            warnings.append("the recordings hold too little rest to learn it; run continuously, the cursor may wander")
        else:
            arrays |= decoder.gate.pack("gate")
        return Fitted(meta, arrays, tuple(warnings))

    def _fit(self, trials: Flags, rest: Flags) -> _Decoder:
        signal = self._signal
        parts = [] if self.name == Decoder.csp else [self._laplacian]
        if self.name != Decoder.laplacian:
            average = len(signal.names) >= _CHANNELS_FOR_AN_AVERAGE and not any("-" in name for name in signal.names)
            parts.append(csp_filters(signal.covariances[trials], signal.labels[trials], average))
        filters = np.hstack(parts)
        features, centre = signal.features(filters)
        windows = [signal.windows[i][::_STRIDE] for i in np.flatnonzero(trials)]
        rows, labels = features[np.concatenate(windows)], np.repeat(signal.labels[trials], list(map(len, windows)))
        equal = np.full(self._classes, 1 / self._classes)
        settings: dict[str, Any] = {"shrinkage": _SHRINKAGE, "priors": equal} if self._kind == Kind.lda else {}
        direction = fit_classifier(self._kind, rows, labels, **settings)
        gate = None
        if len(signal.rest) >= _FEWEST_REST_HOPS and rest.sum() >= _FEWEST_REST_HOPS // 4:
            resting = features[signal.rest[rest]][::_STRIDE]
            resting = np.vstack([resting, resting - self._rest_level(features)])
            labels = np.concatenate([labels, np.full(len(resting), self._classes)])
            priors = np.append(equal, 1.0) / 2
            gate = fit_classifier(Kind.lda, np.vstack([rows, resting]), labels, shrinkage=_SHRINKAGE, priors=priors)
        return _Decoder(filters, features, centre, direction, gate)

    def _rest_level(self, features: Floats) -> Floats:
        """In a long rest the running mean settles here, and rest must still look like rest."""
        return features[self._signal.rest].mean(axis=0)

    def _held_out(self) -> list[Floats]:
        """Each trial's scores, shape (windows, directions), from the decoder that never saw it."""
        decoders = [self._decoders[k] for k in self._fold]
        return [d.direction.scores(d.features[hops]) for d, hops in zip(decoders, self._signal.windows, strict=True)]

    def _thresholds(self, window_sharpness: float) -> tuple[dict[str, float], dict[str, float | None]]:
        """Those that keep the cursor still at held-out rest, and how the default one does on held-out signal."""
        signal, short_rest, long_rest, effort, labels = self._signal, [], [], [], []
        for k, decoder in enumerate(self._decoders):
            steering = Steering(signal.settings, sharpened(decoder.direction, window_sharpness), decoder.gate)
            evidence = steering.update(decoder.features)
            for i in np.flatnonzero(self._fold == k):
                effort.append(evidence[signal.windows[i]])
                labels.append(np.full(len(signal.windows[i]), signal.labels[i]))
            if len(rest := signal.rest[self._rest_fold == k]):
                short_rest.append(evidence[rest].max(axis=1))
                settled = steering.update(decoder.features - self._rest_level(decoder.features))
                long_rest.append(settled[rest].max(axis=1))
        evidence = np.vstack(effort)
        thresholds, rest_confidence = dict(_THRESHOLDS_WITHOUT_REST), np.empty(0)
        if len(signal.rest) >= _FEWEST_REST_HOPS:
            for level, (still_share, moving_share, lowest, highest) in _OPERATING_POINTS.items():
                needed = max(np.quantile(np.concatenate(kind), still_share) for kind in (short_rest, long_rest))
                affordable = np.quantile(evidence.max(axis=1), 1 - moving_share)
                thresholds[level] = float(np.clip(max(needed, affordable), lowest, highest))
            rest_confidence = np.concatenate(short_rest)
        return thresholds, steering_shares(rest_confidence, evidence, np.concatenate(labels), thresholds["default"])

    def _time_course(self) -> list[float | None]:
        """The held-out accuracy of the single window that ends with each epoch after the cue."""
        signal = self._signal
        ends = np.arange(1, int(signal.settings.stop / EPOCH_S + 1e-6) + 1) * EPOCH_S
        results = np.full((len(signal.labels), len(ends)), np.nan)
        for i, (hops, cue) in enumerate(zip(signal.windows, signal.cues, strict=True)):
            decoder = self._decoders[self._fold[i]]
            rows: Ints = hops[0] + np.floor((cue + ends - signal.times[hops[0]]) / signal.settings.hop_s + 1e-6).astype(
                int
            )
            features = decoder.features[np.clip(rows, 0, hops[-1])]
            valid = ~np.isnan(features[:, 0])
            results[i, valid] = decoder.direction.scores(features[valid]).argmax(axis=1) == signal.labels[i]
        return [None if np.isnan(column).all() else round(float(np.nanmean(column)), 4) for column in results.T]
