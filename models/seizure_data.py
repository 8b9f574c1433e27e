"""The recordings that the seizure models learn from, by source, and the people who had no part in any choice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdetect.base.signal import Chunk, Header
from rtdetect.condition.montage import LONGITUDINAL, bipolar
from rtdetect.sources.files.opening import file_overrides
from rtdetect.sources.recording import Recording
from rtdetect.training.seizure.corpus import Piece, Workers, find_pieces

PATIENTS = ("CHB-MIT", "Siena")
SEIZURE_FREE = ("resting adults", "children", "headset", "motor imagery")
UNTOUCHED = "motor imagery"

_SOURCES = {
    "scalp/chb*": "CHB-MIT",
    "background/patients/*": "CHB-MIT",
    "scalp/PN*": "Siena",
    "scalp/mumtaz*": "resting adults",
    "background/children/*": "children",
    "background/headset/*": "headset",
    "imagery": "motor imagery",
    "imagery_people/*": "motor imagery",
}
_FOLDERS = ("scalp", "background", "imagery", "imagery_people")
_GAP_S = 600.0
_LATE_S = 20.0  # after a seizure's end
_WITHOUT_EPILEPSY = {f"headset{number:02}" for number in (2, 5, 6, 11, 12, 16, 18, 21, 25, 27, 28, 35, 43)}


def all_pieces(data: Path) -> list[Piece]:
    found, _ = find_pieces([data / folder for folder in _FOLDERS], file_overrides(None, None, None), None, Workers())
    pieces = []
    for piece in found:
        source = next(name for pattern, name in _SOURCES.items() if piece.path.parent.match(pattern))
        person = piece.path.name[:4] if source == "motor imagery" else piece.person
        pieces.append(replace(piece, source=source, person=person))
    return pieces


def set_aside(pieces: Sequence[Piece]) -> set[str]:
    """Every third person by name in `scalp`, among the children and among the headset's wearers, and one whole source.

    Features and settings are compared without them, so that their scores are those of new people.
    """
    people = {piece.person for piece in pieces if piece.source == UNTOUCHED}
    for folder in ("scalp", "children", "headset"):
        people.update(sorted({piece.person for piece in pieces if piece.path.parents[1].name == folder})[2::3])
    return people


def is_background(piece: Piece) -> bool:
    return not piece.own_seizures and not piece.follows_seizure


def has_epilepsy(piece: Piece) -> bool:
    """The headset's wearers go by their set's own table."""
    return piece.source in PATIENTS or (piece.source == "headset" and piece.person not in _WITHOUT_EPILEPSY)


def aftermaths(piece: Piece, own: Sequence[Piece]) -> list[Piece]:
    """The two longest stretches of a person's post-ictal signal that belong to other seizures than the piece's."""
    others = (other for other in own if other.path.name.rpartition("_")[0] != piece.path.name.rpartition("_")[0])
    late = [replace(other, start=other.seizures[-1][1] + _LATE_S) if other.seizures else other for other in others]
    return sorted((other for other in late if other.duration > 0), key=lambda other: other.duration)[-2:]


def as_pairs(piece: Piece, pairs: Sequence[str] = LONGITUDINAL, earlier: Sequence[Piece] = ()) -> Piece:
    """The piece with only those of `pairs` that it has. It follows `earlier` as one run, with ten minutes between."""
    recording = piece.open()
    rate, names = recording.header.rate, bipolar(recording.header.labels, pairs).present
    chunks, start = [], 0
    for own in (*earlier, piece):
        if (opened := own.open()).header.rate == rate:
            samples = np.nan_to_num(opened.read(own.start, own.stop))
            chunks.append(Chunk(start, samples @ bipolar(opened.header.labels, names).weights.T))
            start += len(samples) + round(_GAP_S * rate)

    def reader(first: int, last: int) -> Iterator[Chunk]:
        for at, samples in chunks:
            if len(part := samples[max(first - at, 0) : max(last - at, 0)]):
                yield Chunk(max(at, first), part)

    header, lead_in = Header(str(piece.path), rate, names, ("uV",) * len(names)), chunks[-1].start / rate
    held = Recording(header, "derived", chunks[-1].start + recording.length, reader)
    seizures = tuple((onset + lead_in, end + lead_in) for onset, end in piece.seizures)
    return replace(piece, start=lead_in, stop=held.duration, seizures=seizures, lead_in=lead_in, held=held)
