"""What the tables beside a recording in BIDS say: its events, and which channels are bad or not EEG."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from rtdetect.base.code_pages import decoding
from rtdetect.base.electrodes import Derivation, parse_label
from rtdetect.base.errors import InputError
from rtdetect.sources.columns import Selection
from rtdetect.sources.files.decoding import numbered_lines, split_cells
from rtdetect.sources.files.file_names import bids_stem, inherited, split_name
from rtdetect.sources.labels.finding import record_key, record_keys
from rtdetect.sources.labels.label_files import read_label_file
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.levels import levels_of
from rtdetect.sources.labels.own_tables import Writer, writer_of
from rtdetect.sources.labels.times import placed
from rtdetect.sources.recording import Recording, with_channels

_EEG_TYPES = ("", "n/a", "eeg", "seeg", "ecog", "dbs")
_LONGEST_CUE = 40  # a longer explanation is prose


def events_table(path: Path) -> Path | None:
    """`X_events.tsv` beside `X_eeg.edf` or `X.edf`, or else the one that it inherits. Never rtdetect's own."""
    tables = (path.with_name(f"{bids_stem(split_name(path)[0])}_events.tsv"), *inherited(path, "events.tsv"))
    return next((table for table in tables if os.path.isfile(table) and writer_of(table) != Writer.RTDETECT), None)  # noqa: PTH113


def channels_table(path: Path) -> Path | None:
    """The nearest `_channels.tsv` that applies."""
    tables = (path.with_name(f"{bids_stem(split_name(path)[0])}_channels.tsv"), *inherited(path, "channels.tsv"))
    return next(filter(os.path.isfile, tables), None)


def with_side_tables(recording: Recording, path: Path, choose_channels: bool) -> Recording:
    """A table that cannot be read costs a warning, and not the recording."""
    steps: list[tuple[Path | None, Callable[[Recording, Path], Recording]]] = [
        (events_table(path), partial(_with_events, path)),
        (channels_table(path) if choose_channels else None, _good_channels),
    ]
    for table, apply in steps:
        try:
            with decoding(recording.told.encoding):
                recording = apply(recording, table) if table else recording
        except (InputError, OSError) as error:
            cause = str(error).removeprefix(f"{table}: ")
            recording = replace(
                recording, warnings=(*recording.warnings, f"{table and table.name} is not used: {cause}")
            )
    return recording


def _with_events(path: Path, recording: Recording, table: Path) -> Recording:
    """Rows that the file's own annotations repeat count once. A code that the sidecar explains is there as both."""
    if {"eventtype", "confidence"} <= next(iter(_rows(table)), {}).keys():  # SzCORE's, which has labels and no cues
        return recording
    rate, encoding, events = recording.header.rate, recording.told.encoding, []
    levels, warnings = levels_of(table, path)
    for explained in ({}, levels) if levels else ({},):
        content = read_label_file(table, LabelMap(), encoding, explained)
        rows = [] if content.is_assumed else [row for row in content.rows if row.text and not row.fault]
        rows = [row for row in rows if not row.record or record_key(row.record) in record_keys(path)]
        events += [event for event in placed(rows, recording)[0] if not explained or len(event.text) <= _LONGEST_CUE]
    listed = {(round(event.onset * rate), event.text) for event in events}
    own = [note for note in recording.annotations if (round(note.onset * rate), note.text) not in listed]
    annotations = tuple(sorted([*own, *(dict.fromkeys(events) if levels else events)]))
    return replace(recording, annotations=annotations, warnings=(*recording.warnings, *warnings))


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
