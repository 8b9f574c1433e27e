"""Labelled recordings: whose they are, and which state holds when."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.parallel.pool import map_files
from rtdetect.pipelines.seizure.decision import ICTAL, INTERICTAL, POSTICTAL, PREICTAL
from rtdetect.sources.columns import Overrides
from rtdetect.sources.files.opening import find_recordings, open_recording
from rtdetect.sources.labels.seizures import Span, person_of, seizures_of
from rtdetect.sources.recording import Recording

POSTICTAL_S = 300.0
_POSTICTAL_ENDINGS = ("_post", "_postictal")


@dataclass(frozen=True)
class Piece:
    """A recording from `start` to `stop` seconds. `seizures` lists all in the file, in the file's time."""

    path: Path
    person: str
    start: float
    stop: float
    seizures: tuple[Span, ...]
    told: Overrides

    def open(self) -> Recording:
        return open_recording(self.path, **vars(self.told))

    @property
    def duration(self) -> float:
        return self.stop - self.start

    @property
    def own_seizures(self) -> list[Span]:
        return [(onset, end) for onset, end in self.seizures if onset < self.stop and end > self.start]

    @property
    def follows_seizure(self) -> bool:
        """Whether the file's name says that it begins just after a seizure."""
        return self.path.stem.lower().endswith(_POSTICTAL_ENDINGS)

    def states(self, times: Floats, horizon: float = 0.0) -> Ints:
        """The true state at each time, as an index into STATES. `horizon` seconds before an onset are preictal."""
        states = np.where(self.follows_seizure & (times < POSTICTAL_S), POSTICTAL, INTERICTAL)
        for onset, _ in self.seizures:
            states[(times >= onset - horizon) & (times < onset)] = PREICTAL
        for _, end in self.seizures:
            states[(times >= end) & (times < end + POSTICTAL_S)] = POSTICTAL
        for onset, end in self.seizures:
            states[(times >= onset) & (times < end)] = ICTAL
        return states


@dataclass(frozen=True)
class Workers:
    """Where the files are read, and who hears how it goes."""

    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None
    warn: Callable[[str], None] = lambda message: None


def find_pieces(
    paths: Sequence[Path], told: Overrides, table: Path | None, workers: Workers
) -> tuple[list[Piece], int]:
    """Each recording under `paths` as one piece, and the count of those that could not be read."""
    files = find_recordings(paths)
    pieces, errors = [], []
    for done, (_, result) in enumerate(map_files(partial(_piece, told, table, paths), files), 1):
        if isinstance(result, InputError):
            errors.append(result)
        else:
            pieces.append(result[0])
            for message in result[1]:
                workers.warn(message)
        workers.progress("Reading labels", done, len(files))
    if not pieces:
        raise errors[0]
    for error in errors:
        workers.warn(f"left out: {error}")
    return pieces, len(errors)


def _piece(told: Overrides, table: Path | None, roots: Sequence[Path], path: Path) -> tuple[Piece, list[str]]:
    recording = open_recording(path, **vars(told))
    piece = Piece(path, person_of(path, roots), 0.0, recording.duration, seizures_of(path, recording, table), told)
    return piece, [f"{path}: {warning}" for warning in recording.warnings]


def split_between_seizures(piece: Piece) -> list[Piece]:
    """Cut midway between seizures, so that each part has at most one."""
    cuts = [(end + onset) / 2 for (_, end), (onset, _) in pairwise(piece.own_seizures)]
    return [replace(piece, start=start, stop=stop) for start, stop in pairwise([piece.start, *cuts, piece.stop])]


def patients(pieces: Iterable[Piece]) -> set[str]:
    """The people who have a seizure."""
    return {piece.person for piece in pieces if piece.own_seizures}
