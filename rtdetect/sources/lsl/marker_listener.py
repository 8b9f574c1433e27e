"""Listening to marker streams by name, with no signal to place them in."""

from collections.abc import Sequence
from types import ModuleType

from rtdetect.sources.lsl.background import Background
from rtdetect.sources.lsl.discovery import look
from rtdetect.sources.lsl.marker_streams import MarkerStreams


class MarkerListener(Background):
    """Between `start` and `stop`, subscribes to the streams of these `names` as soon as they appear."""

    def __init__(self, pylsl: ModuleType, names: Sequence[str]) -> None:
        super().__init__("lsl-markers")
        self._pylsl = pylsl
        self._streams = MarkerStreams(pylsl, names)

    def texts(self) -> list[str]:
        """The markers that have come since the last call."""
        return [arrival.marker.text for arrival in self._streams.take()]

    def run(self) -> None:
        self._streams.subscribe()
        while not self.stopped.is_set():
            self._streams.update(look(self._pylsl))
        self._streams.stop()
