"""The closed loop's own LSL streams: what the user is asked to do, and the cursor's velocity."""

import socket

from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.signal import Annotation
from rtdetect.engine.pipeline import Readings
from rtdetect.outputs.lsl.outlet import OutletSink
from rtdetect.pipelines.cursor.directions import UPDATES_A_SECOND, cue_stream_name
from rtdetect.sources.markers import COMPANION_ID


class CueSink(OutletSink):
    """Sends the task's markers as `STREAM-cues`, where `stream` is the name of the EEG that they belong to."""

    def __init__(self, stream: str, *, local: bool = False) -> None:
        super().__init__(cue_stream_name(stream), "Markers", COMPANION_ID + stream, ["cue"], local=local)

    def annotation(self, annotation: Annotation) -> None:
        self.send_text(annotation.text)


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
