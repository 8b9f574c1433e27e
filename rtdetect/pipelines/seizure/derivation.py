"""The channels that the seizure model gets from a source, and what the user should know about them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.condition.montage import LONGITUDINAL, Montage, bipolar

_VALIDATED_PAIRS = 12

# The 10-10 sites of headsets, each under the 10-20 site that it can stand in for.
_STAND_INS = {
    "Fp1": ("AF7", "AF3"),
    "Fp2": ("AF8", "AF4"),
    "F7": ("F5", "FT7", "F9", "FT9"),
    "F8": ("F6", "FT8", "F10", "FT10"),
    "F3": ("F1", "FC3"),
    "F4": ("F2", "FC4"),
    "C3": ("C5", "C1", "FC5", "CP3"),
    "C4": ("C6", "C2", "FC6", "CP4"),
    "T7": ("TP7", "T9", "TP9"),
    "T8": ("TP8", "T10", "TP10"),
    "P7": ("P5", "P9"),
    "P8": ("P6", "P10"),
    "P3": ("P1", "CP1", "CP5"),
    "P4": ("P2", "CP2", "CP6"),
    "O1": ("PO7", "PO3"),
    "O2": ("PO8", "PO4"),
    "Fz": ("AFz", "FCz"),
    "Pz": ("CPz", "POz"),
}
_HEADSET_PAIRS = 2


class Derived(NamedTuple):
    montage: Montage
    least_channels: int
    notes: tuple[str, ...]


def derive(labels: Sequence[str], least_channels: int, stand_ins_below: int, own_pairs: Sequence[str] = ()) -> Derived:
    """The longitudinal pairs if there are `stand_ins_below` of them, else the nearest that a headset allows.

    A model with `own_pairs` gets those instead.
    """
    if own_pairs:
        return _own(labels, own_pairs, least_channels)
    montage = bipolar(labels)
    if len(montage.present) >= _VALIDATED_PAIRS:
        return Derived(montage, least_channels, ())
    if len(montage.present) < stand_ins_below:
        montage = _improvise(labels)
    count = len(montage.present)
    if count < _HEADSET_PAIRS:
        raise InputError(
            f"the channels ({listed(map(repr, labels))}) do not fit the seizure model. "
            f"It needs the electrodes {' '.join(TEN_TWENTY)}, "
            f"or their longitudinal bipolar pairs; it can do with {least_channels} of the 18 pairs. "
            "If these are such electrodes, name them in order with --channels. For other pairs of 10-10 sites, "
            "`rtdetect train seizure` makes a model of their own"
        )
    note = f"the model was not validated for so few channels, and may miss seizures: {', '.join(montage.present)}"
    return Derived(montage, _least_of(count, least_channels), (note,))


def pairs_of(labels: Sequence[str]) -> tuple[str, ...]:
    """The pairs for a model of its own: bipolar channels as they are, and the others each against the next."""
    parsed = list(dict.fromkeys(filter(None, map(parse_label, labels))))
    sites = [(own.electrode, own.reference) for own in parsed if parse_label(own.reference)]
    sites += pairwise(own.electrode for own in parsed if not parse_label(own.reference))
    return bipolar(labels, ["-".join(pair) for pair in sites]).present[: len(LONGITUDINAL)]


def _own(labels: Sequence[str], pairs: Sequence[str], least_channels: int) -> Derived:
    """Each pair takes the place of the free longitudinal pair that has most electrodes in common with it."""
    names, weights = list(LONGITUDINAL), np.zeros((len(LONGITUDINAL), len(labels)))
    free = {row: set(name.split("-")) for row, name in enumerate(LONGITUDINAL)}
    for pair in sorted(pairs, key=lambda pair: pair not in LONGITUDINAL):
        row = max(free, key=lambda row: len(free[row] & set(pair.split("-"))))
        names[row], weights[row] = pair, bipolar(labels, [pair]).weights[0]
        del free[row]
    montage, least = Montage(tuple(names), weights), _least_of(len(pairs), least_channels)
    if len(montage.present) < least:
        raise InputError(
            f"the channels ({listed(map(repr, labels))}) do not fit this model, which was trained on the pairs "
            f"{', '.join(pairs)}. If these are such channels, name them in order with --channels"
        )
    missing = [pair for pair in pairs if pair not in montage.present]
    return Derived(montage, least, (f"the model's pairs {', '.join(missing)} are missing",) if missing else ())


def _least_of(count: int, least_channels: int) -> int:
    return min(least_channels, max(_HEADSET_PAIRS, (count + 1) // 2))


def _improvise(labels: Sequence[str]) -> Montage:
    """Walk each chain front to back, pairing the sites that are there, or their stand-ins."""
    sites = {site for label in labels for site in parse_label(label) or ()}
    names = list(LONGITUDINAL)
    weights = np.zeros((len(names), len(labels)))
    used: set[str] = set()
    previous_back, front = "", None
    for row, pair in enumerate(LONGITUDINAL):
        ends = pair.split("-")
        found = [next((s for s in (end, *_STAND_INS.get(end, ())) if s in sites), None) for end in ends]
        front = front if ends[0] == previous_back else found[0]
        previous_back = ends[1]
        if front and found[1] and (name := f"{front}-{found[1]}") not in used:
            used.add(name)
            names[row], weights[row] = name, bipolar(labels, [name]).weights[0]
        front = found[1] or front
    return Montage(tuple(names), weights)
