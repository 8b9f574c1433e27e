"""`FeatureStream` as a scikit-learn transformer, to train on epochs what then runs live."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from rtdetect.analysis.stream import FeatureStream
from rtdetect.analysis.stream_plan import FAMILIES, LEAST_WINDOW_SAMPLES, LONGEST_S, USUAL_LEAST_RATE_HZ
from rtdetect.base.arguments import check_type, real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.features.bands import Band

_WINDOW_STEP_S = 0.25


class FeatureTransformer(TransformerMixin, BaseEstimator):
    """Gives for each epoch the row that a `FeatureStream` gives at its end.

    A classifier fitted to these rows runs live on those of `stream()`. Fitting learns nothing from the signal, so
    nothing leaks between folds. A channel that is not usable in an epoch has NaN in its columns.

    Parameters
    ----------
    rate, channels, unit, families, hop, bands, order, highpass
        As for `FeatureStream`.
    window
        The seconds at the end of an epoch that are described. What comes before them lets the filters settle.
        Unless told, it is the longest that the epochs allow.

    Attributes
    ----------
    window_
        The window in use, in seconds.
    n_features_in_
        `X.shape[1]` in `fit`, as scikit-learn counts it: the samples of an epoch. `transform` takes other lengths too.
    """

    def __init__(
        self,
        rate: float,
        channels: Sequence[str] | int,
        unit: str | Sequence[str] = "uV",
        *,
        families: Sequence[str] | str = FAMILIES,
        window: float | None = None,
        hop: float = 0.25,
        bands: Mapping[str, Band] | None = None,
        order: int | None = None,
        highpass: float = 0.5,
    ) -> None:
        self.rate = rate
        self.channels = channels
        self.unit = unit
        self.families = families
        self.window = window
        self.hop = hop
        self.bands = bands
        self.order = order
        self.highpass = highpass

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the settings against the epochs, and settle the window.

        Parameters
        ----------
        X
            Shape (epochs, samples, channels). For one channel, (epochs, samples) will do.
        y
            Ignored.

        Returns
        -------
        FeatureTransformer
            Itself.
        """
        epochs = _epochs(X, self.channels)
        window = self._longest_window(epochs.shape[1]) if self.window is None else self.window
        _check_length(epochs, self._stream(window))
        self.window_, self.n_features_in_ = window, epochs.shape[1]
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Measure epochs, each from a cold start.

        Parameters
        ----------
        X
            As for `fit`.

        Returns
        -------
        ndarray
            Shape (epochs, features).
        """
        stream, epochs = self.stream(), _epochs(X, self.channels)
        _check_length(epochs, stream)
        return np.array([stream._last_row(epoch) for epoch in epochs])

    def stream(self) -> FeatureStream:
        """Start a live stream of the same features.

        Returns
        -------
        FeatureStream
            A new one, whose rows have the columns of `transform`.
        """
        check_is_fitted(self)
        return self._stream(self.window_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the features.

        Parameters
        ----------
        input_features
            Ignored.

        Returns
        -------
        ndarray
            A name for each column that `transform` gives.
        """
        return np.array(self.stream().names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags

    def _stream(self, window: float) -> FeatureStream:
        return FeatureStream(**self.get_params() | {"window": window})

    def _longest_window(self, samples: int) -> float:
        """The shortest, if none fits."""
        check_type("rate", self.rate, float)
        check_signal(self.rate, 1)
        shortest = (
            math.ceil(LEAST_WINDOW_SAMPLES / min(self.rate, USUAL_LEAST_RATE_HZ) / _WINDOW_STEP_S) * _WINDOW_STEP_S
        )
        window = max(min(samples / self.rate, LONGEST_S) // _WINDOW_STEP_S * _WINDOW_STEP_S, shortest)
        while window > shortest and samples < _needed(self._stream(window)):
            window -= _WINDOW_STEP_S
        return window


def _epochs(X: ArrayLike, channels: Sequence[str] | int) -> Floats:
    check_type("channels", channels, Sequence[str] | int)
    epochs, count = real_array(X, "epochs"), len(channels) if np.iterable(channels) else channels
    if epochs.ndim not in (2, 3) or not epochs.size or np.atleast_3d(epochs).shape[2] != count:
        turned = "; pass X.swapaxes(1, 2)" if epochs.ndim == 3 and epochs.shape[1] == count else ""
        raise InputError(f"epochs must have shape (epochs, samples, {count}), not {epochs.shape}{turned}")
    return np.atleast_3d(epochs)


def _needed(stream: FeatureStream) -> int:
    return round(stream.warm_up * stream.rate)


def _check_length(epochs: Floats, stream: FeatureStream) -> None:
    samples = epochs.shape[1]
    if samples < _needed(stream):
        raise InputError(
            f"epochs of {samples / stream.rate:.3g} s are too short: a window of {stream.window:g} s and the filters"
            f" before it need {stream.warm_up:.3g} s; cut longer epochs, or choose a shorter window or fewer families"
        )
