"""What the sidecars of BIDS say that the values in a table of events mean."""

import json
from collections.abc import Mapping
from pathlib import Path

from rtdetect.base.code_pages import decode_file
from rtdetect.sources.files.decoding import parse_number
from rtdetect.sources.files.file_names import absolute, inherited
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.mark_texts import OTHER, is_code

Levels = Mapping[str, Mapping[str, str]]
"""The explanation of each value, by the name of its column."""


def levels_of(table: Path, recording: Path) -> tuple[Levels, list[str]]:
    """With a warning for a sidecar that cannot be read. For each column the nearest sidecar that has it counts."""
    columns: dict[str, object] = {}
    warnings = []
    sidecars = (table.with_suffix(".json"), *inherited(recording, "events.json"))
    for sidecar in dict.fromkeys(map(absolute, sidecars)) if table.name.lower().endswith("events.tsv") else ():
        try:
            columns = {**json.loads(decode_file(sidecar.read_bytes())), **columns}
        except FileNotFoundError:
            continue
        except (OSError, ValueError, TypeError, RecursionError) as error:
            cause = getattr(error, "strerror", None) or error
            warnings.append(f"{sidecar.name} cannot be read ({cause}), so the codes of its events are not explained")
    levels = {name: _explanations(about.get("Levels")) for name, about in columns.items() if isinstance(about, dict)}
    return {name: values for name, values in levels.items() if values}, warnings


def _explanations(levels: object) -> dict[str, str]:
    """A level is a text, or an object with a `Description`."""
    entries = levels.items() if isinstance(levels, dict) else ()
    texts = {value: about.get("Description") if isinstance(about, dict) else about for value, about in entries}
    return {_key(value): " ".join(text.split()) for value, text in texts.items() if isinstance(text, str) and text}


def explained(cell: str, column: str, explanations: Mapping[str, str], label_map: LabelMap) -> str:
    """A code's explanation. A value that speaks for itself stays, and so does one that the user has explained."""
    if (text := explanations.get(_key(cell))) is None:
        return cell
    if (
        label_map.role_of(cell)
        or label_map.role_of(f"{column}/{_key(cell)}")
        or label_map.meaning_of(cell).kind != OTHER
    ):
        return cell
    meaning = label_map.meaning_of(text)
    return text if is_code(cell) or (meaning.sure and meaning.kind != OTHER) else cell


def _key(value: str) -> str:
    number = parse_number(value)
    return value if number is None else f"{number:.15g}"
