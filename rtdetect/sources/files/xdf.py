"""XDF, as LabRecorder writes it, through pyxdf: one EEG stream, with the marker streams as annotations.

pyxdf allocates whatever a chunk claims, and fills a cut-off sample with the values of the one before, so it is
given only chunks that hold what they claim (github.com/sccn/xdf/wiki/Specifications).
"""

import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.code_pages import decode
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column, check_width, numbered, select
from rtdetect.sources.files.decoding import parse_number
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.stretches import gaps_of, length_of, row_reader
from rtdetect.sources.files.time_stamps import Timing, from_stamps, mended, positions
from rtdetect.sources.markers import EVENTS_ID, MarkerReader, is_marker_stream
from rtdetect.sources.recording import FileOverrides, Recording
from rtdetect.sources.triggers import is_trigger, new_cues

MAX_XDF_BYTES = 4 << 30
_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _LAST_TAG = 2, 3, 4, 6


def sound_chunks(path: Path) -> tuple[io.BytesIO, int]:
    """The file without its damaged parts, and how many bytes those were. Reading resumes at a boundary chunk."""
    data = _content(path)
    if not data.startswith(_MAGIC):
        raise InputError("it is not an XDF file: it does not begin as one")
    sound = io.BytesIO()
    sound.write(_MAGIC)
    widths: dict[bytes, int] = {}
    of_text: set[bytes] = set()
    place, kept = len(_MAGIC), len(_MAGIC)
    while place < len(data):
        length, body = _varlen(data, place)
        if length >= 2 and body + length <= len(data) and _is_sound(data[body : body + length], widths):
            chunk = _in_utf8(data[body : body + length], widths, of_text)
            sound.write(_with_length(chunk))
            place, kept = body + length, kept + body + length - place
        else:
            boundary = data.find(_BOUNDARY, place)
            place = len(data) if boundary < 0 else boundary + len(_BOUNDARY)
    sound.seek(0)
    return sound, len(data) - kept


def _in_utf8(chunk: bytes, widths: dict[bytes, int], of_text: set[bytes]) -> bytes:
    """LSL passes on whatever bytes a sender gives it, and pyxdf loses those that are not UTF-8."""
    tag, stream = int.from_bytes(chunk[:2], "little"), chunk[2:6]
    if tag == _STREAM_HEADER:
        of_text.update([stream] * bool(re.search(rb"<channel_format>\s*string", chunk)))
        return chunk[:6] + decode(chunk[6:], "the text of a stream's header").encode()
    if tag != _SAMPLES or stream not in of_text:
        return chunk
    count, place = _varlen(chunk, 6)
    parts = [chunk[:place]]
    for _ in range(count):
        stamp = 9 if chunk[place : place + 1] != b"\0" else 1
        parts.append(chunk[place : place + stamp])
        place += stamp
        for _ in range(widths[stream]):
            length, body = _varlen(chunk, place)
            if length < 0 or (place := body + length) > len(chunk):
                return chunk  # pyxdf reports the damage
            parts.append(_with_length(decode(chunk[body:place], "the text of its markers").encode()))
    return b"".join(parts)


def _with_length(content: bytes) -> bytes:
    return b"\x08" + len(content).to_bytes(8, "little") + content


def _content(path: Path) -> bytes:
    too_large = InputError(f"it is over the limit of {MAX_XDF_BYTES >> 30} GB for XDF; export it as EDF or BDF")
    if path.stat().st_size > MAX_XDF_BYTES:
        raise too_large
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as file, suppress(EOFError, zlib.error):
        while part := file.read1(1 << 20):
            if unpacked.write(part) and unpacked.tell() > MAX_XDF_BYTES:
                raise too_large
    return unpacked.getvalue()


def _varlen(data: bytes, place: int) -> tuple[int, int]:
    """A length and the place after it; -1 if there is none."""
    size = data[place] if place < len(data) else 0
    end = place + 1 + size
    return (int.from_bytes(data[place + 1 : end], "little") if size in (1, 4, 8) else -1), end


