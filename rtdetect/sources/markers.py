"""What a marker stream's samples say, the same for a live stream and for its copy in an XDF file."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rtdetect.base.code_pages import decode

EVENTS_ID = "rtdetect-events:"
"""How the source id of a detector's own marker stream begins."""

COMPANION_ID = "markers-of:"
"""A source id of this and a stream's name declares markers that belong to that signal alone."""

SIMULATOR_ID = "rtdetect-sim:"
"""How the source id of the simulator's EEG begins."""

_MARKER_TYPE = re.compile(r"marker|^(events?|annotations?|triggers?|stim|stimul(us|i|ations?)|cues?)$")
_BOOKKEEPING = re.compile(r"time(stamp)?s?$|^time|stamp|latency|onset|index$|counter", re.IGNORECASE)
_RUNNING_NUMBER = re.compile(r"mk\d+=", re.IGNORECASE)
_UNIX_TIME = 1e9
_JITTER_S = 0.1


class Marker(NamedTuple):
    text: str
    duration: float = 0.0


def is_marker_stream(kind: str, rate: float, is_text: bool) -> bool:
    """Whether a stream of this type carries markers: its type says so, or it sends texts now and then."""
    return _MARKER_TYPE.search(kind.strip().lower()) is not None or (is_text and not rate)


class MarkerReader:
    """Reads the samples of one marker stream, in order.

    Parameters
    ----------
    kind
        The stream's type.
    rate
        Its nominal rate, or 0. A stream that has one may send a code in every sample, with 0 or an empty text
        for none. A code that is held is one marker.
    labels
        Its channels' labels, with an empty text for each that has none.
    """

    def __init__(self, kind: str, rate: float, labels: Sequence[str]) -> None:
        self._labels = [label.strip() for label in labels]
        self._channel_a_text = "annotation" in kind.lower() and all(self._labels)
        self._held_within = 1.5 / rate + _JITTER_S if rate > 0 else None
        self._duration = next((i for i, label in enumerate(self._labels) if label.lower() == "duration"), None)
        said = [i for i, label in enumerate(self._labels) if i != self._duration and not _BOOKKEEPING.search(label)]
        self._said = said or list(range(len(labels)))
        self._last: tuple[float, list[Marker]] = (-math.inf, [])

    def read(self, stamp: float, values: Iterable[str | bytes | float]) -> list[Marker]:
        """The markers in one sample, which are usually one.

        Parameters
        ----------
        stamp
            The sample's time stamp in seconds.
        values
            A text or a number for each channel.

        Returns
        -------
        list of Marker
            Texts that are not empty, each with its duration in seconds if the stream gives one.
        """
        markers = self._markers([decode(v) if isinstance(v, bytes) else v for v in values])
        if self._held_within is None:
            return markers
        (before, held), self._last = self._last, (stamp, markers)
        if stamp - before > self._held_within:
            held = []
        return [marker for marker in markers if marker not in held and not _is_idle(marker.text)]

    def _markers(self, values: list[str | float]) -> list[Marker]:
        numbers = [float(value) for value in values if not isinstance(value, str)]
        if numbers and self._channel_a_text:  # mne-lsl: the value is the duration, or -1 for none
            return [Marker(label, _seconds(n)) for label, n in zip(self._labels, numbers, strict=True) if abs(n) > 0]
        said = [values[i] for i in self._said]
        if len(said) == len(numbers) == 3 and min(numbers[0], numbers[2]) > _UNIX_TIME:  # Emotiv's, unlabelled
            said = said[1:2]
        text = " ".join(filter(None, map(_text, said)))
        duration = 0.0 if self._duration is None else _seconds(values[self._duration])
        return [Marker(text, duration)] if text else []


def _text(value: str | float) -> str:
    if isinstance(value, str):
        text = value.strip(" \t\r\n\0")
        number = _RUNNING_NUMBER.match(text)  # Brain Products' connectors count their markers
        return text[number.end() :].strip() if number else text
    return f"{value:.15g}" if math.isfinite(value) else ""


def _seconds(value: str | float) -> float:
    try:
        return float(value) if 0 < float(value) < math.inf else 0.0
    except ValueError:
        return 0.0


def _is_idle(text: str) -> bool:
    return set(text.split()) <= {"0", "-0", "-1"}
