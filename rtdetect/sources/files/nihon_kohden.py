"""Nihon Kohden's .EEG, with the labels in its .21E and the marks in its .LOG.

MNE's reader ignores the blocks' clocks, drops marks that are not in UTF-8, and takes FZ, CZ and PZ for no EEG.
"""

import math
import re
import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.code_pages import decode, decode_all
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Column, Overrides
from rtdetect.sources.files.decoding import ini_sections
from rtdetect.sources.files.file_names import parts_of
from rtdetect.sources.files.stored import Stored, laid_out, patient_text, read_frames
from rtdetect.sources.files.stretches import SPLICE
from rtdetect.sources.recording import Recording

_ELECTRODES = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_USUAL_LABELS = {
    **dict(enumerate(_ELECTRODES.split())),
    **{25 + n: f"X{n}" for n in range(1, 12)},
    **{41 + n: f"DC{n:02}" for n in range(1, 33)},
    **dict(enumerate(("BN1", "BN2", "Mark1", "Mark2"), 74)),
    **{88 + n: f"X{n}" for n in range(12, 166)},
}
_DC_INPUTS = frozenset((*range(42, 74), 76, 77))
_UV_A_STEP, _DC_MV_A_STEP = 3200 / 32768, 12002.9 / 32768
_ZERO = 32768
_BLOCK_COUNT, _POINTER_BYTES = 0x91, 20
_BLOCK_HEAD = struct.Struct("<20x6sHI6xB")  # the clock, the rate, tenths of a second, the number of inputs
_LOG_ENTRY = struct.Struct("45s")  # 20 bytes of text, hhmmss of stored signal, and the clock as (yymmddhhmmss)
_MORE_OF_LOG = 22  # so many blocks on, each entry has the rest of its text and the fraction of its second


class _Block(NamedTuple):
    """Samples that were recorded without a pause, from byte `offset` on."""

    offset: int
    samples: int
    rate: int
    inputs: bytes
    began: datetime | None


def open_nihon_kohden(path: Path, overrides: Overrides) -> Recording:
    parts = {part.suffix.lower(): part for part in parts_of(path)}
    blocks, warnings = _blocks(path)
    first, rows = blocks[0], list(accumulate((block.samples for block in blocks), initial=0))
    if odd := next(
        (row for row, b in zip(rows, blocks, strict=False) if (b.rate, b.inputs) != (first.rate, first.inputs)), None
    ):
        raise InputError(f"its channels or its rate change after {odd / first.rate:g} s; export each part as EDF")
    clock = [(row, _seconds(block.began)) for row, block in zip(rows, blocks, strict=False)]
    marks = _log(parts.get(".log"), clock, rows, first.rate, warnings)
    # The clock counts whole seconds, so a block that seems to follow at once may come after a short pause.
    steps = ((row, late - early - (row - before) / first.rate) for (before, early), (row, late) in pairwise(clock))
    marks += [Annotation(row / first.rate, 0.0, SPLICE) for row, step in steps if -1 <= step < 1]
    details = parts[".pnt"].read_bytes() if ".pnt" in parts else b""
    code, name = (decode(details[place : place + size].partition(b"\0")[0]) for place, size in ((1540, 10), (1582, 20)))
    stored = Stored(
        "Nihon Kohden",
        float(first.rate),
        rows[-1],
        _columns(first.inputs, parts.get(".21e")),
        partial(_samples, path.absolute(), blocks, rows),
        first.began or _moment(details[66:78].decode("latin-1")),
        marks,
        clock,
        clock_error=1.0,
        patient=patient_text(code, [name]),
        warnings=warnings,
    )
    return laid_out(stored, str(path), overrides)


