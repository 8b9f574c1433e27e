"""BrainVision. MNE reads the samples, from a plain copy of the header, and the markers are read here.

With the files as they are, it fails on text that is not in this computer's code page, and it ignores the pauses.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rtdetect.base.code_pages import decode_all
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Column, Overrides, check_width, told_apart
from rtdetect.sources.files.decoding import ini_entries, ini_sections
from rtdetect.sources.files.file_names import part_named
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.mne_raw import stored_in
from rtdetect.sources.files.stored import Stored, laid_out, whole_frames
from rtdetect.sources.recording import Recording

_KIND = "BrainVision"
_TITLE = "Brain Vision Data Exchange {} File Version 1.0\n"
_MARKER = re.compile(r"([^,]*),([^,]*), *(-?\d{1,18}) *(?:, *(\d{0,18}) *(?:,[^,]*(?:, *(\d*).*)?)?)?", re.ASCII)
_NEW_SEGMENT = "New Segment"
_VALUE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_brainvision(path: Path, overrides: Overrides) -> Recording:
    mne = optional_reader("mne", _KIND)
    sections = ini_sections(path.read_bytes())
    common = ini_entries(sections.get("common infos", ()))
    if not re.fullmatch("[0-9]{1,30}", common.get("numberofchannels", "")):
        raise InputError("it cannot be read as BrainVision: it gives no NumberOfChannels under [Common Infos]")
    check_width(width := int(common["numberofchannels"]))
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN" or common.get("averaged", "").upper() == "YES":
        raise InputError("it holds spectra or averages; save the continuous recording that they are from")
    data = part_named(path, common.get("datafile", ""), (".eeg", ".dat", ".seg"))
    if data is None:
        raise InputError(f"a file that belongs to it is missing ({common.get('datafile')}); keep its parts together")
    channels = _channels(sections.get("channel infos", ()), width)
    with foreign_reader(_KIND) as remarks, TemporaryDirectory(prefix="rtdetect-") as folder:
        header = Path(folder, f"plain{path.suffix.lower()}")
        _write_plain(header, sections, common | {"datafile": str(data.absolute())}, [step for _, step in channels])
        raw = mne.io.read_raw_brainvision(header, verbose="warning")
    if path.suffix.lower() == ".vhdr":
        remarks += _check_size(data, common, ini_entries(sections.get("binary infos", ())), raw)
    stored = stored_in(raw, str(path), _KIND, [("", 1.0)] * width)
    stored = replace(stored, columns=told_apart([column for column, _ in channels]), warnings=remarks)
    if markers := part_named(path, common.get("markerfile", ""), (".vmrk", ".amrk")):
        stored = _with_markers(stored, markers)
    elif named := common.get("markerfile"):
        remarks.append(f"the file of its markers, {named}, is missing, so its marks and pauses are not known")
    return laid_out(stored, str(path), overrides)


def _channels(lines: Sequence[bytes], width: int) -> list[tuple[Column, str]]:
    """Each with the size of a step. An entry is `Ch1=label,reference,step,unit`."""
    entries = (line.partition("=") for line in decode_all(lines, "the text of its labels"))
    described = {key.strip().lower(): value for key, _, value in entries}
    channels = []
    for number in range(1, width + 1):
        if f"ch{number}" not in described:
            raise InputError(f"it claims {width} channels, but has no Ch{number} under [Channel Infos]; correct it")
        label, _, step, unit = map(str.strip, [*described[f"ch{number}"].split(","), "", "", ""][:4])
        unit = re.sub("^(Â?[µμ]V)?$", "uV", unit)
        unlikely = "not EEG: it has no unit" if unit == "n/a" else ""
        channels.append((Column(label.replace("\\1", ",") or f"ch{number}", unit, unlikely=unlikely), step or "1"))
    return channels


def _write_plain(
    header: Path, sections: Mapping[str, Sequence[bytes]], common: Mapping[str, str], steps: Sequence[str]
) -> None:
    """With every channel in volts, so that MNE gives the file's own numbers."""
    plain = {
        "Common Infos": {**common, "codepage": "UTF-8", "markerfile": "plain.vmrk"},
        **{name: ini_entries(sections.get(name.lower(), ())) for name in ("Binary Infos", "ASCII Infos")},
        "Channel Infos": {f"Ch{number}": f"{number},,{step},V" for number, step in enumerate(steps, 1)},
    }
    lines = (f"[{name}]\n" + "".join(f"{k}={v}\n" for k, v in entries.items()) for name, entries in plain.items())
    header.write_text(_TITLE.format("Header") + "".join(lines), "utf-8")
    header.with_suffix(".vmrk").write_text(_TITLE.format("Marker"), "utf-8")


def _check_size(data: Path, common: Mapping[str, str], binary: Mapping[str, str], raw: Any) -> list[str]:
    claimed = int(common["datapoints"]) if re.fullmatch("[0-9]{1,18}", common.get("datapoints", "")) else 0
    if claimed > raw.n_times:
        if common["dataorientation"] == "VECTORIZED":
            raise InputError(f"{data.name} is cut off, and with it its last channels; copy it again")
        return [f"it claims {claimed} samples, but {data.name} holds {raw.n_times}; those are read"]
    size = _VALUE_BYTES.get(binary.get("binaryformat", "")) if common["dataformat"] == "BINARY" else None
    return whole_frames(data, 0, size * len(raw.ch_names))[1] if size else []


def _with_markers(stored: Stored, path: Path) -> Stored:
    """An entry is `Mk1=type,text,sample from 1,samples,channel`, and a new segment's ends with the date."""
    lines = [line for line in ini_sections(path.read_bytes()).get("marker infos", ()) if re.match(rb"Mk\d+=", line)]
    texts = decode_all(lines, f"the text of {path.name}")
    found = [match for text in texts if (match := _MARKER.fullmatch(text.partition("=")[2]))]
    lost = [f"{len(lines) - len(found)} of the markers in {path.name} have no place, and are left out"]
    segments = list(_segments(found))
    marks = [
        Annotation((int(m[3]) - 1) / stored.rate, int(m[4] or 0) / stored.rate, f"{m[1]}/{m[2]}".replace("\\1", ","))
        for m in found[bool(found and found[0][1] == _NEW_SEGMENT) :]
    ]
    start = None
    with suppress(OverflowError):
        start = next((began - timedelta(seconds=row / stored.rate) for row, began in segments if began), None)
    clock = [(row, (began - start).total_seconds() if began and start else math.nan) for row, began in segments]
    clock = clock if any(row <= 0 for row, _ in clock) else [(0, math.nan), *clock]
    warnings = [*stored.warnings, *lost * (len(found) < len(lines))]
    return replace(stored, start=start, marks=marks, clock=clock, warnings=warnings)


def _segments(markers: Sequence[re.Match[str]]) -> Iterator[tuple[int, datetime | None]]:
    for marker in (marker for marker in markers if marker[1] == _NEW_SEGMENT):
        began = None
        with suppress(ValueError):
            began = datetime.strptime(marker[5] or "", "%Y%m%d%H%M%S%f")
        yield int(marker[3]) - 1, began
