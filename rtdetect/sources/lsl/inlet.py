"""One connection to one run of a sender."""

import ctypes
from types import ModuleType
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Header
from rtdetect.sources.columns import Column, Overrides, default_labels, select
from rtdetect.sources.lsl.discovery import Stream
from rtdetect.sources.lsl.library import buffer_seconds

ANSWER_S = 5.0
"""How long a sender may take to answer. pylsl's errors, the time-out among them, are all RuntimeErrors."""

_PROBE_S = 0.2
_PULL_VALUES = 1 << 15


class Puller:
    """Pulls numbers of any format as doubles, through arguments that are made once.

    It does what `pull_chunk(min_samples=1)` does, which allocates and joins six arrays while a sample waits.
    """

    def __init__(self, pylsl: ModuleType, channels: int) -> None:
        self.most = most = max(_PULL_VALUES // channels, 64)
        self._call = pylsl.lib.lib.lsl_pull_chunk_d
        self._samples, self._stamps = np.empty((most, channels)), np.empty(most)
        self._error = ctypes.c_int()
        self._first = self._arguments(slice(0, 1))
        self._rest = (*self._arguments(slice(1, most)), ctypes.c_double(0.0), ctypes.byref(self._error))

    def pull(self, inlet: Any, timeout: float) -> tuple[Floats, Floats] | None:
        """Wait for one sample, and take all that have come with it. The stamps last until the next call."""
        values = self._call(inlet.obj, *self._first, ctypes.c_double(timeout), self._rest[-1])
        if values:
            count = (values + self._call(inlet.obj, *self._rest)) // self._samples.shape[1]
            return self._samples[:count].copy(), self._stamps[:count]
        if self._error.value:
            raise RuntimeError("the stream is lost")
        return None

    def _arguments(self, rows: slice) -> tuple[object, ...]:
        arrays = self._samples[rows], self._stamps[rows]
        return *(ctypes.c_void_p(a.ctypes.data) for a in arrays), *(ctypes.c_size_t(a.size) for a in arrays)


def open_inlet(pylsl: ModuleType, stream: Stream, rate: float) -> Any:
    """An inlet, not yet subscribed, that keeps the samples it has received when its sender goes.

    liblsl keeps them only while it tries to recover the stream. It never tries for a stream that was found
    without a source id, but always for one that is merely described to it.
    """
    info = stream.info
    if not stream.source_id and "'" not in stream.name + stream.type:  # liblsl puts both into a query
        info = pylsl.StreamInfo(stream.name, stream.type, stream.channels, stream.rate, stream.format, "")
    return pylsl.StreamInlet(info, max_buflen=buffer_seconds(max(rate, stream.rate), stream.channels), as_numpy=True)


def has_gone(pylsl: ModuleType, stream: Stream) -> bool:
    """Whether this run of the sender has ended for certain. One that is frozen or out of reach may go on."""
    try:
        return bool(pylsl.StreamInlet(stream.info, max_buflen=1, recover=False).info(_PROBE_S).uid() != stream.uid)
    except RuntimeError as error:
        return isinstance(error, pylsl.util.LostError)


def clock_offset(inlet: Any, timeout: float = 0.0) -> float | None:
    """What to add to the sender's LSL clock to get this machine's; None in the 0.7 s that measuring takes."""
    try:
        return float(inlet.time_correction(timeout))
    except RuntimeError:
        return None


def signal_rate(stream: Stream, rate: float | None) -> float:
    """The sampling rate, or a refusal of a stream that cannot be EEG."""
    if not stream.is_numeric:
        raise InputError(f"{stream} carries strings, not EEG samples; choose another with --stream")
    if rate is None and not stream.rate:
        raise InputError(
            f"{stream} has an irregular rate, and EEG must be sampled regularly; choose another with --stream, "
            "or give --rate if the sender has merely left the rate out"
        )
    rate = stream.rate if rate is None else rate
    check_signal(rate, stream.channels)
    return rate


def read_header(inlet: Any, stream: Stream, rate: float, told: Overrides) -> tuple[Header, list[int]]:
    """The signal's description, and the stream's columns that it covers. Only an inlet knows the labels."""
    labels, units = _described(inlet.info(ANSWER_S), stream.channels)
    if told.channels is not None:
        labels = list(told.channels) if len(told.channels) == stream.channels else _chosen(stream, labels, told)
    elif not any(labels):
        raise InputError(
            f"{stream} does not label its channels, and their order cannot be guessed; "
            "give --channels with a label for each, such as --channels Fp1,Fp2,F7,..."
        )
    columns = [i for i, label in enumerate(labels) if label != "-"]
    if not columns:
        raise InputError(f"every channel of {stream} is skipped; name some with --channels")
    numbered = default_labels(stream.channels)
    names = tuple(labels[i] or numbered[i] for i in columns)
    return Header(stream.name, rate, names, tuple(told.unit or units[i] for i in columns)), columns


def label_warnings(header: Header) -> tuple[str, ...]:
    """What a file with these labels would be warned of."""
    try:
        return select([Column(label) for label in header.labels], Overrides()).warnings
    except InputError:  # no EEG at all, which is for the model to refuse
        return ()


def _chosen(stream: Stream, labels: list[str], told: Overrides) -> list[str]:
    """As for a file, fewer labels than channels name the EEG channels alone, or pick some of the stream's own."""
    try:
        chosen = select([Column(label) for label in labels], told)
    except InputError:
        raise InputError(f"--channels needs a label for each channel of {stream}, or some of its own labels") from None
    named = dict(zip(chosen.indices, chosen.labels, strict=True))
    return [named.get(column, "-") for column in range(len(labels))]


def _described(info: Any, count: int) -> tuple[list[str], list[str]]:
    """Labels and units. A list that is not as long as the stream is wide says nothing certain, and is ignored."""
    labels, units = [], []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        labels.append((node.child_value("label") or node.child_value("name")).strip())
        units.append(node.child_value("unit").strip())
        node = node.next_sibling("channel")
    return (labels, units) if len(labels) == count else ([""] * count, [""] * count)
