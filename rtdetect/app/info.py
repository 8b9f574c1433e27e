"""What `rtdetect info` says about a recording."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import COMMON_REFERENCE, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Header
from rtdetect.base.units import amplitude_problem, microvolts_per_unit
from rtdetect.sources.files.folders import contents_of
from rtdetect.sources.labels.finding import is_named_for
from rtdetect.sources.labels.marks_to_seizures import PASSED_OVER, TAKEN_AS, Labels
from rtdetect.sources.labels.seizures import LabelReader
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.recording import Recording


def overview(recording: Recording, reader: LabelReader | None = None) -> dict[str, Any]:
    """Plain values that JSON can hold. It reads the whole signal once."""
    header = recording.header
    warnings = list(recording.warnings)
    scales = np.array([microvolts_per_unit(unit) for unit in header.units])
    deviations, swings, gaps = _measure(recording)
    moving = swings > 0
    if moving.any() and (problem := amplitude_problem(*map(np.median, ((swings * scales)[moving], scales[moving])))):
        warnings.append(problem)
    labels = None
    try:
        labels = _labels(recording, reader or LabelReader())
        warnings += labels.warnings
    except InputError as error:
        warnings.append(f"its seizure labels cannot be used: {error}")
    return {
        "source": header.name,
        "format": recording.format,
        "rate_hz": header.rate,
        "duration_s": recording.duration,
        "start": header.start and header.start.isoformat(" "),
        "channels": list(map(channel_facts, header.labels, header.units, (deviations * scales).tolist())),
        "set_aside": [{"label": label, "reason": reason} for label, reason in recording.set_aside],
        "gaps": [{"onset": start / header.rate, "duration": count / header.rate} for start, count in gaps],
        "annotations": dict(Counter(annotation.text for annotation in recording.annotations).most_common()),
        "seizures": _spans(labels.seizures if labels else ()),
        "labels": labels
        and {
            "account": labels.account(),
            "origin": labels.origin or None,
            **{role: dict(labels.texts.get(role, {})) for role in (*TAKEN_AS, PASSED_OVER)},
            "judged": _spans(labels.judged),
        },
        "models": model_fits(header),
        "warnings": warnings,
    }


def _labels(recording: Recording, reader: LabelReader) -> Labels:
    """With a warning for the label files beside it that no recording there is named by."""
    labels = reader.read(recording)
    if recording.path is None:
        return labels
    beside = contents_of(recording.path.parent)
    others = [path for path in beside.recordings if path.name != recording.path.name]
    candidates = [
        file for file in beside.others if is_named_for(file, recording.path) or not (others and labels.stated)
    ]
    strays = [file for file in candidates if not any(is_named_for(file, other) for other in others)]
    return replace(labels, warnings=(*labels.warnings, *reader.unreached(strays, [recording.path])))


def _spans(spans: Iterable[Span]) -> list[dict[str, float]]:
    return [{"onset": onset, "end": end} for onset, end in spans]


def channel_facts(label: str, unit: str, deviation: float) -> dict[str, Any]:
    """How a channel is understood. `deviation` is its standard deviation in µV."""
    site = parse_label(label)
    name = site and (site.electrode if site.reference == COMMON_REFERENCE else "-".join(site))
    return {"label": label, "std_uv": deviation if np.isfinite(deviation) else None, "electrode": name, "unit": unit}


def _measure(recording: Recording) -> tuple[Floats, Floats, list[tuple[int, int]]]:
    """Each channel's standard deviation over its finite samples, that of its first 2 s that move, and the gaps.

    The second leaves out slow drift, which is no sign of a wrong unit.
    """
    counts, means, squares, swings = np.zeros((4, len(recording.header.labels)))
    gaps, expected = [], 0
    with np.errstate(all="ignore"):
        for start, samples in recording.chunks():
            gaps += [(expected, start - expected)] * (start > expected)
            expected = start + len(samples)
            count, mean, square = _moments(samples)
            share = count / np.maximum(counts + count, 1)
            squares += square + (mean - means) ** 2 * counts * share
            means += (mean - means) * share
            counts += count
            if not swings.all():
                count, _, square = _moments(samples[: max(round(2 * recording.header.rate), 2)])
                swings = np.where(swings > 0, swings, np.nan_to_num(np.sqrt(square / count), posinf=0))
        return np.sqrt(squares / counts), swings, gaps


def _moments(samples: Floats) -> tuple[Floats, Floats, Floats]:
    finite = np.isfinite(samples)
    whole = finite.all()
    count = np.full(samples.shape[1], float(len(samples))) if whole else finite.sum(axis=0, dtype=np.float64)
    mean = np.einsum("ij->j", samples if whole else np.where(finite, samples, 0.0)) / np.maximum(count, 1)
    centred = samples - mean if whole else np.where(finite, samples - mean, 0.0)
    return count, mean, np.einsum("ij,ij->j", centred, centred)


def model_fits(header: Header) -> list[dict[str, Any]]:
    """Each bundled model is really set up for the signal, so the answer is the one that `detect` would give."""
    from rtdetect.base.events import StatusEvent
    from rtdetect.engine.detector import Detector
    from rtdetect.engine.model import bundled_models, load_model

    fits = []
    for name in bundled_models():
        try:
            first = Detector(load_model(name), header.rate, header.labels, header.units).interrupt()
        except InputError as error:
            fits.append({"name": name, "fits": False, "detail": str(error)})
        else:
            notes = [event.detail for event in first if isinstance(event, StatusEvent)]
            fits.append({"name": name, "fits": True, "detail": "; ".join(notes)})
    return fits
