"""What a file's name says: its format, its stem, and which other files belong to it."""

import os
import re
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from rtdetect.base.code_pages import decode_all, wide_encoding

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
MNE_FORMATS = {
    **dict.fromkeys((".fif", ".fif.gz"), "FIF"),
    **dict.fromkeys((".raw", ".mff"), "EGI"),
    ".set": "EEGLAB",
    ".gdf": "GDF",
    ".data": "Nicolet",
    ".cnt": "CNT",
    ".cdt": "Curry",
    ".dap": "Curry",
}
READER_OF = {
    **dict.fromkeys((".edf", ".bdf", ".edf.gz", ".bdf.gz"), "edf"),
    **dict.fromkeys(MNE_FORMATS, "mne"),
    **dict.fromkeys((".vhdr", ".ahdr"), "brainvision"),
    ".eeg": "nihon_kohden",
    ".lay": "persyst",
    **dict.fromkeys((".npy", ".npz", ".mat"), "matrix"),
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), "xdf"),
    **dict.fromkeys(TEXT_SUFFIXES, "text"),
}
FORMATS = (
    "EDF, BDF, XDF, BrainVision, EEGLAB, GDF, FIF, Nihon Kohden, Persyst, Nicolet's export, CNT, Curry, EGI, "
    "BCI2000, NPY, NPZ, MAT and delimited text"
)
UNREAD_FORMATS = {
    **dict.fromkeys((".zip", ".7z", ".rar", ".tar", ".tgz", ".tar.gz", ".bz2", ".xz"), "an archive; unpack it first"),
    ".eeg": "not Nihon Kohden's, and has no BrainVision header (.vhdr) beside it; bring that, or export it as EDF",
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet; if it holds samples, save it as CSV"),
    **{
        suffix: f"in {maker} own format, which is not read; export it as EDF"
        for suffix, maker in ((".e", "Nicolet's"), (".erd", "Natus's"), (".trc", "Micromed's"), (".nwb", "NWB's"))
    },
}
"""What such a file is, and the remedy."""

_PARTS_OF = {
    ".vhdr": (".eeg", ".dat", ".seg", ".vmrk"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".data": (".head",),
    ".dap": (".dat", ".rs3", ".cef", ".ceo"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".eeg": (".21e", ".pnt", ".log"),
}
_BIDS_DEPTH = 4  # the data type, the session, the subject and the data set
_NAMED_PART = re.compile(rb"^(?:DataFile|MarkerFile|File) *= *(.+?)\s*$", re.MULTILINE | re.IGNORECASE)


def absolute(path: str | Path) -> Path:
    """Without `..`, but not resolved: a link, as git-annex makes them, keeps its own name and place."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def split_name(path: Path) -> tuple[str, str]:
    """A file's stem, and its suffix in lower case. A compressed file's suffix has both parts."""
    inner = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return inner.stem, path.name[len(inner.stem) :].lower()


def name_order(path: Path) -> list[tuple[str, str]]:
    """A key that sorts alike on every system: capitals first, and `h9` before `h10`."""
    return [(re.sub("[0-9]+", lambda number: number[0].zfill(24), part), part) for part in path.parts]


def bids_stem(stem: str) -> str:
    """`X` of `X_eeg`, which goes with `X_events.tsv`."""
    return re.sub(r"(?<=.)_i?eeg$", "", stem)


def is_bids_name(name: str) -> bool:
    return re.fullmatch(r"((sub|ses|task|acq|run)-[^_]+_([^_-]+-[^_]+_)*)?[a-z]+(\.\w+)+", name) is not None


def inherited(path: Path, ending: str) -> list[Path]:
    """The files such as `task-x_events.tsv` that apply to a recording in BIDS, the most specific first.

    One applies if it lies in the recording's folder or above it, and the recording's name has all the parts of its own.
    """
    stem = bids_stem(split_name(path)[0]).lower()
    found = []
    for folder in absolute(path).parents[:_BIDS_DEPTH] if re.match(r"sub-[^_]+(_|$)", stem) else ():
        files = files_in(folder)
        parts = {name: name.split("_") for name in files if name.endswith(ending)}
        fitting = [name for name, (*own, last) in parts.items() if last == ending and {*own} <= {*stem.split("_")}]
        found += [files[name] for name in sorted(fitting, key=lambda name: -len(parts[name]))]
        is_inside = folder.name.startswith(("sub-", "ses-")) or folder.name in ("eeg", "ieeg")
        if "dataset_description.json" in files or not is_inside:
            break
    return found


def files_in(folder: Path) -> dict[str, Path]:
    """A folder's entries by their names in lower case, since files that come from Windows may be in any case."""
    with suppress(OSError):
        changed = folder.stat().st_mtime
        settled = time.time() - changed > 3  # until then, another change may not show in the folder's time
        return (_listing if settled else _listing.__wrapped__)(folder, absolute(folder), changed)
    return {}


def split_files(path: Path) -> list[Path]:
    """What `monitor --record PATH --split` wrote."""
    pattern = re.compile(rf"{re.escape(path.stem)}_\d{{8}}-\d{{6}}(_\d+)?{re.escape(path.suffix)}")
    taken = os.path.exists(path)  # noqa: PTH110 (never raises)
    return [] if taken else [file for file in files_in(path.parent).values() if pattern.fullmatch(file.name)]


@lru_cache(maxsize=16)
def _listing(folder: Path, *state: object) -> dict[str, Path]:
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir(), key=name_order)}


