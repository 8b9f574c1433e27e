"""What goes wrong in labs, on request."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk, Header, Item
from rtdetect.base.units import microvolts_per_unit, parse_unit

from . import contact

_SPAN = ("at", "for", "every")
_ELECTRODE = (*_SPAN, "channels")
# Each kind's settings, and the defaults of `value` and `for`.
_KINDS: dict[str, tuple[tuple[str, ...], str, float]] = {
    "nan": (_ELECTRODE, "0", math.inf),
    "flat": (_ELECTRODE, "0", math.inf),
    "rail": (("value", *_ELECTRODE), "187500", math.inf),
    "pop": (("value", *_ELECTRODE), "3000", math.inf),
    "loose": (("value", *_ELECTRODE), "200", math.inf),
    "sway": (("value", *_ELECTRODE), "150", math.inf),
    "tap": (("value", *_ELECTRODE), "150", math.inf),
    "muscle": (("value", *_ELECTRODE), "60", math.inf),
    "hum": (("value", *_ELECTRODE), "50", math.inf),
    "offset": (("value", *_ELECTRODE), "4000", math.inf),
    "drop": (_SPAN, "0", 2.0),
    "unit": (("value",), "V", math.inf),
    "stall": (_SPAN, "0", 3.0),
    "restart": (_SPAN, "0", 3.0),
    "jitter": (("value",), "0.05", math.inf),
    "clock": (("value", "at"), "unix", math.inf),
    "rate": (("value",), "0.5", math.inf),
    "unlabelled": ((), "0", math.inf),
}
STREAM_ONLY = ("stall", "restart", "jitter", "clock", "rate", "unlabelled")
_HUM_UV = 100.0


@dataclass(frozen=True)
class Fault:
    """One fault, from `at` for `length` seconds of signal, and again after each `every`."""

    kind: str
    value: str
    at: float = 0.0
    length: float = math.inf
    every: float = math.inf
    channels: tuple[str, ...] = ()

    def active(self, time: Floats | float) -> np.ndarray:
        since = np.asarray(time) - self.at
        return (since >= 0) & (np.abs(since) % self.every < self.length)


def parse_fault(text: str) -> Fault:
    """Read `KIND[=VALUE][,at=S][,for=S][,every=S][,channels=A+B]`."""
    (kind, _, value), *rest = (part.strip().partition("=") for part in text.split(","))
    if kind not in _KINDS:
        raise InputError(f"--fault {text!r}: the kind must be one of {', '.join(_KINDS)}")
    allowed, usual, length = _KINDS[kind]
    settings = {name: setting for name, _, setting in rest} | ({"value": value} if value else {})
    if unknown := settings.keys() - set(allowed):
        raise InputError(f"--fault {text!r}: {kind} takes {', '.join(allowed) or 'nothing'}, not {min(unknown)!r}")
    value = settings.get("value", usual)
    try:
        at = float(settings.get("at", 10.0 if length < math.inf else 0.0))
        length, every = float(settings.get("for", length)), float(settings.get("every", math.inf))
        number = microvolts_per_unit(value) if kind == "unit" else 1.0 if value == usual else float(value)
    except ValueError:
        raise InputError(f"--fault {text!r}: times and values must be numbers, and a unit V, mV, uV or nV") from None
    if not (0 <= at < math.inf and length > 0 and (every > length or every == math.inf)):
        raise InputError(f"--fault {text!r}: `at` must be 0 or more, `for` above 0, and `every` longer than `for`")
    if not math.isfinite(number) or (number <= 0 and kind in ("jitter", "rate", "hum")):
        raise InputError(f"--fault {text!r}: {kind} cannot be {value}")
    channels = tuple(settings["channels"].split("+")) if "channels" in settings else ()
    return Fault(kind, value, at, length, every, channels)


def spoil(header: Header, items: Iterable[Item], faults: Sequence[Fault]) -> Iterator[Item]:
    """The items with the faults of the signal itself. Those of its transport are the sender's."""
    faults = [fault for fault in faults if fault.kind not in STREAM_ONLY]
    columns = [np.array(_columns(header, fault)) for fault in faults]  # refuses a wrong label before anything is sent
    scale = np.array([parse_unit(unit) or 1.0 for unit in header.units])

    def spoiled(chunk: Chunk) -> Iterator[Chunk]:
        time = (chunk.start + np.arange(len(chunk.samples))) / header.rate
        samples = chunk.samples * scale
        kept = np.ones(len(time), bool)
        for fault, chosen in zip(faults, columns, strict=True):
            rows = fault.active(time)
            if fault.kind == "drop":
                kept &= ~rows
            elif rows.any():
                part = np.ix_(np.flatnonzero(rows), chosen)
                samples[part] = _changed(fault, samples[part], time[rows, np.newaxis], chosen)
        edges = [0, *(np.flatnonzero(np.diff(kept)) + 1).tolist(), len(kept)]
        return (Chunk(chunk.start + a, samples[a:b] / scale) for a, b in pairwise(edges) if kept[a:b].any())

    return (new for item in items for new in (spoiled(item) if faults and isinstance(item, Chunk) else [item]))


def unlabelled(header: Header, faults: Sequence[Fault]) -> Header:
    """The header that the sender is to give."""
    bare = any(fault.kind == "unlabelled" for fault in faults)
    return replace(header, labels=("",) * len(header.labels)) if bare else header


def _columns(header: Header, fault: Fault) -> list[int]:
    labels = [label.lower() for label in header.labels]
    if fault.channels == ("all",) or (not fault.channels and fault.kind in ("hum", "offset", "unit", "muscle")):
        return list(range(len(labels)))
    for name in fault.channels:
        if name.lower() not in labels:
            raise InputError(f"--fault {fault.kind}: no channel {name!r}; there are {', '.join(header.labels)}")
    return [labels.index(name.lower()) for name in fault.channels] or [0]


def _changed(fault: Fault, samples: Floats, time: Floats, columns: np.ndarray) -> Floats | float:
    """Hum and offsets differ from channel to channel, or a bipolar montage would cancel them."""
    if fault.kind == "unit":
        return samples / microvolts_per_unit(fault.value)
    value = float(fault.value)
    match fault.kind:
        case "hum":
            return samples + _HUM_UV * (1 + 0.5 * np.cos(2.4 * columns)) * np.sin(2 * np.pi * value * time + columns)
        case "offset":
            return samples + value * (1 + 0.25 * np.sin(2.4 * columns))
        case "pop":
            return samples + value * np.exp(-((time - fault.at) % 1.3) / 0.15)
        case "loose" | "sway" | "tap" | "muscle":
            added: Floats = getattr(contact, fault.kind)(time, columns, value)
            return samples + added
        case "nan":
            return math.nan
    return value
