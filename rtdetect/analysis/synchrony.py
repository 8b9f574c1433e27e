"""Clustering of Morlet phases: across channels (ICPC), and across segments of one channel (ITPC)."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rtdetect.analysis.checks import as_channels, check_bands, check_count, check_rate, like, samples_in
from rtdetect.base.arguments import checked_arguments
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.electrodes import REGIONS, Derivation, electrode_name, parse_label
from rtdetect.base.errors import InputError
from rtdetect.features.bands import BANDS, TINY, Band
from rtdetect.features.phase import PhaseClustering, PhaseSettings, morlet
from rtdetect.kernels.ring import Ring

CYCLES = 5.0
SEGMENT_S = 2.0
_WAVELETS_A_BAND = 4
_HIGHEST = 0.4  # of the rate: a wavelet above it would reach across Nyquist
_PHASES_A_SECOND = 16
_PHASES_A_SEGMENT = 8
_ROWS = {"Fp|AF.*|F": "frontal", "FC|C": "central", "FT|T|TP": "temporal", "CP|P": "parietal", "PO|O|I": "occipital"}


class Clustering(NamedTuple):
    """By band and then group, values of shape (steps,); `times` holds the steps' middles, in seconds.

    `raw` is 1 in phase, and `chance_clustering(n)` for n independent channels. `corrected` is
    (n ICPC² - 1) / (n - 1): 1 in phase, 0 by chance. Both are NaN where no wavelet of the band fits between the
    signal's ends, or where fewer than two of the group's channels move.
    """

    times: Floats
    raw: dict[str, dict[str, Floats]]
    corrected: dict[str, dict[str, Floats]]


class TrialClustering(NamedTuple):
    """By band, the ITPC of shape (channels,), and the count of segments behind it."""

    raw: dict[str, Floats]
    segments: dict[str, int]


@checked_arguments
def icpc(
    samples: ArrayLike,
    rate: float,
    groups: Mapping[str, Sequence[int]] | None = None,
    *,
    step: float = 1.0,
    bands: Mapping[str, Band] = BANDS,
    cycles: float = CYCLES,
) -> Clustering:
    """Inter-channel phase clustering, |mean over a group's channels of exp(iθ)|, on the uncut signal.

    The result depends on the reference: a common average pushes it down.

    Parameters
    ----------
    samples
        Shape (samples, channels), in µV.
    rate
        Samples a second.
    groups
        The columns of each group by name, as from `region_groups`. Without it, all form the group `global`.
    step
        The seconds over which each value is a mean.
    bands
        (low, high) in Hz by name. Each gets four wavelets. One above 0.4 × `rate` is left out, and so is one whose
        wavelets are too long for the signal.
    cycles
        The length of a Morlet wavelet, in periods of its frequency.

    Returns
    -------
    Clustering
        The raw and the chance-corrected values, by band, group and step.
    """
    length = samples_in(step, rate, "a step", 1)
    x = as_channels(samples, length, f"ICPC with {step:g} s steps")
    members = _members(groups, x.shape[1])
    stride = min(max(round(rate / _PHASES_A_SECOND), 1), length)
    moves = np.vstack([np.zeros(x.shape[1], np.int32), (np.diff(x, axis=0) != 0).cumsum(axis=0, dtype=np.int32)])
    steps = len(x) // length
    result = Clustering((np.arange(steps) + 0.5) * length / rate, {}, {})
    for band, frequencies in _wavelet_frequencies(bands, rate, cycles, len(x) // 2).items():
        sums = np.zeros((steps + 1, 3, len(members)))
        for frequency in frequencies:
            settings = PhaseSettings(rate, (frequency,), cycles, 1, 1)
            centres, values = _instants(x, moves, settings, stride, list(members.values()))
            np.add.at(sums, centres // length, values)
        means = sums[:steps, :2] / np.where(sums[:steps, 2:] > 0, sums[:steps, 2:], np.nan)
        result.raw[band] = dict(zip(members, np.minimum(means[:, 0].T, 1.0), strict=True))
        result.corrected[band] = dict(zip(members, np.minimum(means[:, 1].T, 1.0), strict=True))
    return result


@checked_arguments
def itpc(
    samples: ArrayLike,
    rate: float,
    *,
    segment: float = SEGMENT_S,
    bands: Mapping[str, Band] = BANDS,
    cycles: float = CYCLES,
) -> TrialClustering:
    """Inter-trial phase clustering, |mean over consecutive segments of exp(iθ)|, of each channel.

    It is 1 for a signal that repeats every `segment` seconds, and `chance_clustering(segments)` by chance.

    Parameters
    ----------
    samples
        Shape (samples,) or (samples, channels), in µV.
    rate
        Samples a second.
    segment
        Seconds in a segment. Those so near the ends that a wavelet would overhang are not used.
    bands
        (low, high) in Hz by name. Each gets four wavelets. One above 0.4 × `rate` is left out, and so is one whose
        wavelets are too long for the signal.
    cycles
        The length of a Morlet wavelet, in periods of its frequency.

    Returns
    -------
    TrialClustering
        By band, the mean over eight moments of the segment, and the count of segments.
    """
    length = samples_in(segment, rate, "a segment", _PHASES_A_SEGMENT)
    x = as_channels(samples, 3 * length, f"ITPC with {segment:g} s segments")
    rows = np.ascontiguousarray(x.T)
    result = TrialClustering({}, {})
    for band, frequencies in _wavelet_frequencies(bands, rate, cycles, len(x) - 2 * length).items():
        wavelets = [morlet(frequency, rate, cycles) for frequency in frequencies]
        margin = len(wavelets[0]) // 2
        count = (len(x) - 2 * margin) // length
        values = []
        for wavelet in wavelets:
            spans = sliding_window_view(rows, len(wavelet), axis=1)[:, margin - len(wavelet) // 2 :]
            for moment in np.arange(_PHASES_A_SEGMENT) * length // _PHASES_A_SEGMENT:
                values.append(_resultant(spans[:, moment::length][:, :count], wavelet))
        result.raw[band], result.segments[band] = like(samples, np.mean(values, axis=0)), count
    return result


@checked_arguments
def chance_clustering(count: int) -> float:
    """The ICPC or ITPC that independent phases are expected to give.

    Parameters
    ----------
    count
        The channels in the group, or the segments.

    Returns
    -------
    float
        0.637 for two, and about 0.886 / √count for many.
    """
    from scipy.special import j0, j1

    if check_count(count, "the count of phases") == 1:
        return 1.0
    step = 0.01 / np.sqrt(count)  # Kluyver's integral for the mean length of a random walk in the plane
    x = (np.arange(100_000) + 0.5) * step
    return float((j1(x) * j0(x) ** (count - 1) / x).sum() * step)


@checked_arguments
def region_groups(labels: Sequence[str]) -> dict[str, list[int]]:
    """Sort channels into scalp regions, for `icpc`.

    A bipolar pair counts for the regions of both its electrodes. A repeated or reversed pair counts once.

    Parameters
    ----------
    labels
        A label for each column.

    Returns
    -------
    dict
        The columns of `global`, and of each region that has two or more.
    """
    groups: dict[str, list[int]] = {name: [] for name in ("global", *REGIONS)}
    bipolar, seen = is_bipolar(labels), set()
    for column, derivation in enumerate(map(parse_label, labels)):
        if derivation and frozenset(derivation) in seen:
            continue
        groups["global"].append(column)
        if derivation:
            seen.add(frozenset(derivation))
            for region in {_region(site) for site in derivation[: 1 + bipolar]} & groups.keys():
                groups[region].append(column)
    return {name: columns for name, columns in groups.items() if len(columns) > 1}


def is_bipolar(labels: Sequence[str]) -> bool:
    """Whether the channels are pairs of scalp electrodes, rather than electrodes against one reference."""
    derivations: list[Derivation] = list(filter(None, map(parse_label, labels)))
    return len({reference for _, reference in derivations if electrode_name(reference)}) > 1


def _region(site: str) -> str:
    for region, sites in REGIONS.items():
        if site in sites:
            return region
    row = re.sub(r"(z|\d+)h?$", "", site) if electrode_name(site) else ""
    return next((region for pattern, region in _ROWS.items() if re.fullmatch(pattern, row)), "")


def _members(groups: Mapping[str, Sequence[int]] | None, channels: int) -> dict[str, list[int]]:
    if channels < 2:
        raise InputError("ICPC compares channels, so it needs two or more; ITPC works on one")
    members = {"global": list(range(channels))} if groups is None else {name: list(c) for name, c in groups.items()}
    if not members:
        raise InputError("ICPC needs a group of two or more different channels")
    for name, columns in members.items():
        if len(set(columns)) < 2 or not set(columns) <= set(range(channels)):
            raise InputError(f"the group {name!r} must name two or more of the columns 0 to {channels - 1}")
    return members


def _wavelet_frequencies(bands: Mapping[str, Band], rate: float, cycles: float, longest: int) -> dict[str, list[float]]:
    """Rising frequencies across each band, without those whose wavelet has more than `longest` samples."""
    check_rate(rate)
    check_bands(bands)
    if not 2 <= cycles <= 100:
        raise InputError(f"a wavelet must have 2 to 100 cycles, not {cycles:g}")
    found = {}
    for name, (low, high) in bands.items():
        width = min(high, _HIGHEST * rate) - low
        spread = [low + width * (i + 0.5) / _WAVELETS_A_BAND for i in range(_WAVELETS_A_BAND) if width > 0]
        if fitting := [
            f for f in spread if cycles * rate / f < 2 * longest and len(morlet(f, rate, cycles)) <= longest
        ]:
            found[name] = fitting
    if not found:
        raise InputError(f"the signal is too short, or at {rate:g} Hz too slow, for the wavelets of any band")
    return found


def _instants(
    x: Floats, moves: np.ndarray, settings: PhaseSettings, stride: int, groups: list[list[int]]
) -> tuple[Ints, Floats]:
    """The samples on which a wavelet is centred, and at each the ICPC, its corrected form and whether they count."""
    lag = settings.history(stride) // 2
    ring = Ring(x.shape[1], stride, 2 * lag + 1, batch=256)
    clustering = PhaseClustering(settings, ring, groups)
    centres = np.arange(1, len(x) // stride + 1) * stride - 1 - lag
    reach = max(lag // 2, 1)
    moving = moves[np.clip(centres + reach, 0, None)] > moves[np.clip(centres - reach, 0, None)]
    good = np.zeros((len(centres), ring.data.shape[1]))
    good[:, : x.shape[1]] = moving
    values = np.empty((len(centres), 3, len(groups)))
    values[:, 2] = np.transpose([moving[:, columns].sum(axis=1) > 1 for columns in groups])
    for first, hops in ring.feed(x):
        rows = slice(first, first + hops)
        clustering.good[:hops] = good[rows]
        clustering.update(first, hops)
        values[rows, 0], values[rows, 1] = clustering.icpc[:hops, 0], clustering.corrected[:hops, 0]
    return centres[centres >= lag], values[centres >= lag]


def _resultant(spans: Floats, wavelet: np.ndarray) -> Floats:
    """The length of the mean phasor of `spans` (channels, segments, taps). A constant span has no phase, and adds 0."""
    response = np.einsum("cst,t->cs", spans, wavelet.real) + 1j * np.einsum("cst,t->cs", spans, wavelet.imag)
    size = np.abs(response)
    moving = size > 1e-12 * np.abs(spans[:, :, 0]) + TINY
    return np.abs((response * moving / (size + TINY)).mean(axis=1))
