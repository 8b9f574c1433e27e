"""What the LSL streams that rtdetect sends have in common."""

import ctypes
import time
from collections.abc import Sequence
from typing import Any

from rtdetect.engine.session import Sink
from rtdetect.sources.lsl.library import load

_LINGER_S = 0.3


class OutletSink(Sink):
    """An LSL stream that is up from construction, of texts or, if it has a `rate`, of numbers.

    Sending never waits: liblsl queues for each listener on its own, and drops the oldest for one that is frozen.
    """

    def __init__(
        self, name: str, kind: str, source_id: str, labels: Sequence[str], *, rate: float = 0.0, local: bool = False
    ) -> None:
        pylsl = load(local)
        self.name = name
        info = pylsl.StreamInfo(name, kind, len(labels), rate, "float32" if rate else "string", source_id)
        info.set_channel_labels(list(labels))
        self._outlet: Any = pylsl.StreamOutlet(info)
        self._sent = 0.0
        self._push_text = pylsl.lib.lib.lsl_push_sample_buftp
        self._text, self._length = (ctypes.c_char_p * 1)(), (ctypes.c_uint32 * 1)()
        self._arguments = self._text, self._length, ctypes.c_double(0.0), ctypes.c_int(True)  # stamp now, and flush

    def wait_for_listener(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._outlet.wait_for_consumers(0.1):
            pass

    def send(self, samples: Sequence[Sequence[float]]) -> None:
        """Send samples, the last of them stamped with the LSL clock as it is now."""
        self._outlet.push_chunk(samples)
        self._sent = time.monotonic()

    def send_text(self, text: str) -> None:
        """Send a stream's one text. This is `push_sample` with arguments that are made once, as others wait on it."""
        self._text[0] = encoded = text.encode()
        self._length[0] = len(encoded)
        if self._push_text(self._outlet.obj, *self._arguments):
            raise RuntimeError(f"liblsl could not send on the stream {self.name!r}")
        self._sent = time.monotonic()

    def close(self, duration: float = 0.0) -> None:
        """liblsl drops what it has not yet sent when an outlet goes, so give the last samples time to leave."""
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(max(self._sent + _LINGER_S - time.monotonic(), 0.0))
        self._outlet = None
