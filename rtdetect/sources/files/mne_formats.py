"""The formats that MNE reads whole: EEGLAB, GDF, FIF, Nicolet, CNT, Curry and EGI.

MNE's units, clocks and marks are taken only where they are the file's. Each function here says where they are not.
"""

import html
import os
import re
import shutil
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from rtdetect.base.code_pages import decode_all, decode_file
from rtdetect.base.errors import InputError
from rtdetect.base.signal import Annotation
from rtdetect.sources.columns import Overrides, check_width
from rtdetect.sources.files.file_names import MNE_FORMATS, parts_of, split_name
from rtdetect.sources.files.gzipped import remove_with
from rtdetect.sources.files.library_calls import foreign_reader, optional_reader
from rtdetect.sources.files.matrices import is_mat_73
from rtdetect.sources.files.mne_raw import stored_in, units_by_type
from rtdetect.sources.files.stored import Stored, laid_out
from rtdetect.sources.files.stretches import SPLICE
from rtdetect.sources.recording import Recording

_TEXT_PARTS = (".head", ".dap", ".rs3", ".dpa", ".dpo", ".cef", ".ceo")
_MICROVOLTS = "uV", 1e-6
_GDF_UNITS = {0: "", 4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_NEW_SEGMENT = "32766"
_CNT_HEADER_BYTES, _CNT_CHANNEL_BYTES = 900, 75
_CNT_TEXTS = (21, 20), (121, 20), (143, 1), (144, 1), (205, 20), (225, 10), (235, 12)  # the patient, session and date


class _Opener:
    """Calls one of MNE's readers by its name, and keeps the warnings."""

    def __init__(self, path: Path, kind: str) -> None:
        self.mne, self._kind = optional_reader("mne", kind), kind
        self.copies = _plain_copies(path)
        self.source = self.copies / "".join(split_name(path)) if self.copies else path.absolute()
        self.warnings: list[str] = []

    def use_copy(self, changes: Mapping[int, bytes]) -> None:
        """Have MNE read a copy of the file, with other bytes at these places."""
        self.copies = self.copies or Path(mkdtemp(prefix="rtdetect-"))
        self.source = Path(shutil.copyfile(self.source, self.copies / f"changed{self.source.suffix}"))
        with self.source.open("r+b") as file:
            for place, content in changes.items():
                file.seek(place)
                file.write(content)

    def __call__(self, reader: str, **options: Any) -> Any:
        with foreign_reader(self._kind) as self.warnings:
            raw = getattr(self.mne.io, f"read_raw_{reader}")(self.source, **options, verbose="warning")
        if not isinstance(raw, self.mne.io.BaseRaw):
            raise InputError("it holds epochs or averages; save the continuous recording that they are from")
        if self.copies:
            remove_with(raw, self.copies)
        return raw


def open_mne(path: Path, overrides: Overrides) -> Recording:
    kind = MNE_FORMATS[split_name(path)[1]]
    opened = _Opener(path, kind)
    try:
        stored = _READERS[kind](path, opened)
    except BaseException:
        if opened.copies:
            shutil.rmtree(opened.copies, ignore_errors=True)
        raise
    if opened.copies:
        stored = _with_texts(stored, _unescaped)
    return laid_out(replace(stored, warnings=(*opened.warnings, *stored.warnings)), str(path), overrides)


def _in_microvolts(raw: Any, path: Path, kind: str) -> Stored:
    return stored_in(raw, str(path), kind, units_by_type(raw, *_MICROVOLTS))


def _fif(path: Path, opened: _Opener) -> Stored:
    """MNE writes a character that is not in Latin-1 as XML does, and does not read it back."""
    raw = opened("fif", preload=path.suffix.lower() == ".gz")  # or it would be unpacked from its start for every piece
    return _with_texts(stored_in(raw, str(path), "FIF", units_by_type(raw, "V", 1.0)), _unescaped)


def _eeglab(path: Path, opened: _Opener) -> Stored:
    """MNE takes every channel for one in µV, also a trigger."""
    if is_mat_73(path):
        optional_reader("pymatreader", "MAT 7.3")
    raw = opened("eeglab")
    stored = stored_in(raw, str(path), "EEGLAB", [_MICROVOLTS] * len(raw.ch_names))
    if omitted := [warning for warning in opened.warnings if "outside data range" in warning]:
        with foreign_reader("EEGLAB"), opened.mne.use_log_level("critical"):
            notes = opened.mne.read_annotations(opened.source)
        outside = (notes.onset < 0) | (notes.onset > stored.count / stored.rate)
        if set(notes.description[outside]) == {"boundary"}:  # EEGLAB puts one before the first sample of a cut file
            opened.warnings.remove(omitted[0])
    return stored


def _nicolet(path: Path, opened: _Opener) -> Stored:
    return _in_microvolts(opened("nicolet", ch_type="eeg"), path, "Nicolet")


def _curry(path: Path, opened: _Opener) -> Stored:
    """MNE scales µV, and takes any other unit for volts."""
    optional_reader("curryreader", "Curry")
    raw = opened("curry")
    stated = (raw._orig_units.get(name, "") for name in raw.ch_names)
    units = [_MICROVOLTS if unit in ("uV", "µV") else (unit, 1.0) for unit in stated]
    return stored_in(raw, str(path), "Curry", units)


def _gdf(path: Path, opened: _Opener) -> Stored:
    """MNE takes most units for volts, and all labels for Latin-1, and reads across a break."""
    with path.open("rb") as file:
        head = file.read(256)
        is_old = head[4:8] < b"1.90"
        check_width(width := int.from_bytes(head[252 : 256 if is_old else 254], "little"))
        fields = file.read(104 * width)
    raw = opened("gdf")
    if is_old:
        stated = decode_all([fields[place : place + 8].strip(b" \0") for place in range(96 * width, 104 * width, 8)])
    else:
        stated = [
            _GDF_UNITS.get(code, f"code {code}") for code in struct.unpack_from(f"<{width}H", fields, 102 * width)
        ]
    stored = stored_in(raw, str(path), "GDF", list(zip(stated, raw._raw_extras[0]["units"].tolist(), strict=True)))
    breaks = [Annotation(m.onset, 0.0, SPLICE) for m in stored.marks if m.text == _GDF_NEW_SEGMENT and m.onset > 0]
    stored = replace(stored, marks=[*stored.marks, *breaks])
    return _with_texts(stored, lambda texts: decode_all([t.encode("latin-1") for t in texts], "the text of its labels"))


def _cnt(path: Path, opened: _Opener) -> Stored:
    with path.open("rb") as file:
        head = file.read(_CNT_HEADER_BYTES)
    if head.startswith((b"RIFF", b"RF64")):  # ANT Neuro's, not Neuroscan's
        return _in_microvolts(opened("ant"), path, "CNT")
    if len(head) < _CNT_HEADER_BYTES:
        raise InputError(f"it ends within its header, after {len(head)} bytes; copy it again")
    options = _cnt_layout(path, head)
    with path.open("rb") as file:
        head = file.read(_CNT_HEADER_BYTES + _CNT_CHANNEL_BYTES * int.from_bytes(head[370:372], "little"))
    labels = [(place, 10) for place in range(_CNT_HEADER_BYTES, len(head), _CNT_CHANNEL_BYTES)]
    texts = {place: head[place : place + size].partition(b"\0")[0] for place, size in (*_CNT_TEXTS, *labels)}
    if foreign := {place: text for place, text in texts.items() if not text.isascii()}:  # which MNE refuses
        opened.use_copy({place: re.sub(rb"[^\0-\x7f]", b"_", text) for place, text in foreign.items()})
    stored = _in_microvolts(opened("cnt", header="new", **options), path, "CNT")  # or a long label means a bad channel
    own = decode_all([texts[place] for place, _ in labels], "the text of its labels")
    return replace(stored, columns=[c._replace(label=t or c.label) for c, t in zip(stored.columns, own, strict=True)])


def _cnt_layout(path: Path, head: bytes) -> dict[str, Any]:
    """Neuroscan's header does not say whether a value has 16 bits or 32, and its count of samples is often wrong."""
    (width,), (count,), (end,) = (struct.unpack_from(f, head, at) for f, at in (("<H", 370), ("<i", 864), ("<I", 886)))
    check_width(width)
    first, size = _CNT_HEADER_BYTES + _CNT_CHANNEL_BYTES * width, path.stat().st_size
    if size < end or not width or size < first:
        raise InputError("it is cut off or damaged: it ends before its table of events; copy it again")
    for value_bytes in (2, 4):
        if count > 0 and (first + count * width * value_bytes) % 2**32 == end:
            return {"data_format": f"int{8 * value_bytes}"}
    # The upper half of a value of 32 bits hardly moves.
    rows = min(max(end - first, 0) // (4 * width), 4096)
    words = np.fromfile(path, "<i2", 2 * rows * width, offset=first).reshape(rows, width, 2).astype(np.float64)
    low, high = np.abs(np.diff(words, axis=0)).sum(axis=(0, 1))
    return {"data_format": "int32" if 20 * high < low else "int16", "recompute_n_samples": True}


def _egi(path: Path, opened: _Opener) -> Stored:
    """Where the header of a .raw file gives a range, MNE takes its µV for volts."""
    if path.is_dir():
        return _mff(path, opened)
    with path.open("rb") as file:
        has_range = all(struct.unpack(">26xhh", file.read(30).ljust(30, b"\0")))
    raw = opened("egi")
    return stored_in(raw, str(path), "EGI", units_by_type(raw, "uV", 1.0 if has_range else 1e-6))


def _mff(path: Path, opened: _Opener) -> Stored:
    """MNE keeps only the code of an event, and not its duration or its label."""
    mffpy = optional_reader("mffpy", "EGI")
    raw = opened("egi")
    stored = _in_microvolts(raw, path, "EGI")
    codes = {mark.text for mark in stored.marks}
    marks = [mark for mark in stored.marks if mark.text.startswith("BAD_")]
    with foreign_reader("EGI"):
        began = mffpy.XML.from_file(str(path / "info.xml")).find("recordTime").text
        tick = 1e-9 if re.search(r"\.\d{9}", began) else 1e-6  # older files count nanoseconds
        for event in (event for event in _mff_events(mffpy, path) if event["code"] in codes):
            onset = round((event["beginTime"] - raw.info["meas_date"]).total_seconds() * stored.rate) / stored.rate
            texts = dict.fromkeys(filter(None, (event["code"], event.get("label"))))
            duration = round(event["duration"] * tick * stored.rate) / stored.rate
            marks += [Annotation(onset, duration, text) for text in texts]
    return replace(stored, marks=marks)


def _mff_events(mffpy: Any, path: Path) -> Iterator[dict[str, Any]]:
    for track in path.glob("Events*.xml"):
        with suppress(Exception):  # MNE has warned of it
            yield from mffpy.XML.from_file(str(track)).events


_READERS: dict[str, Callable[[Path, _Opener], Stored]] = {
    "FIF": _fif,
    "EEGLAB": _eeglab,
    "Nicolet": _nicolet,
    "Curry": _curry,
    "GDF": _gdf,
    "CNT": _cnt,
    "EGI": _egi,
}


def _plain_copies(path: Path) -> Path | None:
    """A temporary folder with the recording as MNE needs it, if it is not so already.

    That is with suffixes in lower case, and with headers in ASCII, as MNE reads them in this computer's code page.
    """
    stem = split_name(path)[0]
    parts = {stem + part.name[len(stem) :].lower(): part for part in (path, *parts_of(path))}
    texts = {name: part.read_bytes() for name, part in parts.items() if name.endswith(_TEXT_PARTS)}
    if all(map(bytes.isascii, texts.values())) and all(part.name == name for name, part in parts.items()):
        return None
    folder = Path(mkdtemp(prefix="rtdetect-"))
    for name, part in parts.items():
        if name in texts:
            text = re.sub("[µμ]V", "uV", decode_file(texts[name], f"the text of {part.name}"))
            (folder / name).write_bytes(text.encode("ascii", "xmlcharrefreplace"))
        else:
            _link(part.absolute(), folder / name)
    return folder


def _link(source: Path, target: Path) -> None:
    for link in (os.symlink, os.link):  # Windows lets few users make the first kind
        with suppress(OSError):
            return link(source, target)
    (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
    return None


def _unescaped(texts: list[str]) -> list[str]:
    return [re.sub("&#[0-9]{3,7};", lambda code: html.unescape(code[0]), text) for text in texts]


def _with_texts(stored: Stored, convert: Callable[[list[str]], list[str]]) -> Stored:
    labels, texts = convert([column.label for column in stored.columns]), convert([mark.text for mark in stored.marks])
    return replace(
        stored,
        columns=[column._replace(label=label) for column, label in zip(stored.columns, labels, strict=True)],
        marks=[mark._replace(text=text) for mark, text in zip(stored.marks, texts, strict=True)],
    )
