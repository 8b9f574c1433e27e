"""EDF, EDF+ and BDF, read piece by piece."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from rtdetect.base.electrodes import is_ecg, parse_label
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal, fast_enough
from rtdetect.base.signal import Chunk, Header
from rtdetect.base.text import listed
from rtdetect.base.units import parse_unit
from rtdetect.sources.columns import Column, Overrides, Selection, select
from rtdetect.sources.files.cues import new_cues
from rtdetect.sources.files.edf.header import Signal, read_header
from rtdetect.sources.files.edf.samples import SampleReader
from rtdetect.sources.files.edf.timeline import read_timeline
from rtdetect.sources.files.numbering import numbered, told_apart
from rtdetect.sources.files.stretches import gaps_of, length_of, runs_at
from rtdetect.sources.recording import Recording
from rtdetect.sources.triggers import is_trigger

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
    reader = SampleReader(path, header, kept, per_record, timeline.runs)
    unused = [signal for signal in signals if signal.samples and signal not in kept]
    annotations = timeline.annotations
    for signal in filter(lambda signal: is_trigger(signal.label), unused):
        annotations += new_cues([signal.label], signal.samples / seconds, _codes(reader, signal), annotations)
    ecg = None
    if heart := next((s for s in unused if is_ecg(s.label) and s.calibration() and parse_unit(s.unit)), None):
        runs = runs_at(timeline.runs, heart.samples / per_record)
        described = Header(str(path), heart.samples / seconds, (heart.label,), (heart.unit,), start)
        ecg = Recording(
            described, header.format, length_of(runs), SampleReader(path, header, [heart], heart.samples, runs)
        )
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, start),
        header.format,
        length_of(timeline.runs),
        reader,
        tuple(sorted(annotations)),
        chosen.set_aside,
        tuple(warnings),
        gaps_of(timeline.runs),
        ecg=ecg,
    )


def _codes(reader: SampleReader, signal: Signal) -> Iterator[Chunk]:
    """BioSemi's `Status` holds bits, under a voltage's range. Other writers scale their codes as they do a signal."""
    gain, shift = signal.calibration() or (1.0, 0.0)
    if signal.label.lower() == "status" and signal.ranges[2] == "-8388608" and abs(shift) < 1000 and gain > 0.01:
        gain, shift = 1.0, 0.0
    return (Chunk(start, (values + shift) * gain) for start, values in reader.digital(signal))


def _select(signals: Sequence[Signal], seconds: float, overrides: Overrides) -> tuple[Selection, int]:
    """The EEG signals, and the samples a record that most of them have."""
    columns = [Column(signal.label, signal.unit, _fault(signal)) for signal in signals]
    chosen = select(told_apart(columns) if any(column.label for column in columns) else numbered(columns), overrides)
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
