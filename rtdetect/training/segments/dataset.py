"""Labelled segments: one folder a class, one file a segment."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdetect.base.arguments import check_fields, checked_arguments, real_array
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.pipelines.segments.frontend import eeg_columns
from rtdetect.pipelines.segments.pipeline import JUDGED_STATES
from rtdetect.sources.files.opening import find_recordings, open_recording
from rtdetect.sources.labels.finding import has_seizure_times

TWIN_CORRELATION = 0.8
MAX_SEGMENT_S = 3600.0
_PLAIN_SUFFIXES = {".txt", ".csv", ".tsv", ".mat"}
_BONN_SETS = set("zonfsabcde")
_STATE_OF = (
    {state: state for state in JUDGED_STATES}
    | dict.fromkeys(("seizure", "seizures", "sz"), "ictal")
    | dict.fromkeys(("normal", "healthy", "background", "bckg", "rest", "nonseizure", "noseizure"), "interictal")
)
_COMPARED_SAMPLES = 1 << 14
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of signal that belongs to one class.

    Parameters
    ----------
    name
        What messages call it.
    label
        The name of its class.
    rate
        Samples a second.
    channels
        A label for each column.
    samples
        Shape (samples, channels), in µV.
    """

    name: str
    label: str
    rate: float
    channels: tuple[str, ...]
    samples: Floats

    def __post_init__(self) -> None:
        check_fields(self)
        check_signal(self.rate, len(self.channels))
        samples = real_array(self.samples, "samples")
        if samples.ndim != 2 or samples.shape[1] != len(self.channels):
            raise InputError(
                f"{self.name}: samples must have shape (samples, {len(self.channels)}), not {samples.shape}"
            )
        object.__setattr__(self, "samples", samples)


def class_files(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """The files of each class. A path is a class's folder, or a folder of those."""
    classes: dict[str, list[Path]] = {}
    for path in map(Path, paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            raise InputError(f"{path} is not a folder; give a folder that holds one folder of segments for each class")
        name, files = path.resolve().name, find_recordings([path])
        nested = [file for file in files if len(file.relative_to(path).parts) > 1]
        # A few files beside the class folders are strays; folders within `ictal` are people or sessions.
        is_class = 2 * len(nested) < len(files) or (len(paths) > 1 and _key(name) in _STATE_OF)
        for file in files if is_class else nested:
            classes.setdefault(name if is_class else file.relative_to(path).parts[0], []).append(file)
    return {name: list(dict.fromkeys(files)) for name, files in sorted(classes.items())}


@checked_arguments
def is_segment_folder(paths: Sequence[Path] | Path) -> bool:
    """Tell labelled segments from continuous recordings.

    Parameters
    ----------
    paths
        A folder that holds one folder for each class, or those folders themselves.

    Returns
    -------
    bool
        Whether they hold two or more folders of text or MAT files, and no seizure times to go with them.
    """
    try:
        classes = class_files(_as_list(paths))
    except InputError:
        return False
    files = [file for files in classes.values() for file in files]
    return len(classes) > 1 and all(f.suffix.lower() in _PLAIN_SUFFIXES and not has_seizure_times(f) for f in files)


@checked_arguments
def read_segments(
    paths: Sequence[Path] | Path,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
    warn: Callable[[str], None] = lambda message: None,
) -> list[Segment]:
    """Read labelled segments, one file each.

    Parameters
    ----------
    paths
        A folder that holds one folder for each class, or those folders themselves.
    rate, unit, channels
        What the files do not say, as for `open_recording`.
    warn
        Called with each warning about a file.

    Returns
    -------
    list of Segment
        By class, and then by name.
    """
    paths, segments = _as_list(paths), []
    for label, files in class_files(paths).items():
        for file in files:
            recording = open_recording(file, rate=rate, unit=unit, channels=channels)
            if recording.duration > MAX_SEGMENT_S:
                raise InputError(
                    f"{file} is longer than a segment may be, {MAX_SEGMENT_S:g} s; cut it, or check --rate"
                )
            for warning in recording.warnings:
                warn(f"{file}: {warning}")
            header = recording.header
            segments.append(Segment(str(file), label, header.rate, header.labels, recording.read()))
    if not segments:
        raise InputError(f"no segments in {', '.join(map(str, paths))}; put each class's files in a folder of its own")
    return segments


@checked_arguments
def twin_groups(segments: Sequence[Segment]) -> Ints:
    """Find the segments that are copies of one another, or neighbouring electrodes at one time.

    The first EEG channels are compared, from their starts and without a lag, over the length that most segments have.

    Parameters
    ----------
    segments
        From `read_segments`, or your own.

    Returns
    -------
    ndarray
        A number for each segment, shared by all that a chain of correlations beyond ±0.8 links.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(segments):
        return np.empty(0, np.int64)
    length = min(int(np.median([len(segment.samples) for segment in segments])), _COMPARED_SAMPLES)
    rows = np.zeros((len(segments), length))
    for row, segment in zip(rows, segments, strict=True):
        values = segment.samples[:length, (eeg_columns(segment.channels) or [0])[0]]
        known = np.flatnonzero(np.abs(values) < 1e12)
        if len(known):
            row[known] = values[known] - values[known].mean()
            row /= np.linalg.norm(row) or 1.0
    links = [
        np.argwhere(np.abs(rows[first : first + _ROWS_AT_ONCE] @ rows.T) > TWIN_CORRELATION) + np.array([first, 0])
        for first in range(0, len(rows), _ROWS_AT_ONCE)
    ]
    a, b = np.vstack(links).T
    graph = coo_array((np.ones(len(a)), (a, b)), shape=(len(rows), len(rows)))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def states_of(
    classes: Sequence[str], given: Mapping[str, str] | None = None, warn: Callable[[str], None] = lambda message: None
) -> list[str]:
    """The state that each class stands for: as `given`, else by its name, else interictal with a warning."""
    given = given or {}
    for name, state in given.items():
        if name not in classes or state not in JUDGED_STATES:
            raise InputError(
                f"cannot take {name}={state}: the classes are {', '.join(classes)},"
                f" and the states {', '.join(JUDGED_STATES)}"
            )
    keys, known = [_key(name) for name in classes], dict(_STATE_OF)
    if set(keys) <= _BONN_SETS:
        known |= {letter: "ictal" if letter in "se" else "interictal" for letter in _BONN_SETS}
    states = [given.get(name) or known.get(key) for name, key in zip(classes, keys, strict=True)]
    if unnamed := [name for name, state in zip(classes, states, strict=True) if state is None]:
        warn(f"{', '.join(unnamed)}: taken for interictal; say otherwise with --states {unnamed[0]}=ictal")
    return [state or "interictal" for state in states]


def _as_list(paths: Sequence[Path] | Path) -> Sequence[Path]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _key(name: str) -> str:
    """`Pre-ictal` as `preictal`, and `Set A` as `a`."""
    return re.sub(r"^set(?=.$)", "", re.sub(r"[-_ ]", "", name.lower()))
