"""How the 18 longitudinal pairs lie to each other."""

import re

import numpy as np

from rtdetect.base.electrodes import REGIONS
from rtdetect.condition.montage import LONGITUDINAL

_SITES = [set(pair.split("-")) for pair in LONGITUDINAL]


def _across(pair: str) -> str:
    """Odd numbers are on the left, and the next even one is opposite."""
    return re.sub(r"\d", lambda digit: str(int(digit[0]) + (1 if int(digit[0]) % 2 else -1)), pair)


PAIRS = len(LONGITUDINAL)
ADJACENT = np.array([[a is not b and bool(a & b) for b in _SITES] for a in _SITES])
"""Which pairs share an electrode."""

OPPOSITE = np.array([[_across(a) == b for b in LONGITUDINAL] for a in LONGITUDINAL])
"""Each pair's mirror image; one on the midline is its own."""

_FRONTOPOLAR = np.array([pair.startswith("Fp") for pair in LONGITUDINAL])
NEAR_EYES = np.where(_FRONTOPOLAR, 1.0, 0.4 * ADJACENT[_FRONTOPOLAR].any(axis=0))
"""Roughly how much of a blink each pair sees."""

GROUPS = [
    list(range(PAIRS)),
    *([i for i, sites in enumerate(_SITES) if sites & set(region)] for region in REGIONS.values()),
]
"""All pairs, and then those that touch each region."""
