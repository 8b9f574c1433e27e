"""The cued trials and the rests of recordings, and how they are split for cross-validation."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtdetect.base.arrays import Flags, Ints
from rtdetect.base.electrodes import is_auxiliary
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate
from rtdetect.base.signal import Annotation, Header
from rtdetect.base.text import listed
from rtdetect.pipelines.cursor.directions import REST, REST_MARKERS, TARGET, VECTORS, is_routine, known_as
from rtdetect.sources.files.bci_ia import TEST_FORMAT, is_ia, is_test_part, open_ia
from rtdetect.sources.recording import Recording

FOLDS = 5
FEWEST_TRIALS = 5
"""Of each direction."""

SHORTEST_TRIAL_S = 0.5
SHORTEST_IMAGERY_S = 2.0
LONGEST_TRIAL_S = 10.0
USUAL_TRIAL_S = 4.0
_SHORTEST_SPAN_S = 2.0  # a cue that is annotated as shorter marks the prompt, not the effort that follows it
_SAME_CUE_S = 0.02  # a BIDS recording may have each cue twice: among its own markers, and in its table
_MOST_OTHER_MARKERS = 200

Signal = str | os.PathLike[str] | Recording


class Trial(NamedTuple):
    recording: int
    onset: float
    end: float
    direction: str


def open_all(
    signals: Signal | Iterable[Signal],
    *,
    training: bool,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    stream: str | None = None,
    encoding: str | None = None,
) -> list[Recording]:
    """Open files and folders, each once. Set Ia gives its training trials to `training`, and else its test trials."""
    from rtdetect.sources.files.opening import find_recordings, open_recording

    recordings: list[Recording] = []
    seen: set[Path] = set()
    given = [signals] if isinstance(signals, str | os.PathLike | Recording) else list(signals)
    for signal in given:
        if isinstance(signal, Recording):
            if training and signal.format == TEST_FORMAT:
                raise InputError(f"{signal.header.name} was opened for its test trials; to train, give its path")
            recordings.append(signal)
            continue
        for path in [Path(signal)] if is_ia(signal) else find_recordings([Path(signal)]):
            if path.resolve() in seen or (training and len(given) > 1 and is_test_part(path)):
                continue
            seen.add(path.resolve())
            if training and is_ia(path):
                recordings.append(open_ia(path, training=True))
            else:
                recordings.append(
                    open_recording(path, rate=rate, unit=unit, channels=channels, stream=stream, encoding=encoding)
                )
    if not recordings:
        raise InputError("no recording was found; give files with cues, or a folder of them")
    return recordings


def check_trainable(header: Header) -> None:
    """Refuse a signal that no decoder could be trained on."""
    check_detection_rate(header.rate, header.name)
    if all(map(is_auxiliary, header.labels)):
        raise InputError(f"{header.name}: none of {listed(header.labels)} is EEG; name the channels with --channels")


def find_trials(recordings: Sequence[Recording], meanings: Mapping[str, str]) -> list[Trial]:
    """Every annotation that stands for a direction. A trial without a duration ends at a later marker."""
    trials = []
    for index, recording in enumerate(recordings):
        markers = _without_broken_trials(sorted(recording.annotations), recording.duration)
        onsets = np.array([marker.onset for marker in markers])
        cues: list[Annotation] = []
        for marker in markers:
            if (direction := meanings.get(known_as(marker.text, meanings), REST)) == REST:
                continue
            if cues and cues[-1].text == direction and marker.onset - cues[-1].onset <= _SAME_CUE_S:
                cues[-1] = cues[-1]._replace(duration=max(cues[-1].duration, marker.duration))
            else:
                cues.append(marker._replace(text=direction))
        for cue, next_onset in zip(cues, [*(cue.onset for cue in cues[1:]), np.inf], strict=False):
            later = onsets[np.searchsorted(onsets, cue.onset + _SHORTEST_SPAN_S) :]
            end = cue.onset + cue.duration
            if cue.duration < _SHORTEST_SPAN_S:
                end = min(cue.onset + USUAL_TRIAL_S, next_onset, *later[:1])
            trials.append(Trial(index, cue.onset, float(end), cue.text))
    return trials


def _without_broken_trials(markers: list[Annotation], end: float) -> list[Annotation]:
    """In a recording of the closed loop, a target that was paused or cut off is not followed by its outcome.

    Such a calibration trial is followed by a rest, a pause or the `end` before its time is up.
    """
    if not any(marker.text == "ready" for marker in markers):
        return markers
    kept, outcome_follows = [], False
    for marker in reversed(markers):
        if marker.text in ("hit", "miss", REST, "paused"):
            outcome_follows, end = marker.text in ("hit", "miss"), marker.onset
        is_cut_short = marker.text in VECTORS and end < marker.onset + marker.duration - _SAME_CUE_S
        if not is_cut_short and (outcome_follows or not marker.text.startswith(f"{TARGET} ")):
            kept.append(marker)
    return kept[::-1]


def no_cues(recordings: Sequence[Recording], wanted: Iterable[str]) -> InputError:
    """The error for recordings in which no marker names a direction."""
    names = listed(recording.header.name for recording in recordings)
    found = Counter(marker.text for recording in recordings for marker in recording.annotations)
    if not found:
        return InputError(f"{names}: no markers or annotations, so no cues; record the cues together with the EEG")
    return InputError(
        f"{names}: no marker is a cue for a direction. The cues would read {listed(wanted)}, and the markers are "
        f"{listed(f'{text!r} ({count})' for text, count in found.most_common())}; "
        "say what they mean with --cues, such as T1=left,T2=right"
    )


def seconds_a_trial(trials: Sequence[Trial]) -> float:
    """The median time from one cue to the next."""
    gaps = [b.onset - a.onset for a, b in pairwise(trials) if a.recording == b.recording and b.onset > a.onset]
    return float(np.median(gaps or [max(trials[0].end - trials[0].onset, SHORTEST_TRIAL_S)]))


@dataclass(frozen=True)
class Calibration:
    """What a decoder is fitted to. `length` is the seconds after a cue that it may use."""

    recordings: Sequence[Recording]
    meanings: Mapping[str, str]
    trials: Sequence[Trial]
    directions: tuple[str, ...]
    length: float

    @property
    def labels(self) -> Ints:
        return np.array([self.directions.index(trial.direction) for trial in self.trials])

    @property
    def other_markers(self) -> list[str]:
        """The markers that are no cues, and so need no warning when the model meets them again."""
        texts = {marker.text for recording in self.recordings for marker in recording.annotations}
        keys = {known_as(text, self.meanings) for text in texts}
        return sorted(key for key in keys - {*self.meanings, *VECTORS} if not is_routine(key))[:_MOST_OTHER_MARKERS]

    def cue(self, trial: Trial) -> float:
        """A trial's onset as the detector takes it, on a sample."""
        rate = self.recordings[trial.recording].header.rate
        return round(trial.onset * rate) / rate

    def rests(self, index: int) -> list[tuple[float, float]]:
        """A recording's rests as (start, end): those that are marked, or else the pauses between its trials."""
        recording = self.recordings[index]
        trials = [trial for trial in self.trials if trial.recording == index]
        cues = np.array([*(trial.onset for trial in trials), recording.duration])
        markers = sorted(recording.annotations)
        spans = []
        for marker, until in zip(markers, [*(m.onset for m in markers[1:]), recording.duration], strict=False):
            key = known_as(marker.text, self.meanings)
            if self.meanings.get(key, REST if key in REST_MARKERS else None) == REST:
                end = marker.onset + marker.duration if marker.duration > 0 else until
                spans.append((marker.onset, float(cues[cues >= marker.onset].min(initial=end))))
        return spans or [(max(a.end, a.onset + self.length), b.onset) for a, b in pairwise(trials)]


