"""The seizure model's features and classifier from SciPy, statsmodels, PyBispectra and scikit-learn.

It shares the model's numbers and filter taps with rtdetect, but no arithmetic, so it is also a test oracle. It
takes clean 256 Hz signal with every electrode there, and spends no time on signal quality.
"""

from collections.abc import Sequence

import numpy as np
from pybispectra import Bispectrum
from scipy import signal, special, stats
from sklearn.neural_network import MLPRegressor
from statsmodels.tsa.stattools import acovf, levinson_durbin_pacf, pacf_burg

from rtdetect import Detector, Model
from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.condition.filters import resampler
from rtdetect.condition.montage import bipolar
from rtdetect.engine.detector import SENSITIVITIES
from rtdetect.features.hilbert import HilbertSettings, analytic_filter
from rtdetect.features.phase import morlet
from rtdetect.pipelines.seizure import layout
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.pipelines.seizure.settings import COMPARED

from .common import HOP, RATE
from .peer_background import PeerBackground

_NEVER = 1 - 1e-9  # a threshold


def bispectra(spectra: np.ndarray, frequencies: Floats, rate: float, top: float) -> np.ndarray:
    """PyBispectra on (segments, channels, bins), as (channels, f1, f2) from the first bin above 0 up to `top` Hz."""
    peer = Bispectrum(spectra, frequencies, rate, verbose=False)
    span = (frequencies[1], top)
    peer.compute(indices=(tuple(range(spectra.shape[1])),) * 3, f1s=span, f2s=span)
    return peer.results.get_results()


def segment_spectra(window: Floats, length: int, step: int) -> np.ndarray:
    """From (samples, channels) to (segments, channels, bins), the last segment ending with the window."""
    segments = np.lib.stride_tricks.sliding_window_view(window, length, axis=0)[::-1][::step]
    taper = signal.get_window("hann", length)
    return np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper) * 2 / taper.sum()


def _network(activation: str, weights: list[Floats], biases: list[Floats]) -> MLPRegressor:
    network = MLPRegressor(hidden_layer_sizes=(len(biases[0]),), activation=activation)
    network.coefs_, network.intercepts_ = [w.astype(float) for w in weights], [b.astype(float) for b in biases]
    network.n_layers_, network.n_outputs_, network.out_activation_ = 3, len(biases[1]), "identity"
    return network


