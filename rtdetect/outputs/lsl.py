"""The LSL streams that rtdetect sends: events, and the closed loop's cues and velocity."""

import ctypes
import re
import socket
import time
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from rtdetect.base.events import Event, StatusEvent, as_json
from rtdetect.base.signal import Annotation, Chunk, Header
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Sink
from rtdetect.pipelines.cursor.directions import UPDATES_A_SECOND, cue_stream_name, pace_stream_name
from rtdetect.sources.lsl.library import load
from rtdetect.sources.markers import COMPANION_ID, EVENTS_ID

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

    def wait_for_listener(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._outlet.wait_for_consumers(0.1):
            pass
        return bool(self._outlet.have_consumers())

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


class CueSink(OutletSink):
    """Sends the task's markers as `STREAM-cues`, where `stream` is the name of the EEG that they belong to."""

    def __init__(self, stream: str, *, local: bool = False) -> None:
        super().__init__(cue_stream_name(stream), "Markers", COMPANION_ID + stream, ["cue"], local=local)

    def annotation(self, annotation: Annotation) -> None:
        self.send_text(annotation.text)


class PaceSink(OutletSink):
    """Sends the count of samples so far as `STREAM-pace`, so that a simulated user does not run away from its cues."""

    def __init__(self, stream: str, *, local: bool = False) -> None:
        name = pace_stream_name(stream)
        super().__init__(name, "Pace", EVENTS_ID + name, ["samples"], local=local)

    def samples(self, chunk: Chunk) -> None:
        self.send_text(str(chunk.start + len(chunk.samples)))


class VelocitySink(OutletSink):
    """Sends the velocity as `PREFIX-velocity`: x rightwards and y upwards, each in -1..1, twenty times a second.

    A listener goes on at the last velocity that it heard, so (0, 0) is sent when the signal is lost or the run ends.
    """

    def __init__(self, prefix: str, *, local: bool = False) -> None:
        name = f"{prefix}-velocity"
        identity = f"{name}@{socket.gethostname()}"
        super().__init__(name, "Control", identity, ["x", "y"], rate=UPDATES_A_SECOND, local=local)
        self._moving = False

    def readings(self, readings: Readings) -> None:
        if readings.velocity is not None:
            self.send(readings.velocity.tolist())
            self._moving = bool(readings.velocity[-1].any())

    def event(self, event: Event) -> None:
        if isinstance(event, StatusEvent) and event.status == "lost":
            self._halt()

    def close(self, duration: float = 0.0) -> None:
        if self._moving:
            self._halt()
        super().close()

    def _halt(self) -> None:
        self.send([[0.0, 0.0]])
        self._moving = False
