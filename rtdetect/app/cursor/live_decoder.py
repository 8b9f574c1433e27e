"""What the closed loop's decoders have in common."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from rtdetect.base.arrays import Floats
from rtdetect.base.events import CursorEvent, Event
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import NO_READINGS
from rtdetect.pipelines.cursor.directions import UPDATES_A_SECOND


class Verdict(NamedTuple):
    """What a decoder made of a trial. `decision` is None if too little of its signal was usable."""

    decision: str | None
    probability: float | None = None
    uncalibrated: str | None = None


class LiveDecoder:
    """A `run_loop.Decider` that follows the task by its markers, and gives a velocity twenty times a second.

    During a trial the user is known to be trying, so the velocity is the best guess, with no threshold: a weak
    user's evidence seldom passes the threshold for leaving rest, but it adds up.

    `verdicts` has one for each trial that it followed to the end, by the trial's onset. While `learning` is off, a
    decoder that can learn does not.
    """

    def __init__(self) -> None:
        self.time = 0.0
        self.readings = NO_READINGS
        self.model: Model | None = None
        self.threshold: float | None = None
        self.verdicts: dict[float, Verdict] = {}
        self.learning = True
        self._movement: CursorEvent | None = None

    def push(self, samples: Floats, start: int) -> list[Event]:
        raise NotImplementedError

    def mark(self, time: float, text: str) -> list[Event]:
        raise NotImplementedError

    def interrupt(self) -> list[Event]:
        raise NotImplementedError

    def finish(self) -> list[Event]:
        return []

    def calibrated(self) -> Model | None:
        """Asked once the calibration is over: its model, or None until that is ready. Raises if there can be none."""
        raise NotImplementedError

    def scores(self) -> Mapping[str, Any] | None:
        """Of this run's trials, as a model's `scores` are, if it has any."""
        return None

    def _changes(self, events: Iterable[Event]) -> list[Event]:
        """Of a continuous decoder's directions, keep only each start of a movement and each turn."""
        kept = []
        for event in events:
            if isinstance(event, CursorEvent) and event.cue is None:
                last, self._movement = self._movement, event
                if last and last.direction == event.direction and event.time - last.time < 1.5 / UPDATES_A_SECOND:
                    continue
            kept.append(event)
        return kept