def _is_sound(chunk: bytes, widths: dict[bytes, int]) -> bool:
    tag, stream = int.from_bytes(chunk[:2], "little"), chunk[2:6]
    if tag == _STREAM_HEADER and (claim := re.search(rb"<channel_count>\s*(\d{1,30})", chunk)):
        widths[stream] = int(claim[1])
        check_width(widths[stream])
    elif tag == _SAMPLES:
        return stream in widths and 0 <= _varlen(chunk, 6)[0] * (1 + widths[stream]) <= len(chunk)
    elif tag == _CLOCK_OFFSET:
        return stream in widths and len(chunk) == 22
    return tag in (1, 5) or (tag <= _LAST_TAG and stream in widths)


_EEG_TYPES = ("", "eeg", "exg", "ieeg", "seeg", "ecog")
_NEAR_S = 3600.0


def open_xdf(path: Path, overrides: FileOverrides) -> Recording:
    pyxdf = optional_reader("pyxdf", "XDF")
    with foreign_reader("XDF"), _faults() as faults:
        content, lost = sound_chunks(path)
        streams, file_header = pyxdf.load_xdf(content, dejitter_timestamps=False)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        eeg, warnings = _eeg_stream(streams, overrides.stream)
        columns = _columns(eeg)
        unused = [
            (_field(stream["info"], "name"), _why_unused(stream), stream) for stream in streams if stream is not eeg
        ]
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    rate = _rate(eeg)
    check_signal(rate, len(columns))
    chosen = select(columns, overrides)
    factors = np.array([_factor(text) for _, text in _channels(eeg, "scaling_factor")])[list(chosen.indices)]
    timing = from_stamps(stamps, rate)
    annotations: list[Annotation] = []
    for name, stream in ((name, stream) for name, why, stream in unused if not why):
        marks = list(_annotations(stream, stamps, timing))
        annotations += marks
        if marks and not any(-_NEAR_S < mark.onset < length_of(timing.runs) / rate + _NEAR_S for mark in marks):
            warnings += (
                f"the markers of its stream {name!r} ({listed((mark.text[:60] for mark in marks), 4)}) lie "
                f"{marks[0].onset:.6g} s from the first sample, so the two were stamped by different clocks; "
                "list their times in a table beside the recording",
            )
    annotations += _cues(eeg, chosen.indices, timing, annotations)
    if faults or lost:
        warnings += ("it is damaged or cut off; what could be read of it is used",)
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, _start(file_header)),
        "XDF",
        length_of(timing.runs),
        row_reader(lambda first, last: samples[first:last, chosen.indices] * factors, timing.runs, len(chosen.indices)),
        tuple(sorted(annotations)),
        chosen.set_aside + tuple((name, why) for name, why, _ in unused if why),
        warnings + chosen.warnings + timing.warnings,
        gaps_of(timing.runs),
    )


@contextmanager
def _faults() -> Iterator[list[logging.LogRecord]]:
    """pyxdf logs the damage that it reads around. Collect that, and keep the rest of its log off the terminal."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 62)
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _child(node: Any, *names: str) -> Any:
    """pyxdf gives each XML element as a list of dictionaries, texts or None."""
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _field(node: Any, *names: str) -> str:
    text = _child(node, *names)
    return text.strip() if isinstance(text, str) else ""


def _rate(stream: Any) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _is_markers(stream: Any) -> bool:
    is_text = _field(stream["info"], "channel_format") == "string"
    return is_text or is_marker_stream(_field(stream["info"], "type"), _rate(stream), is_text)


def _why_unused(stream: Any) -> str:
    """Nothing for a stream of markers. A detector's alarms must never come back as the truth."""
    if _field(stream["info"], "source_id").startswith(EVENTS_ID):
        return "rtdetect's own events"
    return "" if _is_markers(stream) else "another stream"


