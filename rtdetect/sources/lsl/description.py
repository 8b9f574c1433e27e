"""What a stream says about its channels, and how its columns are read."""

import math
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

from rtdetect.base.electrodes import is_auxiliary, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Header
from rtdetect.sources.caps import SKIP, cap_advice
from rtdetect.sources.columns import SKIPPED, Column, Overrides, default_labels, select, told_labels
from rtdetect.sources.lsl.discovery import Stream
from rtdetect.sources.lsl.library import decoded
from rtdetect.sources.triggers import is_trigger


class StreamChannel(NamedTuple):
    """A sample times `scale` is in `unit`."""

    label: str = ""
    unit: str = ""
    kind: str = ""
    scale: float = 1.0


class UnlabelledError(InputError):
    """The stream does not say which column is which."""

    def __init__(self, message: str, stream: Stream) -> None:
        super().__init__(message)
        self.stream = stream


@dataclass(frozen=True)
class StreamLayout:
    """`header` describes the `columns` that are used, and `whole` every column, as it is recorded.

    `scales` has a factor for every column. `triggers` pairs each column that carries codes with its label.
    """

    header: Header
    whole: Header
    columns: tuple[int, ...]
    scales: tuple[float, ...]
    triggers: tuple[tuple[int, str], ...]


def read_channels(pylsl: ModuleType, info: Any) -> list[StreamChannel]:
    """The channels under `desc/channels`, or straight under `desc`. Only an inlet's full description has them."""

    def value(name: bytes) -> str:
        return decoded(pylsl.lib.lib.lsl_child_value_n(node.e, name)).strip()

    node = info.desc().child("channels").child("channel")
    node = info.desc().child("channel") if node.empty() else node
    channels = []
    while not node.empty():
        label = value(b"label") or value(b"name")
        channels.append(StreamChannel(label, value(b"unit"), value(b"type"), _factor(value(b"scaling_factor"))))
        node = node.next_sibling("channel")
    return channels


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


def stream_layout(stream: Stream, described: list[StreamChannel], told: Overrides) -> StreamLayout:
    """Join what the stream says with what the user says."""
    channels = _for_each_column(described, stream.channels)
    own = [c.label or number for c, number in zip(channels, default_labels(stream.channels), strict=True)]
    if told.channels is None and not any(channel.label for channel in channels):
        count = sum(bool(channel.label) for channel in described)
        fault = f"has {count} labels for {stream.channels} columns" if count else "does not label its channels"
        advice = cap_advice(own, stream.name)
        raise UnlabelledError(
            f"{stream} {fault}, and their order cannot be guessed; "
            + (advice or "give --channels with a label for each, such as Fp1,Fp2,F7,..., a file of labels or a cap"),
            stream,
        )
    labels = own if told.channels is None else told_labels(list(map(Column, own)), told, str(stream))
    columns = tuple(i for i, label in enumerate(labels) if label != SKIP)
    if not columns:
        raise InputError(f"every channel of {stream} is skipped; name some with --channels")
    names = _recorded_names(own, labels)
    triggers = {i: name for i, name in enumerate(names) if is_trigger(name, channels[i].kind)}
    units = [
        "" if i in triggers else c.unit if is_auxiliary(names[i]) else told.unit or c.unit
        for i, c in enumerate(channels)
    ]
    rate = signal_rate(stream, told.rate)
    return StreamLayout(
        Header(stream.name, rate, tuple(names[i] for i in columns), tuple(units[i] for i in columns)),
        Header(stream.name, rate, tuple(names), tuple(units)),
        columns,
        tuple(1.0 if i in triggers else channel.scale for i, channel in enumerate(channels)),
        tuple(triggers.items()),
    )


def label_warnings(header: Header) -> tuple[str, ...]:
    """What a file with these labels would be warned of."""
    try:
        return select([Column(label) for label in header.labels], Overrides()).warnings
    except InputError:  # no EEG at all, which is for the model to refuse
        return ()


def _for_each_column(described: list[StreamChannel], count: int) -> list[StreamChannel]:
    """A list that is not as long as the stream is wide says only what all of its entries agree on."""
    if len(described) == count:
        return described
    common = {StreamChannel(unit=channel.unit, scale=channel.scale) for channel in described}
    return [common.pop() if len(common) == 1 else StreamChannel()] * count


def _recorded_names(own: list[str], labels: list[str]) -> list[str]:
    """A skipped column keeps its own label, unless whoever reads the recording would take it for EEG by that."""
    names = [
        label if label != SKIP else SKIPPED + name if parse_label(name) else name
        for name, label in zip(own, labels, strict=True)
    ]
    with suppress(InputError):
        for i in select(list(map(Column, names)), Overrides()).indices:
            names[i] = SKIPPED + names[i] if labels[i] == SKIP else names[i]
    return names


def _factor(text: str) -> float:
    try:
        factor = float(text.replace(",", "."))  # written under the sender's locale
    except ValueError:
        return 1.0
    return factor if factor and math.isfinite(factor) else 1.0
