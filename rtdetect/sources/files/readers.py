"""Which reader a file goes to."""

from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from rtdetect.base.code_pages import decode, decoding
from rtdetect.base.errors import InputError
from rtdetect.sources.columns import Column, Overrides, select
from rtdetect.sources.files import bci_ia
from rtdetect.sources.files.decoding import NotText
from rtdetect.sources.files.edf.header import is_edf
from rtdetect.sources.files.file_names import (
    FORMATS,
    READER_OF,
    UNREAD_FORMATS,
    fits_its_suffix,
    header_of,
    is_bci2000,
    split_name,
)
from rtdetect.sources.files.gzipped import open_packed
from rtdetect.sources.recording import FileOverrides, Recording, with_channels

_OPENERS = {  # imported when they are needed
    "edf": "edf.reader:open_edf",
    "mne": "mne_formats:open_mne",
    "brainvision": "brainvision:open_brainvision",
    "nihon_kohden": "nihon_kohden:open_nihon_kohden",
    "persyst": "persyst:open_persyst",
    "bci2000": "bci2000:open_bci2000",
    "matrix": "matrices:open_matrix",
    "xdf": "xdf:open_xdf",
    "text": "text.reader:open_text",
}
_UNPACKED_ELSEWHERE = (".xdf.gz", ".fif.gz", ".tar.gz")


def read_file(path: Path, overrides: FileOverrides) -> Recording:
    """The recording as its format has it, before `--rate` and the tables beside it apply."""
    with decoding(overrides.encoding) as doubts:
        recording = _open(path, overrides)
    return replace(recording, warnings=(*recording.warnings, *doubts))


def _open(path: Path, overrides: FileOverrides) -> Recording:
    if bci_ia.is_ia(path):
        return _open_trials(path, overrides)
    suffix = split_name(path)[1]
    kind, patient = READER_OF.get(suffix, "text"), ""
    if not (suffix == ".mff" and path.is_dir()):
        head = _head(path)
        if is_edf(head):
            kind, patient = "edf", decode(head[8:88]).replace("\0", " ").strip()
        elif is_bci2000(head):
            kind = "bci2000"
        elif head.startswith(b"\x1f\x8b\x08") and suffix.endswith(".gz") and suffix not in _UNPACKED_ELSEWHERE:
            return open_packed(path, lambda unpacked: _open(unpacked, overrides))
        elif header := header_of(path):
            return _open(header, overrides)
        elif not fits_its_suffix(path, head):
            if suffix in UNREAD_FORMATS:
                raise InputError(f"it is {UNREAD_FORMATS[suffix]}")
            kind = kind if suffix == ".lay" else "text"  # Persyst's reader names the part that is missing
    opener = resolve_name(f"rtdetect.sources.files.{_OPENERS[kind]}")
    try:
        recording: Recording = opener(path, overrides)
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