class PeerPipeline:
    def __init__(self, model: Model, labels: Sequence[str]) -> None:
        parts = Parts.of(model)
        self.settings = s = parts.features
        self.rate, self.hop, self.length = s.condition.rate, s.condition.hop, s.window * s.condition.hop
        self.montage = bipolar(labels).weights.T
        self.resampler = resampler(RATE, self.rate, s.condition.lowpass, s.condition.span)
        self.highpass = signal.butter(2, s.condition.highpass, "highpass", fs=self.rate)
        self.analytic = analytic_filter(HilbertSettings(self.rate, s.hilbert_band, s.hilbert_taps, s.window))
        self.wavelets = [morlet(frequency, self.rate, s.cycles) for frequency in s.wavelets]
        self.compared = [s.channel_features.index(name) for name in COMPARED]
        self.scorer, self.head = a, b = parts.scorer.arrays, parts.classifier.arrays
        self.first_layer = _network("relu", [a["weights"], np.eye(len(a["bias"]))], [a["bias"], 0 * a["bias"]])
        ends = bipolar(TEN_TWENTY).weights
        self.signs = ends @ ends.T
        self.head_network = _network("logistic", [b["weights0"], b["readout"].T], [b["bias0"], b["intercept"]])
        self.background = s.departures and PeerBackground(s.departures, s.channel_features, s.hop_s)
        self.suspect = False
        self.raw = np.zeros((2 * HOP, layout.PAIRS))
        self.history = np.zeros((2 * self.length, layout.PAIRS))
        self.state, self.offset, self.hops = np.zeros((2, layout.PAIRS)), np.zeros(layout.PAIRS), 0
        self.coupling = np.zeros((2 * len(s.coupling_bands), layout.PAIRS))

    def push(self, samples: Floats) -> Floats | None:
        """Take one hop, and give the classes' probabilities once a window is full."""
        self._condition(samples)
        if self.hops < self.settings.window:
            return None
        window = self.history[-self.length :]
        if self.hops % self.settings.segment_stride == 0:
            self.coupling = self._bicoherence(window)
        if self.hops == self.settings.window:
            return None
        burg = np.column_stack([self._burg(channel) for channel in window.T])
        bounded, magnitude = np.split(self.coupling, 2)
        locking, clustering = self._phase()
        table = np.vstack([burg, bounded, magnitude - 1.5 * burg[0], locking, self._hilbert(burg[0])])
        own = table[self.compared]
        nearby = own[1:] @ layout.ADJACENT / layout.ADJACENT.sum(axis=0)
        self.table = np.vstack(
            [table, abs(own - own @ layout.OPPOSITE), nearby, own[0] - own[0].mean(), layout.NEAR_EYES, self._shapes()]
        )
        if self.background:
            self.table = np.vstack([self.table, self.background.push(self.table, self.suspect)])
        return self._classify(np.append(clustering, -burg[3].mean()))

    def _condition(self, samples: Floats) -> None:
        self.hops += 1
        self.raw = np.vstack([self.raw[HOP:], samples @ self.montage])
        down, up, taps = self.resampler
        fine = signal.upfirdn(taps.T.ravel(), self.raw, up, axis=0)
        resampled = fine[HOP * up + down * np.arange(1, self.hop + 1) - up]
        if self.hops == 2:
            self.offset = resampled[0]
        if self.hops >= 2:
            filtered, self.state = signal.lfilter(*self.highpass, resampled - self.offset, axis=0, zi=self.state)
            clip = self.settings.condition.clip
            self.history = np.vstack([self.history[self.hop :], filtered.clip(-clip, clip)])

    def _burg(self, x: Floats) -> Floats:
        s = self.settings
        partial = pacf_burg(x, s.order, demean=False)[0]
        share = np.prod(1 - partial[1:] ** 2)
        f = np.arange(s.power_bands[0][0] + 0.25, s.power_bands[-1][1], 0.5)
        response = signal.freqz(1, np.append(1, -levinson_durbin_pacf(partial)[0]), f, fs=self.rate)[1]
        density = 2 / self.rate * share * np.mean(x**2) * abs(response) ** 2
        p = density / density.sum()
        shape = np.array([p @ f, np.sqrt(p @ (f - p @ f) ** 2), f[p.argmax()], p.max()])
        k = -partial[1:7]
        lags = acovf(x, demean=False, nlag=s.lags, fft=True)
        slopes = (lags[1:-1] - (lags[:-2] + lags[2:]) / 2) / (lags[0] - lags[1])
        return np.hstack([
            np.log(density.sum() / 2), special.entr(p).sum() / np.log(len(p)), np.log(p / p.mean()).mean(),
            np.log(shape + 0.01), [np.log(p[(f >= low) & (f < high)].sum()) for low, high in s.power_bands],
            np.log((1.001 + k) / (1.001 - k)), np.log(share + 1e-6),
            self._rhythm(lags[1:-1] / lags[0]), self._rhythm(slopes),
        ])  # fmt: skip

    def _rhythm(self, rho: Floats) -> list[float]:
        rise, lags = rho - np.minimum.accumulate(rho), self.settings.lags
        best = rise.argmax()
        period, peak = (best + 1, rho[best]) if rise[best] > 0 else (lags, 0.0)
        echoes = (rho[lags // 4 - 1 : lags // 2 - 1], rho[lags // 2 - 1 :])
        return [rise[best] / 2, np.log(period), peak, *(np.sqrt(np.mean(echo**2)) for echo in echoes)]

    def _bicoherence(self, window: Floats) -> Floats:
        s = self.settings
        spectra = segment_spectra(window, s.segment, s.segment_stride * self.hop)
        f = np.fft.rfftfreq(s.segment, 1 / self.rate)
        sizes = abs(bispectra(spectra, f, self.rate, f[f < s.coupling_bands[-1][1]][-1]))
        norm = np.cbrt((abs(spectra) ** 3).mean(axis=0))
        bounded, magnitude = [], []
        for low, high in s.coupling_bands:
            inside = np.flatnonzero((f >= low) & (f < high))
            i, j = (inside[index] for index in np.triu_indices(len(inside), 1))
            i, j = i[i + j < len(f)], j[i + j < len(f)]
            bounded.append((sizes[:, i - 1, j - 1] / (norm[:, i] * norm[:, j] * norm[:, i + j])).mean(axis=1))
            magnitude.append(np.log(sizes[:, i - 1, j - 1].sum(axis=1)))
        return np.array(bounded + magnitude)

    def _filtered(self, taps: np.ndarray, count: int) -> np.ndarray:
        return signal.fftconvolve(self.history[-(count + len(taps) - 1) :], taps[:, None], "valid", axes=0)

    def _phase(self) -> tuple[Floats, Floats]:
        step = self.hop // self.settings.phase_points
        locking, clustering = [], []
        for wavelet in self.wavelets:
            unit = np.exp(1j * np.angle(self._filtered(wavelet, self.length)[step - 1 :: step]))
            others = np.exp(1j * np.angle(unit.sum(axis=1, keepdims=True) - unit))
            locking.append(abs((unit / others).mean(axis=0)))
            for group in layout.GROUPS:
                clustering.append((len(group) * abs(unit[:, group].mean(axis=1)) ** 2 - 1).mean() / (len(group) - 1))
        return np.array(locking), np.array(clustering)

    def _hilbert(self, level: Floats) -> Floats:
        longer = self._filtered(self.analytic, self.length + 1)
        z, turns = longer[1:], longer[1:] * longer[:-1].conj()
        size, power, turn = abs(z).mean(axis=0), (abs(z) ** 2).mean(axis=0), turns.mean(axis=0)
        epochs = np.log((abs(z) ** 2).reshape(self.settings.window, self.hop, -1).mean(axis=1))
        early, late = (np.cos(np.angle(half.sum(axis=0))) for half in np.split(turns, 2))
        quarters = [quarter.mean(axis=0) for quarter in np.split(epochs, 4)]
        return np.array([
            np.log(size) - level / 2, np.sqrt(1 - size**2 / power), np.log((abs(z) ** 4).mean(axis=0) / power**2),
            abs((abs(z) ** 2 * z).mean(axis=0)) / power**1.5, np.cos(np.angle(turn)), abs(turn) / power,
            epochs.min(axis=0) - 2 * np.log(size), epochs.max(axis=0) - 2 * np.log(size), epochs.std(axis=0),
            (quarters[2] + quarters[3] - quarters[0] - quarters[1]) / 2, quarters[3] - epochs.mean(axis=0),
            early - late,
        ])  # fmt: skip

    def _shapes(self) -> Floats:
        """The field, and then the sharpness."""
        field, sharpness, joined = [], [], abs(self.signs) == 1
        for x in (self.history[-self.length :], np.diff(self.history[-self.length - 1 :], axis=0)):
            products = x.T @ x
            own = np.diag(products)
            r = products / np.sqrt(np.outer(own, own))
            apart = np.ma.array(r, mask=self.signs != 0)
            bypassed = np.where(joined, own + own[:, None] - 2 * self.signs * products, 2 * own).min(axis=0)
            field += [abs(apart).max(axis=0), np.sqrt((apart**2).mean(axis=0)), (r * self.signs * joined).max(axis=0)]
            field.append(np.log(bypassed / own + 0.01))
            power, third, fourth = stats.moment(x, [2, 3, 4], center=0)
            power += 1e-3
            sharpness += [np.sqrt(abs(third) / power**1.5), np.log(fourth / power**2 + 0.5)]
        hops = np.log((x**2).reshape(self.settings.window, self.hop, -1).mean(axis=1) + 1e-3)
        mean, late = hops.mean(axis=0), hops[len(hops) // 2 :].mean(axis=0)
        return np.array([*field, *sharpness, hops.std(axis=0), mean - np.log(power), late - mean])

    def _classify(self, clustering: Floats) -> Floats:
        a, b = self.scorer, self.head
        first = self.first_layer.predict(((self.table.T - a["mean"]) / a["scale"]).clip(-5, 5))
        members = zip(np.hsplit(first, len(a["own"])), a["own"], a["context"], a["second_bias"], strict=True)
        second = [np.maximum(x @ own + x.mean(axis=0) @ context + bias, 0) for x, own, context, bias in members]
        ictal, after, before = (np.hstack([first, *second]) @ a["readout"][:-1] + a["readout"][-1]).T
        top = np.maximum(np.sort(ictal)[-3:], ictal.mean())
        pair = max(np.minimum.outer(ictal, ictal)[layout.ADJACENT].max(), ictal.mean())
        soft = special.logsumexp(a["sharpness"] * ictal, b=1 / len(ictal)) / a["sharpness"][0]
        inputs = np.hstack([soft, top[-1], top.mean(), ictal.mean(), pair, after.mean(), before.mean(), clustering])
        scores = self.head_network.predict([(inputs - b["mean"]) / b["scale"]])[0]
        return special.softmax(scores @ b["calibration"][:-1] + b["calibration"][-1])


def disagreement(model: Model, samples: Floats, labels: Sequence[str], precision: str) -> float:
    """The largest difference in the running evidence, with the rule cut down to a plain average that never alarms."""
    rule, features = model.meta["rule"], {**model.meta["features"], "precision": precision}
    plain = {**rule, "recent": rule["smoothing"], "background": None}
    meta = {**model.meta, "rule": plain, "features": features, "thresholds": dict.fromkeys(SENSITIVITIES, _NEVER)}
    detector = Detector(Model(meta, model.arrays), RATE, labels)
    detector.push(samples)
    peer, keep, evidence = PeerPipeline(model, labels), np.exp(-HOP / RATE / rule["smoothing"]), [0.0]
    for hop in np.split(samples, len(samples) // HOP):
        if (result := peer.push(hop)) is not None:
            evidence.append(keep * evidence[-1] + (1 - keep) * result[model.classes.index("ictal")])
            peer.suspect = evidence[-1] > _NEVER / 2
    theirs = np.array(evidence[1:])
    assert theirs.min() < 0.2 and theirs.max() > 0.8, "the signal must have both calm and a seizure"
    return float(abs(detector.readings.confidence[-len(theirs) :] - theirs).max())
