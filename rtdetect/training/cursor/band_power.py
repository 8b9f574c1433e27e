"""Fitting the band-power decoder to one person: its spatial filter, its classifier, and its threshold for moving."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.classifiers.classifier import Classifier
from rtdetect.classifiers.fitting import fit_classifier
from rtdetect.classifiers.names import Kind
from rtdetect.pipelines.cursor.channels import laplacian
from rtdetect.pipelines.cursor.directions import Decoder
from rtdetect.pipelines.epochs.features import EPOCH_S
from rtdetect.pipelines.imagery.steering import Steering
from rtdetect.training.cursor.candidate import Fitted, sharpened, steering_shares
from rtdetect.training.cursor.conditioned import ConditionedTrials
from rtdetect.training.cursor.csp import csp_filters
from rtdetect.training.cursor.scores import sharpness
from rtdetect.training.cursor.trials import FOLDS, folds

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
