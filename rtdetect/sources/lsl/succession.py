"""Telling the next run of a sender from another amplifier that goes by the same name."""

import re
from collections.abc import Sequence

from rtdetect.sources.lsl.discovery import Stream

_MADE_UP = re.compile(r"^$|\d{13}|[0-9a-f]{16}|[0-9a-f]{8}(-[0-9a-f]{4}){3}", re.IGNORECASE)
_OVERLAP_S = 0.25  # a sender may open its next outlet just before it closes the last


class Succession:
    """A namesake is the next run only if nothing speaks for its being another amplifier.

    The source id should settle it, but some connectors give every amplifier the same one, many senders have none,
    and pylsl makes up a new one for each run. With `by_id` the user chose the stream by it, so it must stay.
    """

    def __init__(self, ours: Stream, by_id: bool = False) -> None:
        self.ours = ours
        self._by_id = by_id
        self._earlier: set[str] = set()
        self._beside: dict[str, Stream] = {}

    def namesakes(self, visible: Sequence[Stream]) -> list[Stream]:
        ours = self.ours
        return [s for s in self.others(visible) if (s.name, s.type) == (ours.name, ours.type)]

    def others(self, visible: Sequence[Stream]) -> list[Stream]:
        """The streams that are not a run of ours."""
        return [s for s in visible if s.uid != self.ours.uid and s.uid not in self._earlier]

    def compare(self, stream: Stream, offset: float | None, alive: float) -> None:
        """Note a namesake that was there while our run was still `alive`. `offset` brings its clock to ours."""
        if offset is None or stream.created + offset < alive - _OVERLAP_S:
            self.rule_out(stream)

    def rule_out(self, stream: Stream) -> None:
        self._beside[stream.uid] = stream

    def doubt(self, stream: Stream) -> str:
        """Why a namesake may be another amplifier, or nothing."""
        ours = self.ours
        rivals = [rival.source_id for rival in self._beside.values() if rival.host == ours.host]
        if stream.uid in self._beside:
            return "it was running at the same time"
        if stream.host != ours.host:
            return "it is on another machine"
        if stream.source_id == ours.source_id:
            confusable = ours.source_id in rivals
        elif self._by_id or not (_MADE_UP.search(ours.source_id) and _MADE_UP.search(stream.source_id)):
            return "it has another source id"
        else:
            confusable = bool(rivals)
        return "another amplifier on that machine has looked just the same" if confusable else ""

    def follow(self, stream: Stream) -> None:
        if stream.uid != self.ours.uid:
            self._earlier.add(self.ours.uid)
        self.ours = stream