def _eeg_stream(streams: Sequence[Any], wanted: str | None) -> tuple[Any, tuple[str, ...]]:
    regular = [stream for stream in streams if not _is_markers(stream) and _rate(stream) > 0]
    typed = [stream for stream in regular if _field(stream["info"], "type").lower() == "eeg"]
    candidates = typed or [stream for stream in regular if _field(stream["info"], "type").lower() in _EEG_TYPES]
    if wanted is not None:
        candidates = [s for s in regular if _field(s["info"], "name").casefold() == wanted.casefold()]
        candidates = candidates or [s for s in regular if str(s["info"]["stream_id"]) == wanted]
    if not candidates:
        missing = "EEG stream" if wanted is None else f"stream {wanted!r}"
        raise InputError(
            f"it holds no {missing} with a regular rate; its streams with samples are: {_described(streams) or 'none'}"
        )
    eeg = max(candidates, key=lambda stream: stream["time_series"].size)
    warning = (
        f"it holds {len(candidates)} EEG streams, and the largest, {_field(eeg['info'], 'name')!r}, is read; "
        f"choose one by name or number with --stream: {_described(candidates)}"
    )
    return eeg, (warning,) * (len(candidates) > 1)


def _described(streams: Sequence[Any]) -> str:
    return listed(
        f"{s['info']['stream_id']}: {_field(s['info'], 'name')} ({_field(s['info'], 'type')}, {_rate(s):g} Hz)"
        for s in streams
    )


def _channels(stream: Any, *fields: str) -> list[tuple[str, ...]]:
    """Each channel's label, and those fields of its description."""
    width = len(stream["time_series"][0])
    holder = _child(stream["info"], "desc", "channels") or _child(stream["info"], "desc")
    channels = holder.get("channel", []) if isinstance(holder, dict) else []
    return [
        (_field(channel, "label") or _field(channel, "name"), *(_field(channel, name) for name in fields))
        for channel in (channels if len(channels) == width else [None] * width)
    ]


def _factor(text: str) -> float:
    factor = parse_number(text)
    return factor if factor and np.isfinite(factor) else 1.0


def _columns(stream: Any) -> list[Column]:
    return numbered(
        [
            Column(label, unit, "", "" if kind.lower() in _EEG_TYPES else f"not EEG: its type is {kind}")
            for label, unit, kind in _channels(stream, "unit", "type")
        ]
    )


def _cues(stream: Any, eeg: Sequence[int], timing: Timing, known: Sequence[Annotation]) -> list[Annotation]:
    """The codes in the EEG stream's trigger channels."""
    labels = {
        i: name for i, (name, kind) in enumerate(_channels(stream, "type")) if i not in eeg and is_trigger(name, kind)
    }
    codes = stream["time_series"][:, list(labels)].astype(np.float64)
    chunks = (Chunk(start, codes[row : row + count]) for start, row, count in timing.runs)
    return new_cues(list(labels.values()), timing.rate, chunks, known)


def _annotations(stream: Any, stamps: Floats, timing: Timing) -> Iterator[Annotation]:
    """Each marker lies among the samples as its stamp does among theirs, whatever their true rate."""
    times = np.asarray(stream["time_stamps"])
    ordered = np.maximum.accumulate(mended(stamps)[0])
    with np.errstate(all="ignore"):
        onsets = np.interp(times, ordered, positions(timing.runs, np.arange(len(stamps)))) / timing.rate
        onsets += times - np.clip(times, ordered[0], ordered[-1])
    reader = MarkerReader(_field(stream["info"], "type"), _rate(stream), [label for (label,) in _channels(stream)])
    for onset, values in zip(onsets.tolist(), stream["time_series"], strict=True):
        if np.isfinite(onset):
            yield from (Annotation(onset, marker.duration, marker.text) for marker in reader.read(onset, values))


def _start(file_header: Any) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(_field((file_header or {}).get("info"), "datetime")).replace(tzinfo=None)
    return None
