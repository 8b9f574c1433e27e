"""A run's table of trials, as a BIDS events file: its rows, and how they are written and read."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.pipelines.cursor.directions import VECTORS

INTERRUPTED = "interrupted"
_MISSING = "n/a"


@dataclass
class TrialRow:
    """`COLUMNS` describes the fields. A trial that is under way counts as interrupted until it ends."""

    onset: float
    duration: float
    trial_type: str
    trial: int
    block: int
    cue: str
    feedback: bool
    outcome: str = INTERRUPTED
    reached: str | None = None
    decision: str | None = None
    correct: bool | None = None
    probability: float | None = None
    uncalibrated: str | None = None
    drawn: float | None = None
    drawn_error: float | None = None

    @property
    def end(self) -> float:
        return self.onset + self.duration


def _flag(text: str) -> bool:
    return {"0": False, "1": True}[text]


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _direction(text: str) -> str:
    if text not in VECTORS:
        raise ValueError(text)
    return text


# How each is read, and what it means. None may be called `confidence`, which marks a table as a detector's.
COLUMNS: dict[str, tuple[Any, str]] = {
    "onset": (_number, "When the cue was given, in seconds of the recording."),
    "duration": (_number, "Seconds until the trial ended."),
    "trial_type": (str, "The recording's marker: `left` in a calibration, and `target left` for a target."),
    "trial": (int, "The trial's number in the run."),
    "block": (int, "The block's number in the protocol."),
    "cue": (_direction, "The direction that was asked for."),
    "feedback": (_flag, "1 if the cursor and the outcome were shown."),
    "outcome": (str, "hit or miss for a target, complete for a calibration trial, or interrupted."),
    "reached": (_direction, "The wall that the cursor met."),
    "decision": (_direction, "The direction that was decoded, before the trial was learnt from."),
    "correct": (_flag, "1 if the decision was the cue, and 0 if it was another or the signal gave none."),
    "probability": (_number, "That of the decision, by the decoder."),
    "uncalibrated": (_direction, "The decision of the weights that the model had before any calibration."),
    "drawn": (_number, "When the browser drew the cue, in seconds of the recording."),
    "drawn_error": (_number, "Seconds by which the browser's clock may differ from rtdetect's."),
}
_NEEDED = ("onset", "duration", "trial_type", "trial", "block", "cue", "feedback", "outcome")


def cell(value: object) -> str:
    if isinstance(value, float):
        return repr(round(value, 4) + 0.0)
    return _MISSING if value is None else str(int(value) if isinstance(value, bool) else value)


def as_stored(trial: TrialRow) -> TrialRow:
    """With its numbers rounded as the table holds them."""
    rounded: dict[str, Any] = {name: float(cell(v)) for name, v in vars(trial).items() if isinstance(v, float)}
    return replace(trial, **rounded)


def table_text(trials: Iterable[TrialRow]) -> str:
    rows = ([cell(getattr(trial, name)) for name in COLUMNS] for trial in trials)
    return "".join("\t".join(row) + "\n" for row in (list(COLUMNS), *rows))


def is_trial_table(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return set(_NEEDED) <= set(file.readline(4096).split())


def read_trials(path: Path) -> list[TrialRow]:
    """Columns that were added to the table are passed over, and rows may have been taken out."""
    if not is_trial_table(path):
        raise InputError(f"{path} is not a table that `rtdetect cursor` wrote, which has {', '.join(_NEEDED)}")
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file, delimiter="\t", restval="")
        try:
            return [_trial(row) for row in rows]
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, line {rows.line_num}: {error}") from None


def _trial(row: dict[str, str]) -> TrialRow:
    values = {}
    for name, (read, _) in COLUMNS.items():
        if (text := row.get(name, _MISSING)) not in (_MISSING, "") or name in _NEEDED:
            try:
                values[name] = read(text)
            except (ValueError, KeyError):
                raise ValueError(f"{text[:40]!r} is no value for the column {name}") from None
    return TrialRow(**values)
