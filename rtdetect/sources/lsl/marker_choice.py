"""Which marker streams belong to an amplifier."""

import re
from collections.abc import Sequence

from rtdetect.sources.lsl.discovery import Stream
from rtdetect.sources.markers import COMPANION_ID, EVENTS_ID

_SIGNAL_SUFFIX = re.compile(r"[\W_]*(eeg|data|signal|raw)$")


class MarkerChoice:
    """Takes those that are named; else all while the amplifier is alone, and those plainly its own when it is not."""

    def __init__(self, names: Sequence[str] | None) -> None:
        self._names = names
        self._foreign: set[str] = set()

    def sort(
        self, visible: Sequence[Stream], ours: Stream | None, amplifiers: Sequence[Stream]
    ) -> tuple[list[Stream], list[Stream]]:
        """The streams to read, and those that may be meant but could belong to one of the other `amplifiers`."""
        if self._names is None:
            certain, open_ones = [], [stream for stream in visible if ours and _is_offered(stream, ours)]
        else:
            groups = [[s for s in visible if s.goes_by(name) and _may_be_named(s, ours)] for name in self._names]
            certain = [group[0] for group in groups if len(group) == 1]
            open_ones = [stream for group in groups for stream in group if stream not in certain]
        doubtful = [stream for stream in open_ones if ours and not self._belongs(stream, ours, amplifiers)]
        return certain + [stream for stream in open_ones if stream not in doubtful], doubtful

    def unmatched(self, chosen: Sequence[Stream]) -> list[str]:
        return [name for name in self._names or () if not any(stream.goes_by(name) for stream in chosen)]

    def _belongs(self, markers: Stream, ours: Stream, amplifiers: Sequence[Stream]) -> bool:
        claim, rivals = _claim(ours, markers), [_claim(other, markers) for other in amplifiers]
        if any(rival > claim for rival in rivals):
            self._foreign.add(markers.uid)  # also when that amplifier has gone
        return markers.uid not in self._foreign and claim not in rivals


def _is_offered(stream: Stream, ours: Stream) -> bool:
    if stream.source_id.startswith(COMPANION_ID):
        return stream.source_id == COMPANION_ID + ours.name
    return stream.is_markers and not stream.source_id.startswith(EVENTS_ID) and stream.uid != ours.uid


def _may_be_named(stream: Stream, ours: Stream | None) -> bool:
    return not stream.is_eeg and (ours is None or stream.uid != ours.uid)


def _claim(amplifier: Stream, markers: Stream) -> tuple[bool, int, int, bool]:
    """How plainly the markers are this amplifier's: declared so, or by their name, their source id or their host."""
    name = amplifier.name.lower()
    by_name = max(_begins(markers.name.lower(), stem) for stem in (name, _SIGNAL_SUFFIX.sub("", name)))
    declared = markers.source_id == COMPANION_ID + amplifier.name
    return declared, by_name, _begins(markers.source_id, amplifier.source_id), markers.host == amplifier.host


def _begins(text: str, stem: str) -> int:
    """The length of `stem` if `text` is that, or goes on with another word: `bed1-cues`, but not `bed10-cues`."""
    rest = text[len(stem) :]
    return len(stem) if text.startswith(stem) and re.match(r"$|[\W_]|marker|event", rest) else 0
