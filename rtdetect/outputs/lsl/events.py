"""Events as an LSL marker stream."""

import re
import socket
import time
from hashlib import sha256
from typing import Any

from rtdetect.base.events import Event, as_json
from rtdetect.engine.session import Sink
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.network_watch import EVENTS_ID

_LINGER_S = 0.5


class MarkerSink(Sink):
    """Sends each event's JSON line as one sample, stamped with the LSL clock as it is sent.

    The stream is up from construction, so clients can attach before there is a signal. It is named `rtdetect`,
    or `rtdetect-STREAM` if the signal was asked for by name. Set `source` once the signal's name is known.
    Put this sink first: it is the one that other programs wait on.
    """

    def __init__(self, stream: str | None = None, *, local: bool = False) -> None:
        pylsl = load(local)
        self.source = stream or ""
        self.name = "rtdetect" if stream is None else "rtdetect-" + re.sub(r"[^\w .:+()-]", "_", stream)
        identity = sha256(ascii((socket.gethostname(), stream)).encode()).hexdigest()[:16]
        info = pylsl.StreamInfo(self.name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", EVENTS_ID + identity)
        info.set_channel_labels(["event"])
        self._outlet: Any = pylsl.StreamOutlet(info)
        self._sent = 0.0

    def event(self, event: Event) -> None:
        self._outlet.push_sample([as_json(event, self.source)])
        self._sent = time.monotonic()

    def close(self, duration: float = 0.0) -> None:
        """liblsl drops what it has not yet sent when an outlet goes, so give the last markers time to leave."""
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(max(self._sent + _LINGER_S - time.monotonic(), 0.0))
        self._outlet = None
