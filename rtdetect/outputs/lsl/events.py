"""Events as an LSL marker stream."""

import re
import socket
from hashlib import sha256

from rtdetect.base.events import Event, as_json
from rtdetect.base.signal import Header
from rtdetect.outputs.lsl.outlet import OutletSink
from rtdetect.sources.markers import EVENTS_ID


class MarkerSink(OutletSink):
    """Sends each event's JSON line as one sample.

    Clients can attach before there is a signal. The stream is named `rtdetect`, or `rtdetect-STREAM` if the signal
    was asked for by name. Set `header` once the signal is found. Put this sink first: other programs wait on it.
    """

    def __init__(self, stream: str | None = None, *, local: bool = False) -> None:
        name = "rtdetect" if stream is None else "rtdetect-" + re.sub(r"[^\w .:+()-]", "_", stream)
        identity = sha256(ascii((socket.gethostname(), stream)).encode()).hexdigest()[:16]
        super().__init__(name, "Markers", EVENTS_ID + identity, ["event"], local=local)
        self.header = Header(stream or "", 0.0, (), ())

    def event(self, event: Event) -> None:
        self.send_text(as_json(event, self.header.name, self.header.start))
