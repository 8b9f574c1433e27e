"""Opening a recording of any format, and finding the recordings in folders."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import cast

from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Chunk
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files import bci_ia
from rtdetect.sources.files.decoding import NotText
from rtdetect.sources.files.edf.header import is_edf
from rtdetect.sources.files.filled_gaps import without_filler
from rtdetect.sources.files.stretches import check_duration
from rtdetect.sources.recording import Recording

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_FORMAT_OF = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".vhdr", ".set", ".gdf", ".fif", ".fif.gz"), "mne"),
    **dict.fromkeys((".npy", ".npz", ".mat"), "matrix"),
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys(_TEXT_SUFFIXES, "text"),
}
_MODULE_OF = {
    "edf": "edf.reader",
    "mne": "mne_formats",
    "matrix": "matrices",
    "xdf": "xdf.reader",
    "text": "text.reader",
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_ALWAYS_SIDE_FILE = re.compile(
    r"(readme|licen[cs]e|changes|changelog|sha\d+sums|md5sums|subject[_-]info|seizures-list).*|records|labels|manifest"
)
_OFTEN_SIDE_FILE = re.compile(
    r"(.*[_.-])?(events|channels|electrodes|scans|sessions|participants|summary|manifest|labels|annotations|seizures)"
)
_NOT_RAW_IN_BIDS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")
FORMATS = "EDF, BDF, XDF, BrainVision, EEGLAB, GDF, FIF, NPY, NPZ, MAT and delimited text"


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
) -> Recording:
    """Open the EEG in a file. `rate`, `unit` and `channels` win over what the file says.

    `channels` has a label for each EEG channel or for each column, in order, with `-` for one to skip; or it
    picks some of the file's own labels. Raises InputError, with the cause, for a file that cannot be used.
    """
    name = os.fspath(path)
    overrides = Overrides.checked(rate, unit, channels)
    try:
        recording = _at_rate(without_filler(_open(Path(path), overrides)), overrides.rate)
        check_signal(recording.header.rate, len(recording.header.labels))
        check_duration(recording.duration)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(Path(path))) else f"{name}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{name}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None
    return replace(recording, header=replace(recording.header, name=name))


def find_recordings(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file given, and the recordings below each folder in sorted order, every one once.

    In folders, hidden files, label tables, notes and the derived parts of a BIDS tree are passed over.
    """
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        files = list(_walk(path, set())) if os.path.isdir(path) else [path]  # noqa: PTH112 (never raises)
        if not files:
            raise InputError(f"{path}: no recordings in this folder; rtdetect reads {FORMATS}")
        for file in files:
            found.setdefault(absolute(file), file)
    return list(found.values())


def absolute(path: str | Path) -> Path:
    """Without `..`, but not resolved: a link, as git-annex makes them, keeps its own name and place."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def split_name(path: Path) -> tuple[str, str]:
    """A file's stem, and its suffix in lower case. A compressed file's suffix has both parts."""
    inner = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return inner.stem, path.name[len(inner.stem) :].lower()


def bids_stem(stem: str) -> str:
    """`X` of `X_eeg`, which goes with `X_events.tsv`."""
    return re.sub(r"(?<=.)_i?eeg$", "", stem)


def _open(path: Path, overrides: Overrides) -> Recording:
    if bci_ia.is_ia(path):
        return _open_trials(path, overrides)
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
    suffix = split_name(path)[1]
    if suffix in _HEADER_OF and (header := path.with_suffix(_HEADER_OF[suffix])).is_file():
        return _open(header, overrides)
    kind = "edf" if is_edf(head) else _FORMAT_OF.get(suffix, "text")
    opener = getattr(import_module(f"rtdetect.sources.files.{_MODULE_OF[kind]}"), f"open_{kind}")
    try:
        return cast(Recording, opener(path, overrides))
    except NotText:
        raise InputError(f"it is not a recording in a known format; rtdetect reads {FORMATS}") from None


def _open_trials(path: Path, overrides: Overrides) -> Recording:
    """BCI Competition II set Ia, which has a layout of its own."""
    whole = bci_ia.open_ia(path)
    chosen = (
        select(list(map(Column, whole.header.labels, whole.header.units)), overrides) if overrides.channels else None
    )
    if chosen is None:
        units = (overrides.unit,) * len(whole.header.units) if overrides.unit else whole.header.units
        return replace(whole, header=replace(whole.header, units=units))

    def read(first: int, last: int) -> Iterator[Chunk]:
        return (Chunk(start, samples.take(chosen.indices, axis=1)) for start, samples in whole.reader(first, last))

    header = replace(whole.header, labels=chosen.labels, units=chosen.units)
    return replace(whole, header=header, reader=read, set_aside=whole.set_aside + chosen.set_aside)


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
        warnings=recording.warnings + (warning if abs(stretch - 1) > 1e-3 else ()),
    )


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """A folder that cannot be listed is yielded itself, so that opening it reports the fault."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$", "__MACOSX")))
    except OSError:
        yield folder
        return
    if bci_ia.is_ia(folder):  # its files are the parts of one recording
        yield folder
        entries = [
            entry for entry in entries if entry.is_dir() or not (bci_ia.is_ia(entry) or "labels" in entry.name.lower())
        ]
    is_bids = folder / "dataset_description.json" in entries
    for entry in entries:
        if os.path.isdir(entry):  # noqa: PTH112 (never raises)
            if not (is_bids and entry.name in _NOT_RAW_IN_BIDS):
                yield from _walk(entry, visited)
        elif _is_recording(entry):
            yield entry


def _is_recording(path: Path) -> bool:
    stem, suffix = split_name(path)
    if suffix not in _TEXT_SUFFIXES:
        return suffix in _FORMAT_OF and not stem.lower().endswith("-hypnogram")
    if _ALWAYS_SIDE_FILE.fullmatch(stem.lower()):
        return False
    from rtdetect.sources.files.text.reader import is_notes

    try:
        return not (path.is_file() and is_notes(path, suspect=_OFTEN_SIDE_FILE.fullmatch(stem.lower()) is not None))
    except (InputError, OSError):  # opening it will report the fault
        return True
