"""Reading a recording on one core while the detector works on another."""

import threading
from collections.abc import Generator
from dataclasses import dataclass
from queue import Queue

from rtdetect.base.signal import Header, Item, Source

_AHEAD = 4  # chunks; more would only push them out of the cache


@dataclass(frozen=True)
class ReadAhead:
    """The same items as `source` gives, and the same error after them if it fails."""

    source: Source

    @property
    def header(self) -> Header:
        return self.source.header

    def items(self) -> Generator[Item, None, None]:
        ready: Queue[Item | BaseException | None] = Queue(_AHEAD)
        unwanted = threading.Event()
        thread = threading.Thread(target=self._read, args=(ready, unwanted), name="reader", daemon=True)
        thread.start()
        try:
            while (item := ready.get()) is not None:
                if isinstance(item, BaseException):
                    raise item
                yield item
        finally:
            unwanted.set()
            while not ready.empty():
                ready.get()

    def _read(self, ready: "Queue[Item | BaseException | None]", unwanted: threading.Event) -> None:
        try:
            for item in self.source.items():
                ready.put(item)
                if unwanted.is_set():
                    return
            ready.put(None)
        except BaseException as error:
            ready.put(error)
