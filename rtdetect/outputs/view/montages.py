"""The montages that EEG is read in, and the leads from which a page derives them."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY, is_auxiliary, is_ecg, parse_label
from rtdetect.base.text import printable
from rtdetect.condition.montage import LONGITUDINAL, Montage, bipolar

MOST_TRACES = 32
_ROWS_ACROSS = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TRANSVERSE = tuple(f"{left}-{right}" for row in map(str.split, _ROWS_ACROSS) for left, right in pairwise(row))
_AVERAGE_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "F3 C3 P3", "F4 C4 P4", "Fz Cz Pz")
_LEAST_FOR_AVERAGE = 4
_LONGEST_TEXT = 300


@dataclass(frozen=True, eq=False)
class DisplayMontage:
    """The traces from top to bottom. `chains` numbers each one's group; groups are drawn with a gap between.

    In the `average` montage, the page takes the mean of the sound traces from each.
    """

    kind: str
    title: str
    montage: Montage
    chains: tuple[int, ...]

    def rows_of(self, channels: Sequence[str]) -> list[int]:
        """The traces that show these channels, in their order: by name, or else by the electrodes named."""
        rows: list[int] = []
        sites = [set(parse_label(name) or ()) for name in self.montage.names]
        for channel in channels:
            named = set(parse_label(channel) or ())
            same = [i for i, name in enumerate(self.montage.names) if name == channel or sites[i] == (named or None)]
            electrodes = named.intersection(TEN_TWENTY)
            rows += same or [i for i, pair in enumerate(sites) if electrodes & pair]
        return list(dict.fromkeys(rows))


class Leads:
    """The columns that a page needs for every montage of a signal. The ECG, if there is one, comes last.

    `banks` is how many pages of channels as recorded are offered.
    """

    def __init__(self, labels: Sequence[str], banks: int = 1) -> None:
        self._labels = tuple(labels)
        self._montages = montages_of(labels, banks)
        used = np.flatnonzero(np.vstack([layout.montage.weights for layout in self._montages]).any(axis=0)).tolist()
        hearts = [i for i, label in enumerate(labels) if is_ecg(label) and i not in used][:1]
        self._has_ecg = bool(hearts)
        self.columns = [*used, *hearts]
        self._rows: dict[str, list[list[int]]] = {}
        self.selection = selection([labels[i] for i in self.columns], self.columns, len(labels))

    def description(self) -> dict[str, Any]:
        """For the page. Each trace's `terms` pair a lead with its weight."""
        montages = [
            {
                "kind": layout.kind,
                "title": layout.title,
                "names": [shortened(name) for name in layout.montage.names],
                "chains": layout.chains,
                "terms": [
                    [(lead, weight) for lead, weight in enumerate(row) if weight]
                    for row in layout.montage.weights[:, self.columns].tolist()
                ],
            }
            for layout in self._montages
        ]
        count = len(self.columns)
        return {"leads": count, "ecg": count - 1 if self._has_ecg else None, "montages": montages}

    def rows_of(self, channels: tuple[str, ...]) -> list[list[int]]:
        """For each montage, the traces that show these channels."""
        for channel in channels:
            if channel not in self._rows:
                self._rows[channel] = [layout.rows_of([channel]) for layout in self._montages]
        each = [self._rows[channel] for channel in channels]
        return [sorted({row for rows in each for row in rows[i]}) for i in range(len(self._montages))]

    def named(self, labels: Container[str]) -> list[int]:
        return [lead for lead, column in enumerate(self.columns) if self._labels[column] in labels]


def montages_of(labels: Sequence[str], banks: int = 1) -> list[DisplayMontage]:
    """Those that the channels can make. The first is longitudinal if that shows most of the EEG, else as recorded."""
    columns = [i for i, label in enumerate(labels) if not is_auxiliary(label)] or list(range(len(labels)))
    recorded = [_as_recorded(labels, columns, first) for first in range(0, len(columns), MOST_TRACES)[:banks]]
    along, across = _pairs("longitudinal", labels, LONGITUDINAL), _pairs("transverse", labels, _TRANSVERSE)
    derived = [layout for layout in (along, across, _average(labels)) if layout.chains]
    is_cap = 2 * len(along.chains) >= min(len(columns), len(TEN_TWENTY))
    return derived + recorded if is_cap else recorded + derived


