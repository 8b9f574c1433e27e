"""BCI2000's .dat, with its states as markers. MNE's reader ignores the channels' names, gains and offsets."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from rtdetect.base.arrays import Floats
from rtdetect.base.code_pages import decode_all
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Column, Overrides, check_width, numbered
from rtdetect.sources.files.decoding import ini_sections
from rtdetect.sources.files.stored import Stored, laid_out, patient_text, read_frames, whole_frames
from rtdetect.sources.recording import Recording

_DATA_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\D*)", re.ASCII)
_STATE = re.compile(rb"(\w+)\s+(\d\d?)\s+\S+\s+(\d{1,6})\s+([0-7])\b")
_BOOKKEEPING = re.compile(r"__pad\d*|Running|Recording|(Source|Stimulus)Time|CursorPos.*|TrialNum.*")
_MOST_VALUES = 64  # a state with more is a measurement, such as the place of the gaze
_BLOCK_BYTES = 1 << 22
_LONGEST_HEADER = 1 << 28


class _State(NamedTuple):
    name: str
    bits: int
    byte: int
    bit: int

    def values(self, vectors: NDArray[np.uint8]) -> NDArray[np.int64]:
        own = vectors[:, self.byte : self.byte + (self.bit + self.bits + 7) // 8].astype(np.int64)
        whole: NDArray[np.int64] = (own << 8 * np.arange(own.shape[1])).sum(axis=1)
        return (whole >> self.bit) & ((1 << self.bits) - 1)


def open_bci2000(path: Path, overrides: Overrides) -> Recording:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)=\s*(\w+)", file.readline(1024).decode("latin-1").lower()))
        sizes = [first.get(name, "") for name in ("headerlen", "sourcech", "statevectorlen")]
        sizes[2] = sizes[2] or first.get("statevectorlength", "")
        kind = _DATA_FORMATS.get(first.get("dataformat", "int16"))
        if kind is None or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
            raise InputError("its first line does not give the sizes and the number format of a BCI2000 file")
        offset, width, state_bytes = map(int, sizes)
        sections = ini_sections(file.read(min(max(offset - file.tell(), 0), _LONGEST_HEADER)))
    check_width(width)
    parameters = dict(map(_parameter, sections.get("parameter definition", ())))
    ((rate, hertz),) = _quantities(parameters, "SamplingRate", 1, None)
    rate *= 1000 if hertz.lower() == "khz" else 1
    check_signal(rate, width)
    gains, units = zip(*_quantities(parameters, "SourceChGain", width, "1"), strict=True)
    offsets = [value for value, _ in _quantities(parameters, "SourceChOffset", width, "0")]
    labels = [*decode_all(parameters.get("ChannelNames", []), "the text of its labels"), *[""] * width][:width]
    frame = np.dtype([("samples", kind, (width,)), ("states", "u1", (state_bytes,))])
    count, warnings = whole_frames(path, offset, frame.itemsize)
    frames = partial(read_frames, path.absolute(), offset, frame)
    found = filter(None, map(_STATE.match, sections.get("state vector definition", ())))
    states = [_State(state[1].decode(), *map(int, state.groups()[1:])) for state in found]
    step = _BLOCK_BYTES // frame.itemsize + 1
    vectors = (frames(row, min(row + step, count))["states"] for row in range(0, count, step))
    stored = Stored(
        "BCI2000",
        rate,
        count,
        numbered([Column(label, re.sub("^mu", "u", unit) or "uV") for label, unit in zip(labels, units, strict=True)]),
        partial(_samples, frames, np.array(offsets), np.array(gains)),
        _start(" ".join(decode_all(parameters.get("StorageTime", [])[:1]))),
        _markers([s for s in states if s.bits <= 32 and not _BOOKKEEPING.fullmatch(s.name)], vectors, count, rate),
        patient=patient_text(names=decode_all(parameters.get("SubjectName", [])[:1])),
        warnings=warnings,
    )
    return laid_out(stored, str(path), overrides)


def _parameter(line: bytes) -> tuple[str, list[bytes]]:
    """A line is `Section type Name= values`. A list begins with its length, or with labels in brackets."""
    left, _, right = line.partition(b"=")
    *_, kind, name = b"", b"", *left.split()
    values = right.partition(b" //")[0].split()
    if kind.endswith(b"list") and values:
        labelled = re.match(rb"\s*[{\[](.*?)[}\]](.*)", right)
        count = len(labelled[1].split()) if labelled else int(values[0][:9]) if values[0].isdigit() else 0
        values = (labelled[2].split() if labelled else values[1:])[:count]
    return name.decode("latin-1"), [b"" if value == b"%" else unquote_to_bytes(value) for value in values]


def _quantities(
    parameters: Mapping[str, list[bytes]], name: str, count: int, default: str | None
) -> list[tuple[float, str]]:
    """Numbers, each with its unit if it has one."""
    values = decode_all(parameters.get(name, [])[:count]) or [default or ""] * count
    found = [match for value in values if (match := _QUANTITY.fullmatch(value))]
    if len(found) < count:
        raise InputError(f"its parameter {name} does not hold {count} number{'s' * (count > 1)}; export it as EDF")
    return [(float(match[1]), match[2]) for match in found]


def _samples(frames: Any, offsets: Floats, gains: Floats, places: Sequence[int], first: int, last: int) -> Floats:
    values: Floats = (frames(first, last)["samples"][:, places] - offsets.take(places)) * gains.take(places)
    return values


def _start(text: str) -> datetime | None:
    """Older versions write it as C's `ctime` does."""
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None)
    with suppress(ValueError):
        return datetime.strptime(text.strip(), "%a %b %d %H:%M:%S %Y")
    return None


def _markers(states: list[_State], vectors: Iterator[NDArray[np.uint8]], count: int, rate: float) -> list[Annotation]:
    """One for each run of a value other than 0. `StimulusCode` gives the bare number, as a trigger channel does."""
    changes: dict[_State, list[tuple[int, int]]] = {state: [(0, 0)] for state in states}
    seen: dict[_State, set[int]] = {state: set() for state in states}
    row = 0
    for block in vectors:
        for state, found in list(changes.items()):
            values = state.values(block)
            places = np.flatnonzero(np.diff(values, prepend=found[-1][1]))
            found += zip((row + places).tolist(), values[places].tolist(), strict=True)
            seen[state].update(values[places].tolist())
            if len(seen[state]) > _MOST_VALUES and not state.name.endswith("Code"):
                del changes[state]
        row += len(block)
    return [
        Annotation(first / rate, (last - first) / rate, f"{state.name} {value}".removeprefix("StimulusCode "))
        for state, found in changes.items()
        for (first, value), (last, _) in pairwise([*found, (count, 0)])
        if value
    ]
