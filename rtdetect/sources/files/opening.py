"""Opening a recording of any format."""

import os
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from rtdetect.base.arguments import check_type
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files import bci_ia
from rtdetect.sources.files.bids import with_side_tables
from rtdetect.sources.files.decoding import NotText
from rtdetect.sources.files.edf.header import decoded, is_edf
from rtdetect.sources.files.file_names import (
    FORMATS,
    READER_OF,
    UNREAD_FORMATS,
    absolute,
    fits_its_suffix,
    header_of,
    split_name,
)
from rtdetect.sources.files.folders import scan
from rtdetect.sources.files.gzipped import open_packed
from rtdetect.sources.files.in_memory import open_object
from rtdetect.sources.files.joining import join
from rtdetect.sources.files.stretches import check_duration, with_true_gaps
from rtdetect.sources.recording import FileOverrides, Recording, with_channels

_MODULE_OF = {
    "edf": "edf.reader",
    "mne": "mne_formats",
    "matrix": "matrices",
    "xdf": "xdf",
    "text": "text.reader",
}
_UNPACKED_ELSEWHERE = (".xdf.gz", ".fif.gz", ".tar.gz")


def open_recording(
    source: Any = None,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | os.PathLike[str] | None = None,
    stream: str | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Recording:
    """Open the EEG in a file, several files, an MNE `Raw` or an array. The options win over what the source says.

    Parameters
    ----------
    source
        The path of a file in any supported format, an MNE `Raw`, or an array of shape (samples, channels).
        A list of one person's files gives one recording, in the order of their start times and with the gaps
        between them. A `Raw` or an array is not copied, so leave it unchanged while the recording is in use.
    rate
        The sampling rate in Hz. An array needs it.
    unit
        `V`, `mV`, `uV` or `nV`. An array is taken to be in µV, and a `Raw` in volts.
    channels
        A label for each EEG channel or for each column, in order, with `-` for one to skip. It may also pick some
        of the source's own labels, or name a cap or a file of labels.
    stream
        The name or number of the stream to read, in an XDF file that holds several.
    path
        Another name for `source`, when that is a file.

    Returns
    -------
    Recording
        Its samples are read when they are asked for.

    Raises
    ------
    InputError
        For any source or option that cannot be used, with the cause.
    """
    if path is not None and source is not None:
        raise InputError("give either source or path, not both")
    check_type("path", path, Path | None)
    source = source if path is None else path
    told = file_overrides(rate, unit, channels, stream)
    if isinstance(source, Iterator | Set):  # as from a glob
        source = list(source)
    if isinstance(source, list | tuple) and (not source or any(isinstance(s, str | os.PathLike) for s in source)):
        return _open_files(source, told)
    if not isinstance(source, str | os.PathLike):
        return _finished(open_object(source, told), told)
    return _open_file(source, told)


def _open_files(sources: Sequence[Any], told: FileOverrides) -> Recording:
    if not sources:
        raise InputError("the list of files is empty; check the pattern that made it")
    for source in sources:
        check_type("each file", source, Path)
    paths = list({absolute(path): path for path in (Path(os.fsdecode(source)) for source in sources)}.values())
    return join(paths, partial(_open_file, told=told)) if len(paths) > 1 else _open_file(sources[0], told)


def _open_file(source: str | os.PathLike[str], told: FileOverrides) -> Recording:
    check_type("source", source, Path)
    name = os.fsdecode(source)
    file = Path(name)
    try:
        recording = with_side_tables(_finished(_open(file, told), told), file, told.channels is None)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(file)) else f"{name}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None
    return replace(recording, header=replace(recording.header, name=name), path=file)


def file_overrides(
    rate: float | None,
    unit: str | None,
    channels: Sequence[str] | str | os.PathLike[str] | None,
    stream: str | None = None,
) -> FileOverrides:
    """The options of `open_recording`, checked."""
    for name, value, kind in (("rate", rate, float), ("unit", unit, str), ("stream", stream, str)):
        check_type(name, value, kind | None)
    return replace(FileOverrides.checked(rate, unit, channels), stream=stream)


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file given, and the recordings below each folder in sorted order, every one once."""
    return scan(paths).recordings


def _finished(recording: Recording, told: FileOverrides) -> Recording:
    recording = _at_rate(with_true_gaps(recording), told.rate)
    check_signal(recording.header.rate, len(recording.header.labels))
    check_duration(recording.duration)
    return replace(recording, told=told)


def _open(path: Path, overrides: FileOverrides) -> Recording:
    if bci_ia.is_ia(path):
        return _open_trials(path, overrides)
    suffix = split_name(path)[1]
    kind, patient = READER_OF.get(suffix, "text"), ""
    if not (suffix == ".mff" and path.is_dir()):
        head = _head(path)
        if is_edf(head):
            kind, patient = "edf", decoded(head[8:88]).replace("\0", " ").strip()
        elif head.startswith(b"\x1f\x8b\x08") and suffix.endswith(".gz") and suffix not in _UNPACKED_ELSEWHERE:
            return open_packed(path, lambda unpacked: _open(unpacked, overrides))
        elif header := header_of(path):
            return _open(header, overrides)
        elif not fits_its_suffix(path, head):
            if suffix in UNREAD_FORMATS:
                raise InputError(f"it is {UNREAD_FORMATS[suffix]}")
            kind = "mne" if suffix == ".lay" else "text"  # MNE names the part that is missing
    opener = getattr(import_module(f"rtdetect.sources.files.{_MODULE_OF[kind]}"), f"open_{kind}")
    try:
        recording = cast(Recording, opener(path, overrides))
    except NotText:
        raise InputError(
            f"it is not a recording in a known format, or the header that belongs to it is missing; "
            f"rtdetect reads {FORMATS}"
        ) from None
    return replace(recording, patient=patient) if patient else recording


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("it is a folder; give a recording")
    if path.exists() and not path.is_file():
        raise InputError("it is not a regular file; save the recording to a file first")
    with path.open("rb") as file:
        head = file.read(256)
    if not head:
        raise InputError("it is empty")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the recording; fetch that with `git lfs pull`")
    return head


def _open_trials(path: Path, overrides: Overrides) -> Recording:
    """BCI Competition II set Ia, which has a layout of its own."""
    whole = bci_ia.open_ia(path)
    chosen = (
        select(list(map(Column, whole.header.labels, whole.header.units)), overrides) if overrides.channels else None
    )
    if chosen is None:
        units = (overrides.unit,) * len(whole.header.units) if overrides.unit else whole.header.units
        return replace(whole, header=replace(whole.header, units=units))
    return with_channels(whole, chosen)


def _at_rate(recording: Recording, rate: float | None) -> Recording:
    """Apply `--rate`. Annotations stay with their samples."""
    stated = recording.header.rate
    if rate is None or rate == stated:
        return recording
    stretch = stated / rate
    warning = (f"it is sampled at {stated:g} Hz by its own account, but is read at {rate:g} Hz as --rate says",)
    return replace(
        recording,
        header=replace(recording.header, rate=rate),
        annotations=tuple(Annotation(a.onset * stretch, a.duration * stretch, a.text) for a in recording.annotations),
        ecg=recording.ecg and _at_rate(recording.ecg, recording.ecg.header.rate / stretch),
        warnings=recording.warnings + (warning if abs(stretch - 1) > 1e-3 else ()),
    )