def layout_of(labels: Sequence[str]) -> DisplayMontage:
    """The montage to show unless another is chosen."""
    return montages_of(labels)[0]


def sides_of(names: Sequence[str]) -> dict[str, list[int]]:
    """The traces over each hemisphere, or all as one if the names do not tell both apart."""
    sides: dict[str, list[int]] = {"Left": [], "Right": []}
    for row, name in enumerate(names):
        if (site := parse_label(name)) and (number := re.search(r"\d+", site.electrode)):
            sides["Left" if int(number[0]) % 2 else "Right"].append(row)
    return sides if all(sides.values()) else {"All": list(range(len(names)))}


def shortened(text: str) -> str:
    """A user's text as a page gets it."""
    return printable(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)


def selection(names: Sequence[str], columns: Sequence[int], width: int) -> Montage:
    """Some of a source's `width` columns, unchanged."""
    weights = np.zeros((len(columns), width))
    weights[range(len(columns)), columns] = 1.0
    return Montage(tuple(names), weights)


def _pairs(kind: str, labels: Sequence[str], wanted: Sequence[str]) -> DisplayMontage:
    pairs = bipolar(labels, wanted)
    ends = [name.split("-") for name in pairs.names]
    chains = np.cumsum([i > 0 and ends[i][0] != ends[i - 1][1] for i in range(len(ends))])
    rows = [pairs.names.index(name) for name in pairs.present]
    title = f"{kind.title()} bipolar" + f", {len(rows)} of {len(ends)} pairs" * (len(rows) < len(ends))
    return DisplayMontage(kind, title, Montage(pairs.present, pairs.weights[rows]), tuple(chains[rows].tolist()))


def _average(labels: Sequence[str]) -> DisplayMontage:
    """Each electrode against the site that reaches the most of them, which may be the recording's reference."""
    chain_of = {electrode: chain for chain, text in enumerate(_AVERAGE_CHAINS) for electrode in text.split()}

    def against(site: str) -> tuple[list[int], Montage]:
        pairs = bipolar(labels, [f"{electrode}-{site}" for electrode in chain_of])
        return [i for i, electrode in enumerate(chain_of) if electrode == site or pairs.weights[i].any()], pairs

    sites = dict.fromkeys(site.reference for site in map(parse_label, labels) if site and "-" not in site.reference)
    choices = map(against, list(sites)[:MOST_TRACES] or ["Cz"])
    rows, pairs = max(choices, key=lambda choice: (len(choice[0]), -np.abs(choice[1].weights).sum()))
    electrodes = [list(chain_of)[row] for row in rows]
    if len(rows) < _LEAST_FOR_AVERAGE or len(sides_of(electrodes)) < 2:  # the mean of one side is no reference
        rows, electrodes = [], []
    montage = Montage(tuple(f"{electrode}-Avg" for electrode in electrodes), pairs.weights[rows])
    return DisplayMontage("average", f"Average of {len(rows)}", montage, tuple(map(chain_of.__getitem__, electrodes)))


def _as_recorded(labels: Sequence[str], columns: Sequence[int], first: int) -> DisplayMontage:
    shown = columns[first : first + MOST_TRACES]
    part = f"{first + 1} to {first + len(shown)}" if first else f"first {len(shown)}"
    title = "As recorded" + f", {part} of {len(columns)} channels" * (len(shown) < len(columns))
    names = [labels[i].strip() or f"#{i + 1}" for i in shown]
    kind = f"recorded{first or ''}"
    return DisplayMontage(kind, title, selection(names, shown, len(labels)), (0,) * len(shown))
