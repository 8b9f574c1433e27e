"""What a spectrum shows: band powers, peaks, and the seven descriptors of the nine-estimator study."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtdetect.analysis.spectra import Spectrum
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.features.bands import BANDS, TINY, Band

DESCRIPTORS = ("energy", "entropy", "flatness", "bandwidth", "variance", "thd", "max_deviation")
WITHOUT_DRIFT: Band = (0.5, np.inf)
_RELATIVE = ("energy", "entropy", "bandwidth")
_HARMONICS = np.arange(2, 7)


class Peak(NamedTuple):
    """`frequency` in Hz, `density` in µV²/Hz, and `prominence` in dB above the surrounding troughs."""

    frequency: float
    density: float
    prominence: float


def band_powers(spectrum: Spectrum, bands: Mapping[str, Band] = BANDS) -> dict[str, Floats]:
    """Each band's power in µV², shape (channels,). A band that holds no bin of the spectrum is left out."""
    frequencies, density = spectrum
    step = frequencies[1] - frequencies[0]
    inside = {name: (frequencies >= low) & (frequencies < high) for name, (low, high) in bands.items()}
    return {name: density[bins].sum(axis=0) * step for name, bins in inside.items() if bins.any()}


def describe(spectrum: Spectrum, reference: Spectrum | None = None, band: Band = WITHOUT_DRIFT) -> dict[str, Floats]:
    """The seven descriptors of the spectrum within `band`, each of shape (channels,).

    `energy` is the power in µV². `entropy` and `flatness` are 1 for white noise and near 0 for a tone.
    `bandwidth` in Hz and `variance` in Hz² are the spread about the centroid. `thd` is the joint amplitude of
    harmonics 2 to 6 of the highest bin, over its own. `max_deviation` in µV²/Hz is the largest distance from the
    reference, or without one from a flat spectrum of the same energy.

    With a `reference`, one spectrum on the same grid, energy, entropy and bandwidth are differences from it.
    """
    frequencies, density = _within(spectrum, band)
    measures = _measures(frequencies, density)
    target = density.mean(axis=0)
    if reference is not None:
        if reference.density.ndim != 1 or not np.array_equal(reference.frequencies, spectrum.frequencies):
            raise InputError("the reference must be one spectrum, on the same frequencies")
        target = _within(reference, band).density
        theirs = _measures(frequencies, target)
        measures |= {name: measures[name] - theirs[name] for name in _RELATIVE}
    measures["max_deviation"] = np.abs(density - target).max(axis=0)
    return {name: measures[name].reshape(spectrum.density.shape[1:]) for name in DESCRIPTORS}


def against_references(spectrum: Spectrum, references: Floats, band: Band = WITHOUT_DRIFT) -> Floats:
    """Shape (3 + 4 × references, channels), from `references` (references, bins).

    Flatness, variance and THD come first; then for each reference the differences in energy, entropy and
    bandwidth, and the largest deviation.
    """
    frequencies, density = _within(spectrum, band)
    targets = _within(Spectrum(spectrum.frequencies, references.T), band).density
    own, theirs = _measures(frequencies, density), _measures(frequencies, targets)
    rows = [own[name] for name in ("flatness", "variance", "thd")]
    for i in range(len(references)):
        rows += [own[name] - theirs[name][i] for name in _RELATIVE]
        rows.append(np.abs(density - targets[:, i : i + 1]).max(axis=0))
    return np.array(rows)


def peaks(spectrum: Spectrum, count: int = 5, prominence: float = 3.0, width: float = 1.0) -> list[Peak]:
    """Up to `count` peaks of one channel's spectrum that stand out by `prominence` dB, the highest first.

    If there are more, the highest and the most prominent are kept. They are sought in the mean over `width` Hz,
    so that the scatter of a periodogram does not count, and then placed on the highest bin within that width.
    """
    from scipy.signal import find_peaks

    if spectrum.density.ndim != 1:
        raise InputError("peaks takes one channel: Spectrum(frequencies, density[:, channel])")
    frequencies, density = (values[1:-1] for values in spectrum)  # the two end bins are half as wide
    reach = min(int(width / 2 / (frequencies[1] - frequencies[0])), len(density) - 1)
    smooth = np.convolve(np.pad(density, reach, "reflect"), np.ones(2 * reach + 1), "valid")
    bins, properties = find_peaks(10 * np.log10(smooth + TINY), prominence=prominence, distance=2 * reach + 1)
    found = []
    for centre, standing in zip(bins, properties["prominences"], strict=True):
        first = max(centre - reach, 0)
        top = first + density[first : centre + reach + 1].argmax()
        found.append(Peak(float(frequencies[top]), float(density[top]), float(standing)))
    found.sort(key=lambda peak: -peak.density)
    kept = (found[:1] + sorted(found[1:], key=lambda peak: -peak.prominence))[:count]
    return [peak for peak in found if peak in kept]


def _within(spectrum: Spectrum, band: Band) -> Spectrum:
    """The bins in a band, with a channel axis."""
    inside = (spectrum.frequencies >= band[0]) & (spectrum.frequencies < band[1])
    if inside.sum() < 2:
        raise InputError(f"the spectrum has fewer than two bins from {band[0]:g} to {band[1]:g} Hz")
    return Spectrum(spectrum.frequencies[inside], spectrum.density[inside].reshape(inside.sum(), -1) + TINY)


def _measures(frequencies: Floats, density: Floats) -> dict[str, Floats]:
    step, total = frequencies[1] - frequencies[0], density.sum(axis=0)
    shares = density / total
    logs = np.log(shares)
    variance = (shares * (frequencies[:, None] - frequencies @ shares) ** 2).sum(axis=0)
    fundamental = frequencies[density.argmax(axis=0)]
    bins = np.rint((_HARMONICS[:, None] * fundamental - frequencies[0]) / step).astype(np.int64)
    harmonics = np.take_along_axis(density, np.minimum(bins, len(density) - 1), axis=0)
    return {
        "energy": total * step,
        "entropy": -(shares * logs).sum(axis=0) / np.log(len(shares)),
        "flatness": np.exp(logs.mean(axis=0)) * len(shares),
        "bandwidth": np.sqrt(variance),
        "variance": variance,
        "thd": np.sqrt((harmonics * (bins < len(density)) * (fundamental > 0)).sum(axis=0) / density.max(axis=0)),
    }
