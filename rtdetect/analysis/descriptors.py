"""What a spectrum shows: band powers, peaks, and the seven descriptors of the nine-estimator study."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtdetect.analysis.checks import check_bands, check_count
from rtdetect.analysis.spectra import Spectrum
from rtdetect.base.arguments import checked_arguments, real_array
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


@checked_arguments
def band_powers(spectrum: Spectrum, bands: Mapping[str, Band] = BANDS) -> dict[str, Floats]:
    """The power in each band of a spectrum.

    Parameters
    ----------
    spectrum
        From `spectrum`.
    bands
        (low, high) in Hz by name. A band includes its lower edge, but not its upper one.

    Returns
    -------
    dict
        By band, µV² of shape (channels,). A band that holds no bin of the spectrum is left out.
    """
    check_bands(bands)
    frequencies, density = _checked(spectrum)
    step = frequencies[1] - frequencies[0]
    inside = {name: (frequencies >= low) & (frequencies < high) for name, (low, high) in bands.items()}
    return {name: density[bins].sum(axis=0) * step for name, bins in inside.items() if bins.any()}


@checked_arguments
def describe(spectrum: Spectrum, reference: Spectrum | None = None, band: Band = WITHOUT_DRIFT) -> dict[str, Floats]:
    """The seven descriptors of a spectrum.

    Parameters
    ----------
    spectrum
        From `spectrum`.
    reference
        One channel's spectrum on the same frequencies. With it, energy, entropy and bandwidth are differences from it.
    band
        The frequencies to describe, in Hz.

    Returns
    -------
    dict
        Values of shape (channels,). `energy` is the power in µV². `entropy` and `flatness` are 1 for white noise and
        near 0 for a tone. `bandwidth` in Hz and `variance` in Hz² are the spread about the centroid. `thd` is the
        joint amplitude of harmonics 2 to 6 of the highest bin, over its own. `max_deviation` in µV²/Hz is the largest
        distance from the reference, or without one from a flat spectrum of the same energy.
    """
    spectrum = _checked(spectrum)
    frequencies, density = _within(spectrum, band)
    measures = _measures(frequencies, density)
    target = density.mean(axis=0)
    if reference is not None:
        reference = _checked(reference, "reference")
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


@checked_arguments
def peaks(spectrum: Spectrum, count: int = 5, prominence: float = 3.0, width: float = 1.0) -> list[Peak]:
    """The peaks of one channel's spectrum.

    Parameters
    ----------
    spectrum
        From `spectrum`, of one channel.
    count
        The most peaks to return. If there are more, the highest and the most prominent are kept.
    prominence
        The dB by which a peak must stand out.
    width
        Peaks are sought in the mean over this many Hz, so that the scatter of a periodogram does not count, and
        are then placed on the highest bin within that width.

    Returns
    -------
    list of Peak
        The highest first.
    """
    from scipy.signal import find_peaks

    spectrum = _checked(spectrum)
    check_count(count, "count", 0)
    if not (prominence >= 0 and 0 <= width < np.inf):
        raise InputError(f"prominence and width must be 0 or more, not {prominence:g} and {width:g}")
    if len(spectrum.frequencies) < 4:
        return []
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


def _checked(spectrum: Spectrum, name: str = "spectrum") -> Spectrum:
    """A caller may have built it, as from the pair that `scipy.signal.welch` returns."""
    if len(spectrum) == 2:
        frequencies, density = (real_array(part, name) for part in spectrum)
        shaped = frequencies.ndim == 1 and density.ndim in (1, 2) and len(density) == len(frequencies) > 1
        if shaped and density.size and np.isfinite(frequencies).all() and (np.diff(frequencies) > 0).all():
            if not 0 <= density.min() <= density.max() < np.inf:
                raise InputError(f"the density of the {name} must be finite and not negative")
            return Spectrum(frequencies, density)
    raise InputError(
        f"the {name} must be rising frequencies of shape (bins,) and a density of shape (bins,) or (bins, channels),"
        " as `analysis.spectrum` returns them"
    )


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
