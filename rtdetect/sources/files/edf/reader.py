"""EDF, EDF+ and BDF, read piece by piece."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from rtdetect.base.electrodes import parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal, fast_enough
from rtdetect.base.signal import Header
from rtdetect.base.text import listed
from rtdetect.sources.columns import Column, Overrides, Selection, default_labels, select
from rtdetect.sources.files.edf.header import Signal, read_header
from rtdetect.sources.files.edf.samples import SampleReader
from rtdetect.sources.files.edf.timeline import read_timeline
from rtdetect.sources.files.stretches import length_of
from rtdetect.sources.recording import Recording

_MOST_RATE_RATIO = 32
_MOST_RESAMPLING_STEPS = 20_000


def open_edf(path: Path, overrides: Overrides) -> Recording:
    with path.open("rb") as file:
        header = read_header(file)
    signals = [signal for signal in header.signals if not signal.is_annotations]
    if not signals:
        raise InputError("it holds annotations only, and no signal; give the recording that they belong to")
    seconds = header.record_seconds
    if not seconds > 0:
        raise InputError("its header is damaged: it gives its records no duration; copy or export the file again")
    chosen, per_record = _select(signals, seconds, overrides)
    rate = float(f"{per_record / seconds:.12g}")
    check_signal(rate, len(chosen.labels))
    with path.open("rb", buffering=0) as raw:
        timeline = read_timeline(raw, header, per_record)
    kept = [signals[i] for i in chosen.indices]
    warnings = [*header.warnings, *timeline.warnings, *chosen.warnings]
    if others := [f"{s.label} ({s.samples / seconds:g} Hz)" for s in kept if s.samples != per_record]:
        warnings.append(f"{listed(others)}: resampled to {rate:g} Hz")
    start = header.start
    with suppress(OverflowError):
        start = start and start + timedelta(seconds=timeline.origin)
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, start),
        header.format,
        length_of(timeline.runs),
        SampleReader(path, header, kept, per_record, timeline.runs),
        tuple(sorted(timeline.annotations)),
        chosen.set_aside,
        tuple(warnings),
    )


def _select(signals: Sequence[Signal], seconds: float, overrides: Overrides) -> tuple[Selection, int]:
    """The EEG signals, and the samples a record that most of them have."""
    labels = [signal.label for signal in signals]
    labels = labels if any(labels) else default_labels(len(labels))
    columns = [Column(label, signal.unit, _fault(signal)) for label, signal in zip(labels, signals, strict=True)]
    chosen = select(columns, overrides)
    sizes = [signals[i].samples for i in chosen.indices]
    named = [size for size, label in zip(sizes, chosen.labels, strict=True) if parse_label(label)]
    votes = Counter(named or sizes)
    per_record = max(votes, key=lambda size: (fast_enough(size / seconds), votes[size], size))
    unfit = {
        place: f"sampled at {size / seconds:g} Hz, the EEG at {per_record / seconds:g} Hz"
        for place, size in enumerate(sizes)
        if not _can_resample(size, per_record, seconds)
    }
    return chosen.without(unfit), per_record


def _fault(signal: Signal) -> str:
    if not signal.samples:
        return "it has no samples"
    return "" if signal.calibration() else "a dummy: its range is empty or unreadable"


def _can_resample(size: int, per_record: int, seconds: float) -> bool:
    slow = not fast_enough(size / seconds) and 2 * size < per_record
    small, large = sorted((size, per_record))
    return not slow and large <= _MOST_RATE_RATIO * small and large // math.gcd(small, large) <= _MOST_RESAMPLING_STEPS
