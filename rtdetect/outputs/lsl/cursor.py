"""The closed loop's own LSL streams: what the user is asked to do, and the cursor's velocity."""

import socket
import time
from typing import Any

from rtdetect.base.signal import Annotation
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.session import Sink
from rtdetect.pipelines.cursor.directions import UPDATES_A_SECOND, cue_stream_name
from rtdetect.sources.lsl.library import load
from rtdetect.sources.lsl.network_watch import COMPANION_ID

_LINGER_S = 0.3


class _Outlet(Sink):
    name: str
    _outlet: Any

    def close(self, duration: float = 0.0) -> None:
        """liblsl drops what it has not yet sent when an outlet goes."""
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(_LINGER_S)
        self._outlet = None


class CueSink(_Outlet):
    """Sends the task's markers as `STREAM-cues`, where `stream` is the name of the EEG that they belong to."""

    def __init__(self, stream: str, *, local: bool = False) -> None:
        pylsl = load(local)
        self.name = cue_stream_name(stream)
        info = pylsl.StreamInfo(self.name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", COMPANION_ID + stream)
        self._outlet = pylsl.StreamOutlet(info)

    def wait_for_listener(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._outlet.wait_for_consumers(0.1):
            pass

    def annotation(self, annotation: Annotation) -> None:
        self._outlet.push_sample([annotation.text])


class VelocitySink(_Outlet):
    """Sends the velocity as `PREFIX-velocity`: x rightwards and y upwards, each in -1..1, twenty times a second."""

    def __init__(self, prefix: str, *, local: bool = False) -> None:
        pylsl = load(local)
        self.name = f"{prefix}-velocity"
        identity = f"{self.name}@{socket.gethostname()}"
        info = pylsl.StreamInfo(self.name, "Control", 2, UPDATES_A_SECOND, "float32", identity)
        info.set_channel_labels(["x", "y"])
        self._outlet = pylsl.StreamOutlet(info)

    def readings(self, readings: Readings) -> None:
        if readings.velocity is not None:
            self._outlet.push_chunk(readings.velocity.tolist())
