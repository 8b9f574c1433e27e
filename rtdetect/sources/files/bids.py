"""What the tables beside a recording in BIDS say: its events, and which channels are bad or not EEG."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rtdetect.base.electrodes import Derivation, parse_label
from rtdetect.base.errors import InputError
from rtdetect.sources.columns import Selection
from rtdetect.sources.files.decoding import numbered_lines, split_cells
from rtdetect.sources.files.file_names import absolute, bids_stem, files_in, split_name
from rtdetect.sources.labels.label_files import read_label_file
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.times import placed
from rtdetect.sources.recording import Recording, with_channels

_EEG_TYPES = ("", "n/a", "eeg", "seeg", "ecog", "dbs")


def events_table(path: Path) -> Path | None:
    """`X_events.tsv` beside `X_eeg.edf` or `X.edf`, unless it holds a detector's findings and so no cues."""
    table = path.with_name(f"{bids_stem(split_name(path)[0])}_events.tsv")
    with suppress(InputError, OSError):
        return table if table.is_file() and not any("confidence" in row for row in _rows(table)) else None
    return None


def channels_table(path: Path) -> Path | None:
    """The nearest `_channels.tsv` that applies. One whose name has fewer parts serves several recordings."""
    stem = bids_stem(split_name(path)[0])
    if (own := path.with_name(f"{stem}_channels.tsv")).is_file():
        return own
    for folder in absolute(path).parents[:4] if re.match(r"sub-[^_]+_", stem) else ():
        tables = [file for name, file in files_in(folder).items() if re.fullmatch(r"(.*_)?channels\.tsv", name)]
        if fitting := [file for file in tables if {*file.name.split("_")[:-1]} <= {*stem.split("_")}]:
            return max(fitting, key=lambda file: len(file.name))
    return None


def with_side_tables(recording: Recording, path: Path, choose_channels: bool) -> Recording:
    """A table that cannot be read costs a warning, and not the recording."""
    steps = [(events_table(path), _with_events), (channels_table(path) if choose_channels else None, _good_channels)]
    for table, apply in steps:
        try:
            recording = apply(recording, table) if table else recording
        except (InputError, OSError) as error:
            cause = str(error).removeprefix(f"{table}: ")
            recording = replace(
                recording, warnings=(*recording.warnings, f"{table and table.name} is not used: {cause}")
            )
    return recording


def _with_events(recording: Recording, table: Path) -> Recording:
    """Rows that the file's own annotations repeat count once."""
    content, rate = read_label_file(table, LabelMap()), recording.header.rate
    rows = [] if content.warnings else [row for row in content.rows if row.text and not row.fault]
    events = placed(rows, recording)[0]
    listed = {(round(event.onset * rate), event.text) for event in events}
    own = [note for note in recording.annotations if (round(note.onset * rate), note.text) not in listed]
    return replace(recording, annotations=tuple(sorted([*own, *events])))


def _good_channels(recording: Recording, table: Path) -> Recording:
    reasons = {}
    for row in _rows(table):
        name, kind = row.get("name", "").casefold(), row.get("type", "")
        if row.get("status", "").lower() == "bad":
            reasons[name] = f"marked as bad in {table.name}"
        elif kind.lower() not in _EEG_TYPES:
            reasons[name] = f"not EEG: its type is {kind} in {table.name}"
    labels = recording.header.labels
    sites: dict[Derivation | None, str] = {
        site: reason for name, reason in reasons.items() if (site := parse_label(name))
    }
    why = [reasons.get(label.casefold()) or sites.get(parse_label(label)) for label in labels]
    kept = [place for place, reason in enumerate(why) if not reason]
    if not kept:
        raise InputError("it leaves no channel of EEG")
    set_aside = tuple((label, reason) for label, reason in zip(labels, why, strict=True) if reason)
    units = tuple(recording.header.units[place] for place in kept)
    chosen = Selection(tuple(kept), tuple(labels[place] for place in kept), units, set_aside)
    return with_channels(recording, chosen) if set_aside else recording


def _rows(table: Path) -> list[dict[str, str]]:
    header, *rows = [split_cells(line, "\t") for _, line in numbered_lines(table)] or [[]]
    return [dict(zip(map(str.lower, header), cells, strict=False)) for cells in rows]
