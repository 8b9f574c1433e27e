"""Voltage units, as amplifiers and files spell them, and what is usual of a signal."""

import re
from functools import lru_cache

from rtdetect.base.errors import InputError

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_UNSTATED = {"", "-", "?", "n/a", "na", "none", "unknown"}
_CYRILLIC = {"мкв": "uv", "мв": "mv", "нв": "nv", "в": "v"}
_USUAL = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}

MAINS_HZ = (50, 60)

PLAUSIBLE_UV = (0.4, 2500.0)
"""The span of standard deviations that scalp or intracranial EEG can have."""


@lru_cache(maxsize=256)
def parse_unit(unit: str) -> float | None:
    """Microvolts in one `unit`, or None if it is no voltage. No unit at all is taken for microvolts."""
    text = re.sub("â?µ|μ|î¼|\x83ê", "u", unit.strip().lower())  # µ, also as UTF-8 and Shift JIS misread for Latin-1
    text = _CYRILLIC.get(text, text)
    if text in _UNSTATED:
        return 1.0
    if re.fullmatch(r"0|-[1-9]", text):  # mne-lsl states a power of ten of volts
        return 10.0 ** (int(text) + 6)
    if match := re.fullmatch(r"([a-z]*?)[ _-]?(v|volts?)", text):
        return _PREFIXES.get(match[1])
    return None


def microvolts_per_unit(unit: str) -> float:
    """As `parse_unit`, but refuses what is no voltage."""
    scale = parse_unit(unit)
    if scale is None:
        raise InputError(f"{unit!r} is not a unit of voltage; give --unit with one of {', '.join(_USUAL)}")
    return scale


def amplitude_problem(std_uv: float, scale: float) -> str | None:
    """Say what is wrong if no EEG has this standard deviation, when read at `scale` µV a unit."""
    low, high = PLAUSIBLE_UV
    if low <= std_uv <= high or not std_uv > 0:
        return None
    problem = f"the signal varies by about {std_uv:.3g} µV, which is too {'little' if std_uv < low else 'much'}"
    for name, other in _USUAL.items():
        if low <= std_uv / scale * other <= low * 1000:
            return f"{problem} for EEG; --unit {name} would fit"
    return f"{problem} for EEG; check the amplifier's gain and --unit"
