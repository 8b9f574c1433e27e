"""Gaps that a writer has filled in, under MNE's annotation `BAD_ACQ_SKIP`, made gaps again."""

from collections.abc import Iterator
from dataclasses import replace

from rtdetect.base.signal import Chunk
from rtdetect.sources.files.stretches import Stretch, length_of, pieces
from rtdetect.sources.recording import Recording

_SKIP = "BAD_ACQ_SKIP"


def without_filler(recording: Recording) -> Recording:
    """Filler at the end, which pads a last record, shortens the recording."""
    rate, length = recording.header.rate, recording.length
    skips = [a for a in recording.annotations if a.text.upper() == _SKIP and a.duration > 0]
    runs, begun = [], 0
    for onset, end in sorted((round(a.onset * rate), round((a.onset + a.duration) * rate)) for a in skips):
        if begun < min(onset, length):
            runs.append(Stretch(begun, begun, min(onset, length) - begun))
        begun = max(begun, end)
    if begun < length:
        runs.append(Stretch(begun, begun, length - begun))
    if not skips or not runs:
        return recording

    def read(first: int, last: int) -> Iterator[Chunk]:
        for piece in pieces(runs, first, last, length):
            yield from recording.reader(piece.start, piece.start + piece.count)

    return replace(recording, length=length_of(runs), reader=read)
