"""What passes from the detector's process to the view's, over a pipe that only those two hold."""

import pickle
from typing import IO, TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from datetime import datetime
    from pathlib import Path

    from rtdetect.base.arrays import Floats
    from rtdetect.base.events import Event
    from rtdetect.base.signal import Annotation, Chunk, Header
    from rtdetect.engine.run_loop import RecorderState
    from rtdetect.outputs.view.montages import OwnMontage

SIZE_BYTES = 8


class RunDescription(NamedTuple):
    """What is being watched. `model` is the model's name, if there is one yet.

    `verdicts` is the table that pages write to, and `recording` the file that the run is recorded in.
    """

    header: "Header"
    model: str | None
    task: str
    threshold: float | None
    verdicts: "Path | None" = None
    recording: "Path | None" = None
    montages: "tuple[OwnMontage, ...]" = ()


class Health(NamedTuple):
    """Totals since the start, in samples. `heard` is the monotonic clock when the newest one came.

    `missing` ones never came, in `gaps` runs; `skipped` ones were judged, but the view was too slow for them.
    """

    heard: float | None = None
    received: int = 0
    gaps: int = 0
    missing: int = 0
    skipped: int = 0
    latency: float | None = None


class Delivery(NamedTuple):
    """All since the batch before. `readings` has times, confidences and the channels involved.

    `task` is the cursor task's state, and `start` the time of day of the first sample.
    """

    news: "list[Event | Annotation]"
    chunks: "list[Chunk]"
    readings: "list[tuple[Floats, Floats, tuple[str, ...]]]"
    health: Health
    task: dict[str, Any] | None = None
    ended: bool = False
    start: "datetime | None" = None
    recorder: "RecorderState | None" = None


def packed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(SIZE_BYTES, "little") + body


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message, also to an unbuffered pipe."""
    rest = memoryview(packed(message))
    while rest:
        rest = rest[pipe.write(rest) :]


def receive(pipe: IO[bytes]) -> Any:
    """Read one message from a buffered pipe. None if the writer is gone, even in the middle of one."""
    size = int.from_bytes(pipe.read(SIZE_BYTES), "little")
    body = pipe.read(size)
    return pickle.loads(body) if size and len(body) == size else None
