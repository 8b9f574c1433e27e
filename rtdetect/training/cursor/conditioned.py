"""Recordings conditioned once by the live decoder's own front end, so that many filters can be tried on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.gaps import bridged
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.condition.conditioner import Conditioner
from rtdetect.kernels.ring import Ring
from rtdetect.pipelines.cursor.channels import find_channels
from rtdetect.pipelines.cursor.steered import conditioned
from rtdetect.pipelines.imagery.features import MAY_LACK, Drift, ImagerySettings, RhythmPower
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.csp import band_covariance
from rtdetect.training.cursor.trials import Calibration, check_usable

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
