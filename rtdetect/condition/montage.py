"""A model's channels as weighted sums of a source's columns."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import parse_label

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
LONGITUDINAL = tuple(f"{front}-{back}" for chain in map(str.split, _CHAINS) for front, back in pairwise(chain))
"""The 18 longitudinal bipolar pairs, in clinical order."""


@dataclass(frozen=True, eq=False)
class Montage:
    """`weights` has shape (channels, source columns). A channel whose row is all zero is missing."""

    names: tuple[str, ...]
    weights: Floats

    @property
    def present(self) -> tuple[str, ...]:
        return tuple(name for name, row in zip(self.names, self.weights, strict=True) if row.any())


def bipolar(labels: Sequence[str], pairs: Sequence[str] = LONGITUDINAL) -> Montage:
    """Derive pairs such as `F7-T7` from whatever the source measures.

    Each column is the difference of two sites, so a pair is the sum along the shortest chain of columns
    that leads from one of its electrodes to the other: the pair itself, its reverse, or two columns with
    one reference. Of two columns with the same derivation the first is used.
    """
    links: dict[str, dict[str, tuple[int, float]]] = defaultdict(dict)
    for column, label in enumerate(labels):
        if derivation := parse_label(label):
            links[derivation.electrode].setdefault(derivation.reference, (column, 1.0))
            links[derivation.reference].setdefault(derivation.electrode, (column, -1.0))
    weights = np.zeros((len(pairs), len(labels)))
    for row, pair in zip(weights, pairs, strict=True):
        for column, sign in _chain(links, *pair.split("-")):
            row[column] = sign
    return Montage(tuple(pairs), weights)


def _chain(links: dict[str, dict[str, tuple[int, float]]], start: str, end: str) -> list[tuple[int, float]]:
    routes: dict[str, list[tuple[int, float]]] = {start: []}
    queue = deque([start])
    while queue and end not in routes:
        site = queue.popleft()
        for neighbour, link in links[site].items():
            if neighbour not in routes:
                routes[neighbour] = [*routes[site], link]
                queue.append(neighbour)
    return routes.get(end, [])
