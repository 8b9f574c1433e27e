"""The features that a new seizure model gets, and those that a model of format 1 has without naming them."""

from collections.abc import Mapping, Sequence
from typing import Any

from rtdetect.base.electrodes import REGIONS
from rtdetect.features import field, sharpness
from rtdetect.features.bands import Band
from rtdetect.features.columns import per_band, per_frequency

LEVEL = "level.log_power"
SLOWING = "head.slowing"
GROUP_NAMES = ("global", *REGIONS)
COMPARED = (
    *(LEVEL, "burg.centroid", "burg.log_residual_share"),
    *("burg.level_swing", "burg.slope_swing", "hilbert.epoch_variation"),
)

_SPECTRUM = ("entropy", "log_flatness", "centroid", "bandwidth", "peak_frequency", "peak_share")
_RHYTHM = ("swing", "log_period", "peak", "early_echo", "late_echo")
_WAVEFORM = (
    *("log_envelope", "envelope_variation", "log_kurtosis", "asymmetry", "turn_cosine", "regularity"),
    *("log_quietest", "log_loudest", "epoch_variation", "growth", "recent_growth", "speeding"),
)


def format_1(stored: Mapping[str, Any]) -> dict[str, Sequence[str]]:
    """The lists for these bands and wavelets. Saved weights are in this order, so it never changes."""
    power: Sequence[Band] = stored["power_bands"]
    coupling, wavelets = stored["coupling_bands"], stored["wavelets"]
    channel = (
        LEVEL,
        *(f"burg.{name}" for name in _SPECTRUM),
        *per_band("burg.log_share", power),
        *(f"burg.reflection_{order}" for order in range(1, 7)),
        "burg.log_residual_share",
        *(f"burg.{signal}_{name}" for signal in ("level", "slope") for name in _RHYTHM),
        *per_band("bicoherence.coupling", coupling),
        *per_band("bicoherence.log_magnitude", coupling),
        *per_frequency("phase.locking", wavelets),
        *(f"hilbert.{name}" for name in _WAVEFORM),
        *(f"{name}@asymmetry" for name in COMPARED),
        *(f"{name}@nearby" for name in COMPARED[1:]),
        f"{LEVEL}@above_mean",
        "place.near_eyes",
    )
    shared = [f"{name}_{group}" for name in per_frequency("phase.icpc", wavelets) for group in GROUP_NAMES]
    return {"channel_features": channel, "shared_features": shared}


def newest(stored: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """The same for a model that is trained now. Add a feature here; saved models keep their own lists."""
    first = format_1(stored)
    return {
        "channel_features": (*first["channel_features"], *field.NAMES, *sharpness.NAMES),
        "shared_features": (*first["shared_features"], SLOWING),
    }
