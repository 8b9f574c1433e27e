"""Common spatial patterns."""

import numpy as np
from scipy import linalg

from rtdetect.base.arrays import Floats, Ints

_SHRINKAGE = 0.05  # towards the identity; a calibration has about as many trials as channels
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
    means += _SHRINKAGE / channels * np.eye(channels)
    count = max(min(_FILTERS_A_CLASS, channels // classes), 1)
    filters = np.hstack([linalg.eigh(mean, means.sum(axis=0))[1][:, :count] for mean in means])
    return reference @ (filters / np.linalg.norm(filters, axis=0))
