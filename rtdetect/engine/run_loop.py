"""One run: a source through a detector to any number of sinks."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Protocol

from rtdetect.base.arrays import Floats
from rtdetect.base.events import Event
from rtdetect.base.signal import Annotation, Chunk, Source
from rtdetect.engine.pipeline import Readings


class Decider(Protocol):
    """What a run needs of a `Detector`, which describes each member. The closed loop has deciders that also learn."""

    @property
    def time(self) -> float: ...

    @property
    def readings(self) -> Readings: ...

    def push(self, samples: Floats, start: int) -> list[Event]: ...

    def mark(self, time: float, text: str) -> list[Event]: ...

    def interrupt(self) -> list[Event]: ...

    def finish(self) -> list[Event]: ...


class RecorderState(NamedTuple):
    """`path` is the file in hand, and `problem` why samples do not reach it, or empty while they do.

    `seconds_left` is how much more signal the disk has room for, if that is known.
    """

    path: Path
    problem: str = ""
    seconds_left: float | None = None


class Sink:
    """Receives a run. It is called on the detector's thread, so a live sink must never block."""

    def event(self, event: Event) -> None:
        """Called first, as soon as the event is decided."""

    def samples(self, chunk: Chunk) -> None:
        """The raw samples, in the source's units."""

    def readings(self, readings: Readings) -> None:
        """At least one new row."""

    def annotation(self, annotation: Annotation) -> None:
        """A marker or an annotation of the source."""

    def recorder(self, state: RecorderState) -> None:
        """Called about once a second while a live run is recorded, and from the recorder's own thread."""

    def close(self, duration: float) -> None:
        """Called once with the seconds of signal seen, also when the run fails or is interrupted."""


def run(source: Source, detector: Decider, sinks: Sequence[Sink]) -> None:
    """Pass everything from `source` on until it ends, then close every sink."""

    def publish(events: Sequence[Event]) -> None:
        for event in events:
            for sink in sinks:
                sink.event(event)

    def close(sink: Sink) -> None:
        sink.close(detector.time)

    with ExitStack() as closing:
        for sink in reversed(sinks):
            closing.callback(close, sink)
        for item in source.items():
            if isinstance(item, Chunk):
                publish(detector.push(item.samples, item.start))
                readings = detector.readings
                for sink in sinks:
                    if len(readings.times):
                        sink.readings(readings)
                    sink.samples(item)
            elif isinstance(item, Annotation):
                publish(detector.mark(item.onset, item.text))
                for sink in sinks:
                    sink.annotation(item)
            else:
                publish([item, *detector.interrupt()] if item.status == "lost" else [item])
        publish(detector.finish())
