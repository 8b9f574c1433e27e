"""Opening a recording of any format."""

import os
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtdetect.base.arguments import check_type
from rtdetect.base.code_pages import checked_encoding
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation
from rtdetect.sources.files.bids import with_side_tables
from rtdetect.sources.files.file_names import (
    absolute,
)
from rtdetect.sources.files.folders import scan
from rtdetect.sources.files.in_memory import open_object
from rtdetect.sources.files.joining import join
from rtdetect.sources.files.readers import read_file
from rtdetect.sources.files.stretches import check_duration, with_true_gaps
from rtdetect.sources.recording import FileOverrides, Recording


def open_recording(
    source: Any = None,
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | os.PathLike[str] | None = None,
    stream: str | None = None,
    encoding: str | None = None,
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
    encoding
        The code page of marks and label files that are not in Unicode, such as `cp1251` or `shift_jis`.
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
    told = file_overrides(rate, unit, channels, stream, encoding)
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
        recording = with_side_tables(_finished(read_file(file, told), told), file, told.channels is None)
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
    encoding: str | None = None,
) -> FileOverrides:
    """The options of `open_recording`, checked."""
    for name, value, kind in (
        ("rate", rate, float),
        ("unit", unit, str),
        ("stream", stream, str),
        ("encoding", encoding, str),
    ):
        check_type(name, value, kind | None)
    return replace(FileOverrides.checked(rate, unit, channels), stream=stream, encoding=checked_encoding(encoding))


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file given, and the recordings below each folder in sorted order, every one once."""
    return scan(paths).recordings


def _finished(recording: Recording, told: FileOverrides) -> Recording:
    recording = _at_rate(with_true_gaps(recording), told.rate)
    check_signal(recording.header.rate, len(recording.header.labels))
    check_duration(recording.duration)
    return replace(recording, told=told)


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
        others=tuple(_at_rate(other, other.header.rate / stretch) for other in recording.others),
        warnings=recording.warnings + (warning if abs(stretch - 1) > 1e-3 else ()),
    )
