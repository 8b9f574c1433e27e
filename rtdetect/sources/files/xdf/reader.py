"""XDF, as LabRecorder writes it, through pyxdf: one EEG stream, with the marker streams as annotations."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Header
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files.foreign import foreign_reader, optional_reader
from rtdetect.sources.files.stretches import length_of, row_reader
from rtdetect.sources.files.text.layout import numbered
from rtdetect.sources.files.timing import Timing, from_stamps, positions
from rtdetect.sources.files.xdf.chunks import sound_chunks
from rtdetect.sources.recording import Recording

_EEG_TYPES = ("", "eeg", "exg", "ieeg", "seeg", "ecog")


def open_xdf(path: Path, overrides: Overrides) -> Recording:
    pyxdf = optional_reader("pyxdf", "XDF")
    with foreign_reader("XDF"), _faults() as faults:
        content, lost = sound_chunks(path)
        streams, file_header = pyxdf.load_xdf(content, dejitter_timestamps=False)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        eeg, warnings = _eeg_stream(streams)
        columns = _columns(eeg)
        markers = [stream for stream in streams if _is_markers(stream)]
        others = [stream for stream in streams if stream is not eeg and not _is_markers(stream)]
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    rate = _rate(eeg)
    check_signal(rate, len(columns))
    chosen = select(columns, overrides)
    timing = from_stamps(stamps, rate)
    if faults or lost:
        warnings += ("it is damaged or cut off; what could be read of it is used",)
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, _start(file_header)),
        "XDF",
        length_of(timing.runs),
        row_reader(lambda first, last: samples[first:last, chosen.indices], timing.runs, len(chosen.indices)),
        tuple(sorted(mark for stream in markers for mark in _annotations(stream, stamps, timing))),
        chosen.set_aside + tuple((_field(stream["info"], "name"), "another stream") for stream in others),
        warnings + chosen.warnings + timing.warnings,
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
    info = stream["info"]
    return _field(info, "channel_format") == "string" or (
        not _rate(stream) and "marker" in _field(info, "type").lower()
    )


def _eeg_stream(streams: Sequence[Any]) -> tuple[Any, tuple[str, ...]]:
    regular = [stream for stream in streams if not _is_markers(stream) and _rate(stream) > 0]
    typed = [stream for stream in regular if _field(stream["info"], "type").lower() == "eeg"]
    candidates = typed or [stream for stream in regular if _field(stream["info"], "type").lower() in _EEG_TYPES]
    if not candidates:
        seen = listed([f"{_field(s['info'], 'name')} ({_field(s['info'], 'type')}, {_rate(s):g} Hz)" for s in streams])
        raise InputError(f"it holds no EEG stream with a regular rate; its streams with samples are: {seen or 'none'}")
    eeg = max(candidates, key=lambda stream: stream["time_series"].size)
    warning = f"it holds {len(candidates)} EEG streams; the largest, {_field(eeg['info'], 'name')!r}, is read"
    return eeg, (warning,) * (len(candidates) > 1)


def _columns(stream: Any) -> list[Column]:
    width = stream["time_series"].shape[1]
    described = _child(stream["info"], "desc", "channels")
    channels = described.get("channel", []) if isinstance(described, dict) else []
    columns = []
    for channel in channels if len(channels) == width else [None] * width:
        kind = _field(channel, "type")
        unlikely = "" if kind.lower() in _EEG_TYPES else f"not EEG: its type is {kind}"
        columns.append(
            Column(_field(channel, "label") or _field(channel, "name"), _field(channel, "unit"), "", unlikely)
        )
    return numbered(columns)


def _annotations(stream: Any, stamps: Floats, timing: Timing) -> Iterator[Annotation]:
    """Each marker lies among the samples as its stamp does among theirs, whatever their true rate."""
    times = np.asarray(stream["time_stamps"])
    ordered = np.maximum.accumulate(np.nan_to_num(stamps))
    with np.errstate(all="ignore"):
        onsets = np.interp(times, ordered, positions(timing.runs, np.arange(len(stamps)))) / timing.rate
        onsets += times - np.clip(times, ordered[0], ordered[-1])
    for onset, values in zip(onsets.tolist(), stream["time_series"], strict=True):
        text = " ".join(value if isinstance(value, str) else f"{value:.15g}" for value in values).strip()
        if text and np.isfinite(onset):
            yield Annotation(onset, 0.0, text)


def _start(file_header: Any) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(_field((file_header or {}).get("info"), "datetime")).replace(tzinfo=None)
    return None
