"""The montages that EEG is read in, and the leads from which a page derives them."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY, electrode_name, is_auxiliary, is_ecg, numbered_in_banks, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed, printable
from rtdetect.base.units import parse_unit
from rtdetect.condition.montage import LONGITUDINAL, Montage, bipolar

MOST_TRACES = 32
LIVE_BANKS = 3  # of channels as recorded; each costs the page and the server 5 minutes of its samples
_ON_ONE_PAGE = 40  # so that a cap of 32 keeps its EOG and EMG beside it
_ROWS_ACROSS = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TRANSVERSE = tuple(f"{left}-{right}" for row in map(str.split, _ROWS_ACROSS) for left, right in pairwise(row))
_AVERAGE_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "F3 C3 P3", "F4 C4 P4", "Fz Cz Pz")
_LEAST_FOR_AVERAGE = 4
_LONGEST_TEXT = 300
_LARGEST_FILE = 1 << 16
_EAR = re.compile(r"(?<![A-Z0-9])[AM]([12])(?![A-Z0-9])", re.IGNORECASE)
_EAR_SITES = {"1": "I9", "2": "I10"}  # on no cap, so they can stand for the ears, which `bipolar` does not know


class OwnMontage(NamedTuple):
    """A user's montage: the lines of its file, each with the number of its group."""

    name: str
    traces: tuple[tuple[str, int], ...]


def read_montage(path: Path) -> OwnMontage:
    """A trace a line, a blank line between groups, and comments after `#`."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or "it is not text"
        raise InputError(f"--montage {path}: cannot be read: {why}") from None
    traces, group = [], 0
    for line in text.splitlines():
        group += not line.strip()
        if trace := line.partition("#")[0].strip():
            traces.append((trace, group))
    if not 0 < len(traces) <= _ON_ONE_PAGE:
        raise InputError(f"--montage {path}: it must have 1 to {_ON_ONE_PAGE} lines such as Fp1-F7, not {len(traces)}")
    return OwnMontage(path.stem, tuple(traces))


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

    `banks` is how many pages of channels as recorded are offered. The last `set_aside` of the labels are of channels
    that detection does not use, and `units` tell which are no voltages. `warnings` name what `own` montages lack.
    """

    def __init__(
        self,
        labels: Sequence[str],
        banks: int = 1,
        own: Sequence[OwnMontage] = (),
        units: Sequence[str] = (),
        set_aside: int = 0,
    ) -> None:
        self._labels, self._units = tuple(labels), tuple(units)
        eeg = [*labels[: len(labels) - set_aside], *[""] * set_aside]
        hearts = [i for i, label in enumerate(labels) if is_ecg(label) and i not in _eeg_columns(eeg)][:1]
        others = [i for i, label in enumerate(labels) if any(map(str.isalpha, label)) and i not in hearts]
        made = [_own(index, montage, labels) for index, montage in enumerate(own)]
        self.warnings = [
            f"the montage {montage.name} lacks {listed(lacking)}, which these channels cannot make"
            for montage, (_, lacking) in zip(own, made, strict=True)
            if lacking
        ]
        recorded = _as_recorded(labels, list(dict.fromkeys([*_eeg_columns(eeg), *others])), banks)
        self._montages = [*_in_order(eeg, recorded), *(layout for layout, _ in made if layout.chains)]
        weights = np.vstack([layout.montage.weights for layout in self._montages])
        used = [i for i in np.flatnonzero(weights.any(axis=0)).tolist() if i not in hearts]
        self._has_ecg = bool(hearts)
        self.columns = [*used, *hearts]
        self._rows: dict[str, list[list[int]]] = {}
        self.selection = selection([labels[i] for i in self.columns], self.columns, len(labels))

    def description(self) -> dict[str, Any]:
        """For the page. Each trace's `terms` pair a lead with its weight. `fitted` leads are no voltages."""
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
        fitted = [lead for lead, i in enumerate(self.columns) if self._units and not parse_unit(self._units[i])]
        return {"leads": count, "ecg": count - 1 if self._has_ecg else None, "fitted": fitted, "montages": montages}

    def rows_of(self, channels: Sequence[str]) -> list[list[int]]:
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
    return _in_order(labels, _as_recorded(labels, _eeg_columns(labels), banks))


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


def _eeg_columns(labels: Sequence[str]) -> list[int]:
    return [i for i, label in enumerate(labels) if not is_auxiliary(label)] or list(range(len(labels)))


