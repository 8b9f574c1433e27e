"""A real person as the simulated user: each request is answered with one of their recorded trials."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np

from rtdetect.app.console import warn
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Header
from rtdetect.pipelines.cursor.directions import REST, parse_labels
from rtdetect.training.cursor.trials import Calibration, gather, open_all

_FADE_S = 0.1
_SHORTEST_S = 0.5


class ReplayedBrain:
    """Plays the next trial of the direction that is asked for, from its cue on, and recorded rests in between.

    If a trial runs out, the next of its kind follows. The person cannot react to the cursor.
    """

    def __init__(self, data: Calibration) -> None:
        first = data.recordings[0].header
        for header in (recording.header for recording in data.recordings):
            if (header.rate, header.labels) != (first.rate, first.labels):
                raise InputError(f"{header.name} has another rate or other channels than {first.name}; leave one out")
        self.header = Header("cursor", first.rate, first.labels, ("uV",) * len(first.labels))
        self.count = 0
        self._fade = round(_FADE_S * first.rate)
        spans = [(trial.direction, trial.recording, trial.onset, trial.end) for trial in data.trials]
        spans += [(REST, i, *span) for i in range(len(data.recordings)) for span in data.rests(i)]
        pieces: dict[str, list[Floats]] = {}
        for meaning, recording, start, end in spans:
            if len(piece := data.recordings[recording].read(start, end)) >= _SHORTEST_S * first.rate:
                pieces.setdefault(meaning, []).append(piece)
        if REST not in pieces:
            raise InputError(f"{first.name} has no rest between its trials; the simulated user needs some to play")
        self._pieces = {meaning: cycle(each) for meaning, each in pieces.items()}
        self._unplayed = {meaning: len(each) for meaning, each in pieces.items()}
        self._meaning = REST
        self._playing = next(self._pieces[REST])

    def intend(self, direction: str | None) -> None:
        """A direction of which there are no trials is answered with rest."""
        meaning = direction if direction is not None and direction in self._pieces else REST
        if meaning != self._meaning:
            self._meaning = meaning
            self._go_on()

    def samples(self, count: int) -> Floats:
        """The next `count` samples, shape (samples, channels)."""
        parts = []
        self.count += count
        while count:
            if len(self._playing) <= self._fade:
                self._go_on()
            taken = min(count, len(self._playing) - self._fade)
            parts.append(self._playing[:taken])
            self._playing, count = self._playing[taken:], count - taken
        return np.vstack(parts)

    def _go_on(self) -> None:
        """Fade into the next piece, since a step between two would look like a popping electrode."""
        piece = next(self._pieces[self._meaning]).copy()
        share = np.linspace(0, 1, self._fade, endpoint=False)[:, None]
        piece[: self._fade] = share * piece[: self._fade] + (1 - share) * self._playing[: self._fade]
        self._playing = piece
        self._unplayed[self._meaning] -= 1
        if self._unplayed[self._meaning] == -1 and self._meaning != REST:
            warn(f"the {self._meaning} trials now repeat, which flatters a decoder that has learnt from them")


def replayed_brain(paths: Sequence[Path], labels: str | None) -> ReplayedBrain:
    return ReplayedBrain(gather(open_all(paths, training=True), parse_labels(labels), None))
