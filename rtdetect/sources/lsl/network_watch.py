"""Watching the network while a signal is read: for marker streams, and for a sender that has come back."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from rtdetect.sources.lsl.discovery import Stream, look
from rtdetect.sources.lsl.inlet import clock_offset

EVENTS_ID = "rtdetect-events:"
"""How the source id of a detector's own marker stream begins."""

COMPANION_ID = "markers-of:"
"""A source id of this and a stream's name declares markers that belong to that signal alone."""

_ANSWER_S = 2.0
_REST_S = 1.0
_FORGET_S = 60.0


@dataclass
class MarkerInlet:
    stream: Stream
    inlet: Any
    seen: float

    def pull(self) -> Iterator[tuple[float, str]]:
        """The waiting markers' stamps and texts. Several channels are joined with spaces."""
        try:
            samples, stamps = self.inlet.pull_chunk(0.0, 1024)
        except RuntimeError:
            self.seen = -math.inf  # the scout drops it, and subscribes anew if the stream is still there
            return
        for values, stamp in zip(samples.tolist(), stamps.tolist(), strict=True):
            if math.isfinite(stamp):
                yield stamp, " ".join(map(_text, values)).strip()


class NetworkWatch:
    """Searches on a thread of its own, so that the samples never wait for the network.

    `names` are the marker streams to read. None means all, but for detectors' and for other signals' own.
    """

    def __init__(self, pylsl: ModuleType, signal: str, names: Sequence[str] | None) -> None:
        self.visible: Sequence[Stream] = ()
        self.markers: tuple[MarkerInlet, ...] = ()
        self.urgent = False
        """Search without rest."""
        self._pylsl = pylsl
        self._signal = signal
        self._names = names
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="lsl-scout", daemon=True)

    def start(self, visible: Sequence[Stream]) -> None:
        """Subscribe to the marker streams in `visible`, then go on searching."""
        self._update(visible)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()
        self.markers = ()

    def _watch(self) -> None:
        while not self._stopped.is_set():
            self._update(look(self._pylsl))
            if not self.urgent:
                self._stopped.wait(_REST_S)

    def _update(self, visible: Sequence[Stream]) -> None:
        oldest = time.monotonic() - _FORGET_S
        self.markers = tuple(marker for marker in self.markers if marker.seen > oldest)
        known = {marker.stream.uid: marker for marker in self.markers}
        new = []
        for stream in filter(self._wanted, visible):
            if stream.uid in known:
                known[stream.uid].seen = time.monotonic()
            elif not self._stopped.is_set():
                with suppress(RuntimeError):  # it has just gone, or the next search tries again
                    inlet = self._pylsl.StreamInlet(stream.info, recover=False, as_numpy=True)
                    inlet.open_stream(_ANSWER_S)
                    clock_offset(inlet)  # starts the measurement
                    new.append(MarkerInlet(stream, inlet, time.monotonic()))
        for marker in new:
            if not marker.stream.source_id.startswith(COMPANION_ID):  # those share their signal's clock
                clock_offset(marker.inlet, _ANSWER_S)
        self.markers += tuple(new)
        self.visible = visible  # last, so that a returning sender's markers are heard before its samples

    def _wanted(self, stream: Stream) -> bool:
        if self._names is not None:
            return stream.name in self._names and not stream.rate
        if stream.source_id.startswith(COMPANION_ID):
            return stream.source_id == COMPANION_ID + self._signal
        return stream.is_markers and not stream.source_id.startswith(EVENTS_ID)


def _text(value: bytes | float) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else f"{value:.15g}"