def gather(recordings: Sequence[Recording], labels: Mapping[str, str], length: float | None) -> Calibration:
    """Find the trials, and refuse too few. Without `labels`, a cue is a marker that reads as a direction."""
    meanings = dict(labels)
    if not set(labels.values()) & set(VECTORS):
        meanings = {direction: direction for direction in VECTORS} | meanings
    trials = find_trials(recordings, meanings)
    if not trials:
        raise no_cues(recordings, (key for key, meaning in meanings.items() if meaning != REST))
    counts = Counter(trial.direction for trial in trials)
    if absent := [key for key, meaning in labels.items() if meaning != REST and meaning not in counts]:
        found = listed(repr(marker.text) for recording in recordings for marker in recording.annotations)
        raise InputError(f"--cues names the cue {listed(absent)}, which never occurs; the markers are {found}")
    check_counts(counts, "trials")
    if length is None:
        length = min(float(np.median([trial.end - trial.onset for trial in trials])), USUAL_TRIAL_S)
    check_trial_length(length)
    directions = tuple(direction for direction in VECTORS if direction in counts)
    used = {key: meaning for key, meaning in meanings.items() if meaning in (*directions, REST)}
    return Calibration(recordings, used, trials, directions, round(length, 3))


def check_trial_length(length: float) -> None:
    if not SHORTEST_TRIAL_S <= length <= LONGEST_TRIAL_S:
        raise InputError(
            f"a trial must last {SHORTEST_TRIAL_S:g} to {LONGEST_TRIAL_S:g} s, not {length:g}; "
            "check the cues, or give --trial-length"
        )


def check_usable(data: Calibration, usable: Flags) -> None:
    """Refuse a calibration in which too few of the trials are flagged as usable."""
    counts = np.bincount(data.labels[usable], minlength=len(data.directions)).tolist()
    check_counts(dict(zip(data.directions, counts, strict=True)), "trials with usable signal")


def check_counts(counts: Mapping[str, int], what: str) -> None:
    if len(counts) < 2 or min(counts.values()) < FEWEST_TRIALS:
        raise InputError(
            f"too few {what}: {', '.join(f'{count} {direction}' for direction, count in counts.items())}. Training "
            f"needs at least {FEWEST_TRIALS} for each of two or more directions, and 20 are better; record more"
        )


def folds(labels: Ints) -> Ints:
    """Each trial's fold. A fold is a consecutive fifth of each class, so that drift cannot pass for skill."""
    fold = np.empty(len(labels), dtype=np.int64)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        fold[members] = np.arange(len(members)) * FOLDS // len(members)
    return fold
