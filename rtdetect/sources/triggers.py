"""Markers from the codes in a trigger channel, for streams and files alike."""

import re
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import parse_label
from rtdetect.base.signal import Annotation, Chunk

_LABEL = re.compile(
    r"(status|trig(ger)?s?|trg|stim?|stimulus|markers?|mrk|events?)"
    r"([ _.-]?(chan(nel)?|codes?|in(put)?|value(int)?|hardware))?[ _.-]?\d*",
    re.IGNORECASE,
)
_SINGLE_LINE = re.compile(r"STI ?00\d|STI ?01[0-356]", re.IGNORECASE)  # Neuromag sums these up in STI 014 or STI101
_TYPES = ("stim", "trig", "trigger", "triggers", "marker", "markers", "event", "events")
_BIOSEMI = ("status", "trig1")
_WHOLE = 0.05
_MOST_A_SECOND = 40


def is_trigger(label: str, kind: str = "") -> bool:
    """Whether a channel with this label, and this type if it has one, carries event codes."""
    label = label.strip()
    if _SINGLE_LINE.fullmatch(label) or parse_label(label):
        return False
    return _LABEL.fullmatch(label) is not None or kind.strip().lower() in _TYPES


class TriggerReader:
    """Gives a marker wherever a channel changes to a code, which is a whole number above 0.

    The markers do not depend on how the samples are chunked. The level at the first sample is no change. A channel
    that changes over 40 times a second is a counter or a voltage, and gives no markers while it does.

    Parameters
    ----------
    labels
        The labels of the trigger channels. In BioSemi's `Status` and `Trig1` only the 16 trigger inputs count, and
        of the upper eight only those that have ever been low, as an input with nothing plugged in reads high.
    rate
        Samples a second.
    """

    def __init__(self, labels: Sequence[str], rate: float) -> None:
        self._rate = rate
        self._channels = [_TriggerChannel(label.strip().lower() in _BIOSEMI, rate) for label in labels]

    def push(self, start: int, values: Floats) -> list[Annotation]:
        """Take the next samples.

        Parameters
        ----------
        start
            The index of the first one.
        values
            Shape (samples, trigger channels), as the source holds them and not converted to µV.

        Returns
        -------
        list of Annotation
            In order of time, with the code as the text.
        """
        columns = zip(self._channels, values.T, strict=True) if len(values) else ()
        found = {change for channel, column in columns for change in channel.changes(start, column)}
        return [Annotation(index / self._rate, 0.0, str(code)) for index, code in sorted(found)]


class _TriggerChannel:
    def __init__(self, biosemi: bool, rate: float) -> None:
        self._biosemi = biosemi
        self._rate = rate
        self._unplugged = 0xFF00
        self._value = np.nan
        self._code: int | None = None
        self._recent: deque[int] = deque(maxlen=_MOST_A_SECOND)

    def changes(self, start: int, values: Floats) -> list[tuple[int, int]]:
        """The index and the code of each change to a code."""
        if (values == self._value).all():  # nearly always
            return []
        self._value = values[-1]
        places = np.flatnonzero(np.abs(values) < 2.0**53)
        if not len(places):
            return []
        codes = self._codes(values[places])
        changed = np.flatnonzero(np.diff(codes, prepend=codes[0] if self._code is None else self._code))
        self._code = int(codes[-1])
        found = []
        for place in changed[codes[changed] > 0].tolist():
            index = start + int(places[place])
            if len(self._recent) < _MOST_A_SECOND or index - self._recent[0] >= self._rate:
                found.append((index, int(codes[place])))
            self._recent.append(index)
        return found

    def _codes(self, values: Floats) -> np.ndarray:
        whole = np.rint(values)
        codes = np.where(np.abs(values - whole) <= _WHOLE, whole, 0).astype(np.int64)
        if not self._biosemi:
            return np.maximum(codes, 0)
        unplugged = np.bitwise_and.accumulate(codes & self._unplugged)
        self._unplugged = int(unplugged[-1])
        return np.where(values == -1, 0, codes & 0xFFFF & ~unplugged)


def new_cues(
    labels: Sequence[str], rate: float, codes: Iterable[Chunk], known: Iterable[Annotation]
) -> list[Annotation]:
    """A mark at each change to a code, unless one of the `known` annotations repeats it within a sample."""
    triggers = TriggerReader(labels, rate)
    marked = {(round(note.onset * rate) + step, note.text) for note in known for step in (-1, 0, 1)}
    cues = (cue for chunk in codes for cue in triggers.push(*chunk))
    return [cue for cue in cues if (round(cue.onset * rate), cue.text) not in marked]