def fits_its_suffix(path: Path, head: bytes) -> bool:
    """Whether a file is what READER_OF takes it for. All sorts of programs use some of those suffixes."""
    suffix = split_name(path)[1]
    if suffix in (".data", ".lay"):
        return bool(parts_of(path))
    if suffix == ".raw":  # EGI's begins with its version
        return 2 <= int.from_bytes(head[:4], "big") <= 7
    return re.match(rb"(EEG|QI|DAE)-\d", head) is not None if suffix == ".eeg" else suffix in READER_OF


def named_parts(path: Path) -> list[str]:
    """The names that a BrainVision or Persyst header gives to its data and marker files."""
    if path.suffix.lower() not in (".vhdr", ".ahdr", ".lay") or not path.is_file():
        return []
    with path.open("rb") as file:
        head = file.read(1 << 16)
    wide = wide_encoding(head)
    names = decode_all(_NAMED_PART.findall(head.decode(wide, "replace").encode() if wide else head))
    names = [_base_name(name, path) for name in names]
    return [name for name in names if not name.lower().endswith((".edf", ".bdf"))]  # Persyst also annotates those


def _base_name(name: str, header: Path) -> str:
    """Without the folder, which is that of the computer that wrote the header. In BrainVision, `$b` is its stem."""
    return re.split(r"[\\/]", name.replace("$b", header.stem))[-1]


def parts_of(path: Path, files: dict[str, Path] | None = None) -> list[Path]:
    """The other files that hold a recording's samples or marks. `files` are those of its folder."""
    stem, suffix = split_name(path)
    if suffix not in _PARTS_OF:
        return []
    files = files_in(path.parent) if files is None else files
    names = [*(stem + ending for ending in _PARTS_OF[suffix]), *named_parts(path)]
    return [files[name] for name in dict.fromkeys(map(str.lower, names)) if name in files]


def part_named(path: Path, name: str, suffixes: tuple[str, ...]) -> Path | None:
    """The part that a header names, or else one of the header's own name, as after the files were renamed."""
    files = files_in(path.parent)
    names = [_base_name(name, path), *(path.stem + suffix for suffix in suffixes)]
    return next((files[name] for name in map(str.lower, names) if name in files), None)


def is_bci2000(head: bytes) -> bool:
    return head.startswith((b"BCI2000V=", b"HeaderLen="))


def header_of(path: Path) -> Path | None:
    """The file by which a recording is opened, if `path` is one of its other parts."""
    suffixes = [suffix for suffix, parts in _PARTS_OF.items() if path.name.lower().endswith(parts)]
    files = files_in(path.parent) if suffixes else {}
    headers = [file for suffix in suffixes for name, file in files.items() if name.endswith(suffix)]
    headers.sort(key=lambda header: header.stem.lower() != path.stem.lower())
    return next((header for header in headers if path in parts_of(header, files)), None)
