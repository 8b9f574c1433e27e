"""Bounds on input, set well above real use and checked before anything is allocated."""

from rtdetect.base.errors import InputError

MAX_CHANNELS = 4096
MAX_RATE_HZ = 100_000.0
MIN_DETECTION_RATE_HZ = 100.0
MAX_LINE_BYTES = 1 << 20
MAX_MODEL_BYTES = 512 << 20


def fast_enough(rate: float) -> bool:
    """Whether a signal has the band that detection needs. A rate taken from time stamps may fall a little short."""
    return rate >= MIN_DETECTION_RATE_HZ * 0.999


def check_detection_rate(rate: float, name: str = "") -> None:
    if not fast_enough(rate):
        problem = f"{rate:g} Hz is too slow: detection needs {MIN_DETECTION_RATE_HZ:g} Hz or more"
        raise InputError(f"{name}: {problem}" if name else problem)


def check_signal(rate: float, channels: int) -> None:
    """Refuse a sampling rate or a channel count that no EEG amplifier has."""
    if not 0 < rate <= MAX_RATE_HZ:
        raise InputError(f"the sampling rate must be above 0 and at most {MAX_RATE_HZ:g} Hz, not {rate:g}")
    if not 0 < channels <= MAX_CHANNELS:
        raise InputError(f"a signal must have 1 to {MAX_CHANNELS} channels, not {channels}")
