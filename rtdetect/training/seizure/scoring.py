"""Run a model over one piece with the real detector, and compare with the labels as SzCORE does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.events import STATES, StateEvent
from rtdetect.base.signal import Chunk, Header
from rtdetect.engine.alarm_matching import compare, match
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.sources.labels.seizures import Span
from rtdetect.training.seizure.corpus import Piece

CURVE_THRESHOLDS = np.round(np.arange(0.1, 0.985, 0.02), 2)

Distortion = Callable[[Chunk, Header], Floats]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`delays` has the seconds from onset to alarm for each seizure caught.

    `confusion[true, detected]` is in seconds, over STATES. `curve` has the seizures caught and the false alarms at
    each of CURVE_THRESHOLDS. `alarms` has the onset and the end of each alarm, and when it rang.
    """

    piece: Piece
    seizures: int
    caught: int
    false_alarms: int
    delays: tuple[float, ...]
    confusion: Floats
    curve: Floats
    alarms: tuple[tuple[float, float, float], ...] = ()


def score_piece(
    model: Model, piece: Piece, sensitivity: str = "default", distortion: Distortion | None = None, swept: bool = True
) -> Outcome:
    """The detector starts cold, at the piece's lead-in. `distortion` alters the samples first, to test robustness.

    The curve takes time, and stays at zero unless the thresholds are `swept`.
    """
    events, times, evidence = _detect(model, piece, sensitivity, distortion)
    truth = [(max(onset - piece.start, 0), min(end - piece.start, piece.duration)) for onset, end in piece.own_seizures]
    ends = [*(event.onset for event in events[1:]), piece.duration]
    alarms = [(event, end) for event, end in zip(events, ends, strict=True) if event.state == "ictal" and end > 0]
    matching = match(truth, [(max(event.onset, 0), end) for event, end in alarms], piece.duration)
    crossings = [_above(times, evidence, level) if swept else [] for level in CURVE_THRESHOLDS]
    curve = (compare(truth, spans, piece.duration) if spans else None for spans in crossings)  # each holds a long mask
    return Outcome(
        piece,
        len(matching.seizures),
        matching.caught,
        matching.false_alarms,
        matching.delays([event.time for event, _ in alarms]),
        _confusion(piece, events, float(model.meta.get("preictal_horizon_s", 0.0))),
        np.array([(point.tp, point.fp) if point else (0, 0) for point in curve], dtype=np.float64),
        tuple((max(event.onset, 0), end, event.time) for event, end in alarms),
    )


def _detect(
    model: Model, piece: Piece, sensitivity: str, distortion: Distortion | None
) -> tuple[list[StateEvent], Floats, Floats]:
    recording = piece.open()
    header = recording.header
    try:
        detector = Detector(model, header.rate, header.labels, header.units, sensitivity=sensitivity)
    except InputError as error:
        raise InputError(f"{piece.path}: {error}") from None
    first = round((piece.start - piece.lead_in) * header.rate)
    events, readings = [], [detector.readings]
    for chunk in recording.chunks(piece.start - piece.lead_in, piece.stop):
        events += detector.push(distortion(chunk, header) if distortion else chunk.samples, chunk.start - first)
        readings.append(detector.readings)
    states = [
        replace(event, time=event.time - piece.lead_in, onset=event.onset - piece.lead_in)
        for event in events + detector.finish()
        if isinstance(event, StateEvent)
    ]
    times, evidence = (np.concatenate([reading[column] for reading in readings]) for column in (0, 1))
    return states, times[times >= piece.lead_in] - piece.lead_in, evidence[times >= piece.lead_in]


def _above(times: Floats, evidence: Floats, level: float) -> list[Span]:
    edges = np.flatnonzero(np.diff(evidence > level, prepend=False, append=False))
    return list(zip(times[edges[::2]].tolist(), times[edges[1::2] - 1].tolist(), strict=True))


def _confusion(piece: Piece, events: Sequence[StateEvent], horizon: float) -> Floats:
    """What was showing at each moment, against what was true then."""
    step = 0.5
    moments = np.arange(step / 2, piece.duration, step)
    showing = np.searchsorted([event.time for event in events], moments, side="right") - 1
    detected = np.array([STATES.index(event.state) for event in events])[showing]
    cells = piece.states(moments + piece.start, horizon) * len(STATES) + detected
    return np.bincount(cells, minlength=len(STATES) ** 2).astype(np.float64).reshape(len(STATES), -1) * step