def _in_order(labels: Sequence[str], recorded: list[DisplayMontage]) -> list[DisplayMontage]:
    along, across = _pairs("longitudinal", labels, LONGITUDINAL), _pairs("transverse", labels, _TRANSVERSE)
    derived = [layout for layout in (along, across, _average(labels), *_to_ears(labels)) if layout.chains]
    count = min(len(_eeg_columns(labels)), len(TEN_TWENTY))
    is_cap = 2 * len(along.chains) >= count and 2 * along.montage.weights.any(axis=0).sum() > count
    return derived + recorded if is_cap else recorded + derived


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


def _with_ear_sites(label: str) -> str:
    return _EAR.sub(lambda ear: _EAR_SITES[ear[1]], label)


def _to_ears(labels: Sequence[str]) -> list[DisplayMontage]:
    """Each side against its own ear or mastoid, with the midline against the left; and all against their mean."""
    if numbered_in_banks(labels):
        return []
    chain_of = {electrode: chain for chain, text in enumerate(_AVERAGE_CHAINS) for electrode in text.split()}
    sites = list(map(_with_ear_sites, labels))
    left, right = (bipolar(sites, [f"{name}-{ear}" for name in chain_of]).weights for ear in _EAR_SITES.values())
    is_right = np.array([name[-1] in "2468" for name in chain_of])
    has_both = left.any(axis=1, keepdims=True) & right.any(axis=1, keepdims=True)
    layouts = []
    for kind, title, ends, weights in (
        ("ears", "Same-side ear", np.where(is_right, "A2", "A1"), np.where(is_right[:, None], right, left)),
        ("linked", "Linked ears", ["A12"] * len(chain_of), (left + right) / 2 * has_both),
    ):
        rows = np.flatnonzero(weights.any(axis=1))
        names = tuple(f"{list(chain_of)[row]}-{ends[row]}" for row in rows)
        chains = tuple(list(chain_of.values())[row] for row in rows)
        layouts.append(DisplayMontage(kind, title, Montage(names, weights[rows]), chains))
    return layouts


def _own(index: int, own: OwnMontage, labels: Sequence[str]) -> tuple[DisplayMontage, list[str]]:
    """The traces that the channels can make, and the lines that they cannot."""
    weights = np.array([_weights_of(trace, labels) for trace, _ in own.traces])
    made = [bool(row.any()) for row in weights]
    kept = [line for line, is_made in zip(own.traces, made, strict=True) if is_made]
    montage = Montage(tuple(trace for trace, _ in kept), weights[made])
    layout = DisplayMontage(f"own{index}", shortened(own.name), montage, tuple(group for _, group in kept))
    return layout, [trace for trace, _ in own.traces if trace not in montage.names]


def _weights_of(trace: str, labels: Sequence[str]) -> Floats:
    """A channel by its label or its electrode, a pair of electrodes, or one channel less another."""
    sites, known = list(map(_with_ear_sites, labels)), [label.strip().casefold() for label in labels]

    def channel(name: str) -> Floats | None:
        site = electrode_name(_with_ear_sites(name))
        same = [i for i, label in enumerate(known) if label == name.strip().casefold()]
        same += [i for i, label in enumerate(sites) if site and (parse_label(label) or ("",))[0] == site]
        return np.eye(1, len(labels), same[0])[0] if same else None

    if (whole := channel(trace)) is not None:
        return whole
    ends = [electrode_name(_with_ear_sites(end)) for end in trace.split("-")]
    if len(ends) == 2 and all(ends):
        return np.array(bipolar(sites, [f"{ends[0]}-{ends[1]}"]).weights[0])
    for dash in re.finditer("-", trace):
        first, second = channel(trace[: dash.start()]), channel(trace[dash.end() :])
        if first is not None and second is not None:
            return first - second
    return np.zeros(len(labels))


def _as_recorded(labels: Sequence[str], columns: Sequence[int], banks: int) -> list[DisplayMontage]:
    size = _ON_ONE_PAGE if len(columns) <= _ON_ONE_PAGE else MOST_TRACES
    layouts = []
    for first in range(0, len(columns), size)[:banks]:
        shown = columns[first : first + size]
        part = f"{first + 1} to {first + len(shown)}" if first else f"first {len(shown)}"
        title = "As recorded" + f", {part} of {len(columns)} channels" * (len(shown) < len(columns))
        montage = selection([labels[i].strip() or f"#{i + 1}" for i in shown], shown, len(labels))
        layouts.append(DisplayMontage(f"recorded{first or ''}", title, montage, (0,) * len(shown)))
    return layouts
