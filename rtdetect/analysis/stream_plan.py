"""From what a user asks of a `FeatureStream`, in seconds and Hz, to the settings of its stages."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtdetect.analysis.checks import check_apart, check_bands
from rtdetect.analysis.names import choose
from rtdetect.analysis.spectra import usual_order
from rtdetect.analysis.waveform import FILTER_S
from rtdetect.base.errors import InputError
from rtdetect.condition.conditioner import ConditionSettings
from rtdetect.features.bands import BANDS, Band
from rtdetect.features.bicoherence import BicoherenceSettings
from rtdetect.features.burg import BurgSettings
from rtdetect.features.hilbert import HilbertSettings
from rtdetect.features.phase import PhaseSettings, morlet
from rtdetect.features.spectrum import SpectrumSettings

FAMILIES = ("burg", "bicoherence", "hilbert", "phase")
LEAST_RATE_HZ = 32.0
USUAL_LEAST_RATE_HZ = 100.0  # the low-pass of a lower rate would lag more
LEAST_WINDOW_SAMPLES = 24
LONGEST_S = 60.0
WAVELET_CYCLES = 3.0
GRID_HZ = 0.125

_HIGHEST_HZ = 500.0
_NARROWEST_HZ = 2 * GRID_HZ
_LOWPASS_TAPS, _LOWPASS_SHARE, _FLAT_SHARE = 40, 0.45, 0.4  # so many taps leave the band flat up to 0.4 of the rate
_CLIP_UV = 4000.0
_LONGEST_STEP_S = 0.25  # the detector's hop, for which the checks of a channel's quality are made
_LEAST_STEPS, _LEAST_STEP_SAMPLES = 4, 3
_SHORTEST_HOP_S, _SHORTEST_WINDOW_S = 0.02, 0.1
_HALF_SEGMENT_S = 0.5
_LONGEST_PERIOD_S = 1.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class StreamPlan:
    """The stages advance in steps of `condition.hop` samples, and a row is given out every `hop` steps.

    A row describes `window` steps, and depends on `lead` more before them. A family that is not wanted has None.
    """

    condition: ConditionSettings
    hop: int
    window: int
    lead: int
    burg: tuple[BurgSettings, SpectrumSettings] | None
    bicoherence: BicoherenceSettings | None
    hilbert: HilbertSettings | None
    phase: PhaseSettings | None

    @property
    def step_s(self) -> float:
        return self.condition.hop / self.condition.rate


def plan_stream(
    rate: float,
    channels: int,
    families: Sequence[str],
    window: float,
    hop: float,
    bands: Mapping[str, Band] | None,
    order: int | None,
    highpass: float,
) -> StreamPlan:
    if rate < LEAST_RATE_HZ:
        raise InputError(f"{rate:g} Hz is too slow: features need a sampling rate of {LEAST_RATE_HZ:g} Hz or more")
    wanted = {choose(family, FAMILIES, "family") for family in families}
    edges = _edges(bands, rate)
    low, high = min(low for low, _ in edges), max(high for _, high in edges)
    if not 0.01 <= highpass < min(high, _FLAT_SHARE * rate):
        raise InputError(f"highpass must be at least 0.01 Hz, and below the highest band edge, not {highpass:g}")
    least_rate = min(rate, max(high / _FLAT_SHARE, USUAL_LEAST_RATE_HZ))
    steps_a_hop, steps, step = _steps(window, hop, least_rate)
    step_s = hop / steps_a_hop
    inner = step / step_s
    length = steps * step

    burg = coupling = hilbert = phase = None
    reach = [0]  # the samples before the window that each family depends on
    if "burg" in wanted:
        order = usual_order("burg", length, inner) if order is None else order
        if not 0 < order < length / 2:
            raise InputError(f"the order must be 1 to {(length - 1) // 2} for this window, not {order}")
        lags = min(round(_LONGEST_PERIOD_S * inner), length // 2)
        burg = BurgSettings(int(order), steps, lags), SpectrumSettings(inner, edges, GRID_HZ)
    if "bicoherence" in wanted:
        check_apart(edges)
        stride = max(min(round(_HALF_SEGMENT_S / step_s), steps // 4), 1)
        coupling = BicoherenceSettings(inner, 2 * stride * step, stride, steps // stride - 1, edges)
        reach.append((stride - 1) * step)
    if "hilbert" in wanted:
        hilbert = HilbertSettings(inner, (low, high), round(FILTER_S * inner) | 1, steps)
        reach.append(hilbert.taps - 1)
    middles = dict.fromkeys(sum(band) / 2 for band in edges)
    wavelets = [f for f in middles if f <= _FLAT_SHARE * inner and len(morlet(f, inner, WAVELET_CYCLES)) <= length / 2]
    if "phase" in wanted and wavelets and channels > 1:
        phase = PhaseSettings(inner, tuple(wavelets), WAVELET_CYCLES, steps, 1 if step % 2 else 2)
        reach.append(phase.history(step) - 1)
    lead = math.ceil(max(reach) / step)
    lowpass, span = _LOWPASS_SHARE * least_rate, _LOWPASS_TAPS / least_rate
    condition = ConditionSettings(inner, step, highpass, lowpass, span, _CLIP_UV, min(steps + lead, 4096))
    return StreamPlan(condition, steps_a_hop, steps, lead, burg, coupling, hilbert, phase)


def _edges(bands: Mapping[str, Band] | None, rate: float) -> tuple[Band, ...]:
    if bands is None:
        top = math.floor(_FLAT_SHARE * rate)
        return tuple((low, min(high, top)) for low, high in BANDS.values() if low < top)
    check_bands(bands)
    highest = min(rate / 2, _HIGHEST_HZ)
    for name, (low, high) in bands.items():
        if high > highest or high - low < _NARROWEST_HZ:
            raise InputError(
                f"the band {name!r} must be {_NARROWEST_HZ:g} Hz wide or more, and end at {highest:g} Hz or below,"
                f" not ({low:g}, {high:g})"
            )
    return tuple(dict.fromkeys((float(low), float(high)) for low, high in bands.values()))


def _steps(window: float, hop: float, least_rate: float) -> tuple[int, int, int]:
    """The steps in a hop, the steps in a window, and the samples in a step."""
    for name, seconds, shortest in (
        ("window", window, max(LEAST_WINDOW_SAMPLES / least_rate, _SHORTEST_WINDOW_S)),
        ("hop", hop, max(_LEAST_STEP_SAMPLES / least_rate, _SHORTEST_HOP_S)),
    ):
        if not shortest - _ROUNDING <= seconds <= LONGEST_S:
            raise InputError(f"the {name} must be {shortest:.3g} to {LONGEST_S:g} s here, not {seconds:g}")
    steps_a_hop = math.ceil(hop / min(_LONGEST_STEP_S, window / _LEAST_STEPS) - _ROUNDING)
    step_s = hop / steps_a_hop
    return steps_a_hop, round(window / step_s), math.ceil(step_s * least_rate - _ROUNDING)
