"""Recordings that a script already holds: an MNE `Raw`, or an array."""

import reprlib
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtdetect.base.errors import InputError
from rtdetect.base.signal import Chunk, Header
from rtdetect.sources.columns import Column, Overrides, check_width, default_labels, select
from rtdetect.sources.files.mne_raw import stored_in, units_by_type
from rtdetect.sources.files.stored import laid_out
from rtdetect.sources.files.stretches import Stretch, row_reader
from rtdetect.sources.recording import Recording


def open_object(source: Any, overrides: Overrides) -> Recording:
    if "mne" in sys.modules and isinstance(source, sys.modules["mne"].io.BaseRaw):
        name = str(next(filter(None, source.filenames), "MNE Raw"))
        return laid_out(stored_in(source, name, "MNE Raw", units_by_type(source, "V", 1.0)), name, overrides)
    return _open_array(source, overrides)


def portable(recording: Recording) -> Recording:
    """A copy that holds its samples, and so can be sent to another process."""
    return replace(recording, reader=partial(_held_chunks, list(recording.chunks())), ecg=None)


def _held_chunks(chunks: Sequence[Chunk], first: int, last: int) -> Iterator[Chunk]:
    for start, samples in chunks:
        if max(start, first) < min(start + len(samples), last):
            yield Chunk(max(start, first), samples[max(first - start, 0) : last - start].copy())


def _open_array(source: Any, overrides: Overrides) -> Recording:
    try:
        samples = np.asarray(source) if hasattr(source, "__array__") or isinstance(source, list | tuple) else None
    except (TypeError, ValueError):
        samples = None
    if samples is None or samples.dtype.kind not in "iuf" or not samples.ndim:
        raise InputError(
            f"the source must be a path, an MNE Raw or an array of real numbers, not {reprlib.repr(source)}"
        )
    if np.ma.is_masked(source):
        samples = source.astype(np.float64).filled(np.nan)
    table = samples[:, None] if samples.ndim == 1 else samples
    if table.ndim != 2 or not table.size:
        raise InputError(f"the array has shape {samples.shape}; give one of shape (samples, channels)")
    count, width = table.shape
    named = overrides.label_count
    if count < width and named != width:
        raise InputError(
            f"the array has shape {samples.shape}, so it seems to have a row for each channel; give array.T"
        )
    if overrides.rate is None:
        raise InputError("an array does not say how fast it was sampled; give rate, in Hz")
    check_width(width)
    own = [name for name in getattr(source, "columns", ()) if isinstance(name, str)]  # a pandas DataFrame's
    chosen = select(list(map(Column, own if len(own) == width else default_labels(width))), overrides)
    return Recording(
        Header("array", overrides.rate, chosen.labels, chosen.units),
        "array",
        count,
        row_reader(lambda first, last: table[first:last, chosen.indices], [Stretch(0, 0, count)], len(chosen.indices)),
        set_aside=chosen.set_aside,
        warnings=chosen.warnings,
    )
