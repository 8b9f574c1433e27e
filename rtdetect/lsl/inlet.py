"""One connection to one run of a sender."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

from rtdetect.errors import InputError
from rtdetect.limits import check_signal
from rtdetect.lsl.discovery import Stream
from rtdetect.lsl.library import buffer_seconds
from rtdetect.sources.columns import default_labels
from rtdetect.sources.signal import Header

ANSWER_S = 5.0
"""How long a sender may take to answer. pylsl's errors, the time-out among them, are all RuntimeErrors."""

_PROBE_S = 0.2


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


def clock_offset(inlet: Any) -> float | None:
    """What to add to the sender's LSL clock to get this machine's; None until liblsl has measured it."""
    try:
        return float(inlet.time_correction(0.0))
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


def read_header(
    inlet: Any, stream: Stream, rate: float, unit: str | None, channels: Sequence[str] | None
) -> tuple[Header, list[int]]:
    """The signal's description, and the stream's columns that it covers. Only an inlet knows the labels."""
    labels, units = _described(inlet.info(ANSWER_S), stream.channels)
    if channels is not None:
        if len(channels) != stream.channels:
            raise InputError(f"--channels gives {len(channels)} labels, but {stream} needs one for each channel")
        labels = list(channels)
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
    return Header(stream.name, rate, names, tuple(unit or units[i] for i in columns)), columns


def _described(info: Any, count: int) -> tuple[list[str], list[str]]:
    """Labels and units. A list that is not as long as the stream is wide says nothing certain, and is ignored."""
    labels, units = [], []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        labels.append((node.child_value("label") or node.child_value("name")).strip())
        units.append(node.child_value("unit").strip())
        node = node.next_sibling("channel")
    return (labels, units) if len(labels) == count else ([""] * count, [""] * count)
