"""When a recording's marks say that hyperventilation or photic stimulation is under way.

Both change the EEG in ways that can raise an alarm, and both can provoke a true seizure.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rtdetect.base.signal import Annotation
from rtdetect.sources.labels.spans import Span, merged

_KINDS = {
    "hyperventilation": re.compile(r"hyperventil|\b(post)?hvt?\b|overbreath|hyperpn"),
    "photic stimulation": re.compile(r"photic|photo ?stim|fotostim|\b(ips|strobe)\b|\b(photo|ps|flash) \d+ hz"),
}
_ENDS = re.compile(r"\b(end(s|ed|e)?|stop(s|ped)?|off|finish(ed)?|done|complete[d]?|abort(ed)?)\b")
_AFTER = re.compile(r"\b(post|after|recovery)")
_NOT_NOW = re.compile(r"\b(no|not|pre|before|omitted|skipped|deferred|refused|contraindicated)\b")
_STEP = re.compile(r"\bhz\b")
_POINT_S = 1.0  # many programs give every note this duration
_STEP_S = 20.0  # a train of flashes, and the pause after it
_USUAL_S, _LONGEST_S = 300.0, 1200.0


class Provocation(NamedTuple):
    onset: float
    end: float
    name: str


def provocations(annotations: Iterable[Annotation]) -> list[Provocation]:
    """In order of time. One runs for its mark's duration, or up to a mark that ends it, or else for five minutes."""
    marks = [(mark, _words(mark.text)) for mark in sorted(annotations)]
    found = []
    for name, pattern in _KINDS.items():
        own = [(mark, words) for mark, words in marks if pattern.search(words)]
        found += [Provocation(onset, end, name) for onset, end in merged(_spans(own))]
    return sorted(found)


def under_way(found: Iterable[Provocation], onset: float, end: float) -> str:
    """The names of those that overlap a span, or "" if none does."""
    return " and ".join(dict.fromkeys(one.name for one in found if one.onset <= end and onset <= one.end))


def _spans(marks: Iterable[tuple[Annotation, str]]) -> Iterator[Span]:
    begun, reach = None, 0.0
    for (onset, duration, _), words in marks:
        closes = _ENDS.search(words) or _AFTER.search(words)
        if begun is not None and onset > (begun + _LONGEST_S if closes else reach + _STEP_S):
            yield begun, reach
            begun = None
        if closes:
            if begun is not None:
                yield begun, onset
            begun = None
        elif _NOT_NOW.search(words):
            continue
        elif duration > _POINT_S:
            yield onset, onset + duration
        elif begun is None:
            begun, reach = onset, onset + (_STEP_S if _STEP.search(words) else _USUAL_S)
        else:
            reach = max(reach, onset + _STEP_S)
    if begun is not None:
        yield begun, reach


def _words(text: str) -> str:
    """In lower case, with `HVStart` as two words and `10Hz` too."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:500]).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted))
