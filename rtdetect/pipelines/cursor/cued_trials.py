"""What both decoders share: waiting for the samples that follow a marker, whichever comes first."""

import heapq
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent
from rtdetect.base.limits import MAX_CHANNELS
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.engine.pipeline import Pipeline
from rtdetect.pipelines.cursor.directions import (
    NEUTRAL_CUES,
    REST,
    VECTORS,
    is_routine,
    known_as,
    parse_labels,
)

HISTORY_S = 120.0
"""How long after its trial a marker may arrive."""

_PATIENCE_S = 60.0
_MOST_WAITING = 100_000
_MOST_UNKNOWN = 20
_LATEST_S = 1e9
_SAME_CUE_S = 0.02  # a cue may come twice: under two texts, or as a marker and as a trigger


def check_cursor_model(model: Model) -> None:
    """Check what every cursor model has: `classes`, `channels`, `cues` and `other_markers`."""
    classes, cues = model.classes, model.meta["cues"]
    if len(classes) < 2 or len(set(classes)) < len(classes) or not set(classes) <= set(VECTORS):
        raise ValueError(f"its classes are not two to four of {', '.join(VECTORS)}")
    if not isinstance(cues, dict) or not set(cues.values()) <= {*classes, REST}:
        raise ValueError("its cues do not name its classes")
    if not (_are_texts(model.meta["other_markers"]) and _are_texts(model.meta.get("training_files", []))):
        raise ValueError("its other markers or its training files are not lists of texts")
    if not _are_texts(model.meta["channels"]) or not 0 < len(model.meta["channels"]) <= MAX_CHANNELS:
        raise ValueError("its channels are not a list of names")


def _are_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(text, str) for text in value)


def meanings(model: Model) -> dict[str, str]:
    """The direction, or `rest`, that each marker known to the model stands for."""
    return {direction: direction for direction in model.classes} | dict(model.meta["cues"])


def with_labels(model: Model, labels: str | Mapping[str, str] | None) -> Model:
    """The model, knowing also the markers of `--labels`, such as `769=left,770=right`."""
    given = parse_labels(labels)
    if not given:
        return model
    if "cues" not in model.meta:
        raise InputError(
            f"--labels names the cues of a cursor model, which {model.name!r} is not; choose it with --model"
        )
    if foreign := [meaning for meaning in given.values() if meaning not in (*model.classes, REST)]:
        raise InputError(f"--labels names {listed(foreign)}, but the model knows only {listed(model.classes)}")
    return replace(model, meta={**model.meta, "cues": {**model.meta["cues"], **given}})


class CuedPipeline(Pipeline):
    """Calls `_decide` once `wait` samples have followed a cue.

    Only a cue's time is kept. Which direction it asked for never reaches a decoder.
    """

    def __init__(self, model: Model, rate: float, wait: int, cued: bool = True) -> None:
        cues = [marker for marker, meaning in meanings(model).items() if meaning != REST]
        self._cues = (*cues, *NEUTRAL_CUES)
        self._expected = {*model.meta["cues"], *model.meta["other_markers"]}
        self._known = {*self._cues, *self._expected}
        self._rate = rate
        self._wait = wait
        self._cued = cued
        self._count = 0
        self._waiting: list[tuple[int, float]] = []
        self._latest_cues: deque[float] = deque(maxlen=64)
        self._unknown = 0
        self._missing_cues = cued

    def _take(self, samples: Floats) -> list[Event]:
        """Take samples, of which the first has index `_count`."""
        raise NotImplementedError

    def _skip(self, start: int) -> None:
        """The signal breaks off at `_count`, and goes on at `start`."""
        raise NotImplementedError

    def _decide(self, first: int, cue: float) -> Event:
        """Judge the trial that began with sample `first`, at `cue` seconds."""
        raise NotImplementedError

    def restart(self, start: int) -> list[Event]:
        self._skip(start)
        self._count = start
        return self._settle(start)

    def push(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        while len(samples):
            stop = self._count + len(samples)
            if self._waiting:
                stop = min(stop, self._waiting[0][0] + self._wait)
            if self._missing_cues:
                stop = min(stop, max(self._patience, self._count + 1))
            part, samples = samples[: stop - self._count], samples[stop - self._count :]
            events += self._take(part)
            self._count = stop
            events += self._settle(stop)
            if stop >= self._patience:
                events += self._report_missing_cues()
        return events

    def mark(self, time: float, text: str) -> list[Event]:
        if not self._cued:
            return []
        key = known_as(text, self._known)
        if key not in self._cues:
            return self._report_unknown(time, text, key)
        self._missing_cues = False
        if any(abs(time - earlier) <= _SAME_CUE_S for earlier in self._latest_cues):
            return []
        self._latest_cues.append(time)
        if abs(time) > _LATEST_S or len(self._waiting) >= _MOST_WAITING:
            return [StatusEvent(self._count / self._rate, "unjudged", f"the cue at {time:g} s is too far ahead")]
        heapq.heappush(self._waiting, (round(time * self._rate), time))
        return self._settle(self._count)

    def finish(self) -> list[Event]:
        return self._settle(math.inf) + self._report_missing_cues()

    @property
    def _patience(self) -> int:
        return round(_PATIENCE_S * self._rate)

    def _settle(self, count: float) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0][0] + self._wait <= count:
            events.append(self._decide(*heapq.heappop(self._waiting)))
        return events

    def _due(self, first: int) -> float:
        """When the trial that began with sample `first` is decided."""
        return max(min(first + self._wait, self._count), 0) / self._rate

    def _unjudged(self, first: int, cue: float, cause: str) -> StatusEvent:
        return StatusEvent(self._due(first), "unjudged", f"no direction for the cue at {cue:.2f} s: {cause}")

    def _report_unknown(self, time: float, text: str, key: str) -> list[Event]:
        if key in self._expected or is_routine(key) or self._unknown >= _MOST_UNKNOWN:
            return []
        self._expected.add(key)
        self._unknown += 1
        detail = f"the marker {text[:80]!r} is not a cue of this model, which starts a trial on {listed(self._cues)}"
        return [StatusEvent(max(time, 0.0), "unknown_cue", f"{detail}; send one of those, or map it with --labels")]

    def _report_missing_cues(self) -> list[Event]:
        if not self._missing_cues:
            return []
        self._missing_cues = False
        time = self._count / self._rate
        detail = (
            f"no cue in {time:.0f} s: this model decides after a marker or annotation that reads {listed(self._cues)}; "
            "send such markers, or run a motor-imagery model with --continuous"
        )
        return [StatusEvent(time, "no_cues", detail)]
