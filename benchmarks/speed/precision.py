"""What float32 changes: the seizure model's states on real recordings, beside those that it gives in float64."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdetect import Detector, InputError, Model, Recording, StateEvent, load_model, open_recording
from rtdetect.pipelines.seizure.model_parts import Parts

from .common import Row


def _judged(model: Model, recording: Recording) -> tuple[list[StateEvent], np.ndarray]:
    header, events, confidence = recording.header, [], [np.empty(0)]
    detector = Detector(model, header.rate, header.labels, header.units)
    for start, samples in recording.chunks():
        events += detector.push(samples, start)
        confidence.append(detector.readings.confidence)
    return [event for event in events if isinstance(event, StateEvent)], np.concatenate(confidence)


def precision(folder: Path) -> Iterator[Row]:
    """On every recording under RTDETECT_DATA that the model can run on."""
    if not (data := os.environ.get("RTDETECT_DATA")):
        yield Row("float32 beside float64", "skipped: RTDETECT_DATA names no recordings")
        return
    single = load_model()
    parts = Parts.of(single)
    double = replace(parts, features=replace(parts.features, precision="float64")).model()
    files = changes = differing = 0
    hours = latest = furthest = 0.0
    for path in sorted(path for path in Path(data).rglob("*") if path.is_file()):
        try:
            recording = open_recording(path)
            (ours, confidence), (exact, reference) = (_judged(model, recording) for model in (single, double))
        except InputError:
            continue
        files, hours, changes = files + 1, hours + len(reference) * parts.features.hop_s / 3600, changes + len(exact)
        furthest = np.nanmax(abs(confidence - reference), initial=furthest)
        if [event.state for event in ours] != [event.state for event in exact]:
            differing += 1
        else:
            latest = max([latest, *(abs(a.time - b.time) for a, b in zip(ours, exact, strict=True))])
    yield Row(f"float32 beside float64: files whose states differ, of {files} ({hours:.1f} h)", str(differing))
    yield Row(f"the largest shift among {changes:,} changes of state", f"{latest:g} s")
    yield Row("the largest difference in the running confidence", f"{furthest:.1g}")