def _blocks(path: Path) -> tuple[list[_Block], list[str]]:
    size, blocks, is_whole = path.stat().st_size, [], True
    with path.open("rb") as file:
        is_extended = file.read(9) == b"EEG-1200A"
        try:
            addresses = [a for control in _pointers(file, _BLOCK_COUNT) for a in _pointers(file, control + 17)]
            for address in dict.fromkeys(addresses):
                clock, rate, tenths, width = _unpacked(file, address, _BLOCK_HEAD)
                offset, claimed = file.tell() + 10 * width, tenths * (rate & 0x3FFF) // 10
                held = min(claimed, max(size - offset, 0) // (2 * width + 2))
                is_whole &= held == claimed
                if held and width:
                    blocks.append(
                        _Block(offset, held, rate & 0x3FFF, file.read(10 * width)[::10], _moment(clock.hex()))
                    )
        except struct.error:
            is_whole = False
    if is_extended and all(len(block.inputs) < 2 for block in blocks):
        raise InputError("it is in the extended layout of Nihon Kohden's EEG-1200, which is not read; export it as EDF")
    if not blocks:
        raise InputError("it holds no samples" if is_whole else "it ends before its first sample; copy it again")
    return blocks, [] if is_whole else ["it is cut off; the samples that it holds are read"]


def _unpacked(file: BinaryIO, place: int, layout: struct.Struct) -> tuple[Any, ...]:
    file.seek(place)
    return layout.unpack(file.read(layout.size))


def _pointer(file: BinaryIO, table: int, number: int) -> int:
    return int(_unpacked(file, table + 1 + number * _POINTER_BYTES, struct.Struct("<I"))[0])


def _pointers(file: BinaryIO, table: int) -> list[int]:
    """A table has a count in its first byte, and then the addresses."""
    (count,) = _unpacked(file, table, struct.Struct("B"))
    return [_pointer(file, table, number) for number in range(count)]


def _moment(digits: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(digits, "%y%m%d%H%M%S") if re.fullmatch("[0-9]{12}", digits) else None
    return None


def _seconds(moment: datetime | None) -> float:
    return (moment - datetime(2000, 1, 1)).total_seconds() if moment else math.nan


def _samples(
    path: Path, blocks: Sequence[_Block], rows: Sequence[int], places: Sequence[int], first: int, last: int
) -> Floats:
    """`rows` has each block's first. A frame ends with a word of flags."""
    inputs = blocks[0].inputs
    frame = np.dtype(("<u2", (len(inputs) + 1,)))
    pieces = [
        read_frames(path, blocks[n].offset, frame, max(first - rows[n], 0), min(last, rows[n + 1]) - rows[n])
        for n in range(bisect_right(rows, first) - 1, bisect_right(rows, last - 1))
    ]
    steps = [_DC_MV_A_STEP if inputs[place] in _DC_INPUTS else _UV_A_STEP for place in places]
    return (np.concatenate(pieces)[:, places].astype(np.float64) - _ZERO) * steps


def _columns(inputs: bytes, names: Path | None) -> list[Column]:
    sections = ini_sections(names.read_bytes()) if names else {}
    entries = [line.partition(b"=") for name in ("electrode", "reference") for line in sections.get(name, ())]
    given = {int(key): text.strip() for key, _, text in entries if re.fullmatch(rb"\d{1,6}\s*", key)}
    own = decode_all([given.get(number, b"") for number in inputs], "the text of its labels")
    labels = [label or _USUAL_LABELS.get(number, f"input {number}") for label, number in zip(own, inputs, strict=True)]
    return [
        Column(label, "mV", unlikely="not EEG: a DC input")
        if number in _DC_INPUTS
        else Column(label, "uV", unlikely="not EEG: a spare input" if re.match(r"\$|X\d+(/|$)", label) else "")
        for label, number in zip(labels, inputs, strict=True)
    ]


def _log(
    path: Path | None, clock: Sequence[tuple[int, float]], rows: Sequence[int], rate: int, warnings: list[str]
) -> list[Annotation]:
    if path is None:
        warnings.append("its .LOG file is missing, so it has no marks; keep its parts together")
        return []
    entries: list[tuple[bytes, float, float]] = []
    with path.open("rb") as file:
        try:
            entries += _entries(file)
        except struct.error:
            warnings.append(f"{path.name} is cut off or damaged, so marks may be missing; copy it again")
    texts = decode_all([text for text, _, _ in entries], f"the text of {path.name}")
    onsets = [_onset(elapsed, moment, clock, rows, rate) for _, elapsed, moment in entries]
    if lost := sum(map(math.isnan, onsets)):
        warnings.append(f"{lost} of the marks in {path.name} have no time, and are left out")
    return [Annotation(at, 0.0, text) for at, text in zip(onsets, texts, strict=True) if not math.isnan(at)]


def _entries(file: BinaryIO) -> Iterator[tuple[bytes, float, float]]:
    """Each mark's text, its seconds of stored signal, and the clock's seconds."""

    def block(address: int) -> list[bytes]:
        (count,) = _unpacked(file, address + 18, struct.Struct("B")) if address else (0,)
        return [_unpacked(file, address + 20 + n * _LOG_ENTRY.size, _LOG_ENTRY)[0] for n in range(count)]

    addresses = _pointers(file, _BLOCK_COUNT)
    for number, address in enumerate(addresses):
        entries, more = block(address), []
        with suppress(struct.error):
            more = block(_pointer(file, _BLOCK_COUNT, number + _MORE_OF_LOG)) if len(addresses) < _MORE_OF_LOG else []
        for entry, rest in zip(entries, more if len(more) == len(entries) else [b""] * len(entries), strict=True):
            fraction = int(rest[24:30]) / 1e6 if rest[24:30].isdigit() else 0.0
            time = re.fullmatch(rb"(\d\d)(\d\d)(\d\d)", entry[20:26])
            elapsed = 3600 * int(time[1]) + 60 * int(time[2]) + int(time[3]) if time else math.nan
            clock = _seconds(_moment(entry[27:39].decode("latin-1")))
            yield (entry[:20] + rest[:20]).partition(b"\0")[0].strip(), elapsed + fraction, clock + fraction


def _onset(elapsed: float, moment: float, clock: Sequence[tuple[int, float]], rows: Sequence[int], rate: int) -> float:
    """The clock drifts against the samples, so it counts only where it puts a mark in another block."""
    for (row, began), end in zip(clock, rows[1:], strict=True):
        if 0 <= moment - began < (end - row) / rate:
            return elapsed if row <= elapsed * rate < end else row / rate + (moment - began)
    return elapsed
