"""The formats that MNE reads: BrainVision, EEGLAB, GDF, FIF, Nihon Kohden, Persyst, Nicolet, CNT, Curry and EGI."""

import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.sources.columns import Overrides, check_width
from rtdetect.sources.files import persyst
from rtdetect.sources.files.file_names import MNE_FORMATS, named_parts, parts_of, split_name
from rtdetect.sources.files.gzipped import remove_with
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.matrices import is_mat_73
from rtdetect.sources.files.mne_raw import from_raw
from rtdetect.sources.recording import Recording

_LIBRARY_OF = {".cdt": "curryreader", ".dap": "curryreader", ".mff": "mffpy"}
_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})", re.MULTILINE)
_SHORTEST_PAUSE_S = 0.1  # less is the jitter of a computer's clock


def open_mne(path: Path, overrides: Overrides) -> Recording:
    suffix = split_name(path)[1]
    kind = MNE_FORMATS[suffix]
    mne = optional_reader("mne", kind)
    reader = kind.split()[0].lower() if path.is_dir() else _checked_reader(path, kind)
    if suffix in _LIBRARY_OF:
        optional_reader(_LIBRARY_OF[suffix], kind)
    options: dict[str, Any] = {"ch_type": "eeg"} if kind == "Nicolet" else {}
    options["preload"] = suffix.endswith(".gz")  # or it would be unpacked from its start for every piece
    links = _links(path, always=kind == "Persyst")
    source = links / (split_name(path)[0] + suffix) if links else path.absolute()
    try:
        if kind == "Persyst":
            source.unlink()  # the link, which must not be written through
            source.write_bytes(persyst.layout_for_mne(path))
        with foreign_reader(kind):
            raw = getattr(mne.io, f"read_raw_{reader}")(source, **options, verbose="critical")
    except InputError:
        if links:
            shutil.rmtree(links)
        raise
    if links:
        remove_with(raw, links)
    # MNE gives volts. FIF stores those; the others store microvolts as a rule, which --unit must refer to.
    unit = "V" if kind == "FIF" else "uV"
    lateness = [(row, clock - row / raw.info["sfreq"]) for row, clock in _clock_readings(path, kind)]
    steps = {row: late - before for (_, before), (row, late) in pairwise(lateness)}
    pauses = {row: step for row, step in steps.items() if step >= _SHORTEST_PAUSE_S}
    recording = from_raw(raw, str(path), kind, unit, overrides, pauses)
    if kind == "Persyst":
        recording = replace(recording, header=replace(recording.header, start=persyst.start_of(path)))
    if back := [row for row, step in steps.items() if step < -1]:
        warning = f"its clock jumps back at sample {back[0] + 1}; the parts are read end to end"
        return replace(recording, warnings=(*recording.warnings, warning))
    return recording


def _checked_reader(path: Path, kind: str) -> str:
    """The name of MNE's reader. MNE allocates for the channels that a header claims before it looks for them."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if kind == "GDF":
        check_width(int.from_bytes(head[252 : 256 if head.startswith(b"GDF 1") else 254], "little"))
    elif kind == "BrainVision" and (claim := re.search(rb"NumberOfChannels\s*=\s*(\d{1,30})", head, re.IGNORECASE)):
        check_width(int(claim[1]))
    elif kind == "EEGLAB" and is_mat_73(path):
        optional_reader("pymatreader", "MAT 7.3")
    elif kind == "CNT" and head.startswith((b"RIFF", b"RF64")):  # ANT Neuro's, not Neuroscan's
        return "ant"
    return kind.split()[0].lower()


def _links(path: Path, always: bool) -> Path | None:
    """A temporary folder in which a recording's parts have the case that MNE insists on, if they do not have it."""
    stem, suffix = split_name(path)
    parts = parts_of(path)
    wanted = {stem + suffix: path} | {
        stem + p.name[len(stem) :].lower(): p for p in parts if p.stem.lower() == stem.lower()
    }
    wanted |= {name: part for name in named_parts(path) for part in parts if part.name.lower() == name.lower()}
    fits = suffix == ".eeg" or (path.name == stem + suffix and all(path.with_name(name).exists() for name in wanted))
    if fits and not always:
        return None
    folder = Path(mkdtemp(prefix="rtdetect-"))
    for name, part in ({part.name: part for part in parts} | wanted).items():
        if not (folder / name).exists():
            try:
                (folder / name).symlink_to(part.absolute())
            except OSError:  # Windows lets few users make links
                shutil.copyfile(part, folder / name)
    return folder


def _clock_readings(path: Path, kind: str) -> Iterator[tuple[int, float]]:
    """The samples at which recording began or was resumed, each with the clock's seconds then. MNE ignores these."""
    if kind == "BrainVision":
        for markers in [part for part in parts_of(path) if part.suffix.lower() in (".vmrk", ".amrk")][-1:]:
            for place, stamp in _SEGMENT.findall(markers.read_text("latin-1")):
                with suppress(ValueError):
                    yield int(place) - 1, (datetime.strptime(stamp, "%Y%m%d%H%M%S%f") - datetime.min).total_seconds()
    elif kind == "Persyst":
        yield from persyst.sample_times(path)
