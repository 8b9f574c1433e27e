"""BrainVision, EEGLAB, GDF and FIF, through MNE."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_signal
from rtdetect.base.signal import Annotation, Header
from rtdetect.sources.columns import Column, Overrides, check_width, select
from rtdetect.sources.files.foreign import foreign_reader, optional_reader
from rtdetect.sources.files.opening import split_name
from rtdetect.sources.files.stretches import Stretch, row_reader
from rtdetect.sources.recording import Recording

_KINDS = {".vhdr": "BrainVision", ".set": "EEGLAB", ".gdf": "GDF", ".fif": "FIF", ".fif.gz": "FIF"}
_EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")


def open_mne(path: Path, overrides: Overrides) -> Recording:
    kind = _KINDS[split_name(path)[1]]
    mne = optional_reader("mne", kind)
    _check_claims(path, kind)
    with foreign_reader(kind):
        packed = path.suffix.lower() == ".gz"  # would be unpacked from its start for every piece
        raw = getattr(mne.io, f"read_raw_{kind.lower()}")(path.absolute(), preload=packed, verbose="critical")
    rate, count = float(raw.info["sfreq"]), int(raw.n_times)
    check_signal(rate, len(raw.ch_names))
    if count < 1:
        raise InputError("it holds no samples")
    # MNE gives volts. FIF stores those; the others store microvolts as a rule, which --unit must refer to.
    unit, scale = ("V", 1.0) if kind == "FIF" else ("uV", 1e6)
    chosen = select(_columns(raw, unit), overrides)

    def rows(first: int, last: int) -> Floats:
        try:
            with foreign_reader(kind):
                volts: Floats = raw.get_data(list(chosen.indices), first, last, verbose="critical")
                return volts.T * scale
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    rows(count - 1, count)  # a cut-off file fails now, rather than at the end of a run
    notes = zip(
        raw.annotations.onset - raw.first_time, raw.annotations.duration, raw.annotations.description, strict=True
    )
    return Recording(
        Header(str(path), rate, chosen.labels, chosen.units, _start(raw)),
        kind,
        count,
        row_reader(rows, [Stretch(0, 0, count)], len(chosen.indices)),
        tuple(sorted(Annotation(float(onset), float(span), str(text)) for onset, span, text in notes)),
        chosen.set_aside,
        chosen.warnings,
    )


def _check_claims(path: Path, kind: str) -> None:
    """MNE allocates for the channels that a header claims before it looks for them."""
    if kind not in ("BrainVision", "GDF"):
        return
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if kind == "GDF":
        check_width(int.from_bytes(head[252 : 256 if head.startswith(b"GDF 1") else 254], "little"))
    elif claim := re.search(rb"NumberOfChannels\s*=\s*(\d{1,30})", head, re.IGNORECASE):
        check_width(int(claim[1]))


def _columns(raw: Any, unit: str) -> list[Column]:
    columns = []
    for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if kind not in _EEG_TYPES:
            columns.append(Column(label, unusable=f"not EEG: its type is {kind}"))
        else:
            columns.append(Column(label, unit, unlikely="marked as bad" if label in raw.info["bads"] else ""))
    return columns


def _start(raw: Any) -> datetime | None:
    began: datetime | None = raw.info["meas_date"]
    with suppress(OverflowError):
        return began and began.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))
    return None
