"""Gaps that a writer has filled in or closed, and marked with an annotation, made gaps again."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rtdetect.base.gaps import BRIDGED_GAP_S
from rtdetect.base.signal import Chunk
from rtdetect.base.text import listed
from rtdetect.sources.files.stretches import Stretch, gaps_of, length_of, pieces
from rtdetect.sources.recording import Recording

_FILLER = "bad_acq_skip"
_SPLICES = ("boundary", "edge boundary")  # EEGLAB's and MNE's


def with_true_gaps(recording: Recording) -> Recording:
    """Filler is left out, and at the end it shortens the recording.

    Where two stretches were joined, just enough samples are left out that nothing is judged across the splice.
    Times stay those of the file, which its labels refer to.
    """
    rate, length = recording.header.rate, recording.length
    skips = [
        (round(onset * rate), round((onset + duration) * rate))
        for onset, duration, text in recording.annotations
        if text.lower() == _FILLER and duration > 0
    ]
    width = math.floor(BRIDGED_GAP_S * rate) + 1
    places = {math.ceil(a.onset * rate - 0.01) for a in recording.annotations if a.text.lower() in _SPLICES}
    splices = sorted(place for place in places if 0 < place < length - width)
    skips += [(place, place + width) for place in splices]
    runs, begun = [], 0
    for onset, end in sorted([*skips, *recording.gaps, (length, length)]):
        if begun < min(onset, length):
            runs.append(Stretch(begun, begun, min(onset, length) - begun))
        begun = max(begun, end)
    if not skips or not runs:
        return recording

    def read(first: int, last: int) -> Iterator[Chunk]:
        for piece in pieces(runs, first, last, length):
            yield from recording.reader(piece.start, piece.start + piece.count)

    shown = listed((f"{place / rate:g} s" for place in splices), 1)
    warning = (
        f"it has a break where two stretches were joined, at {shown}; "
        f"{width / rate:.2f} s after each is left out, so that nothing is judged across it"
    )
    return replace(
        recording,
        length=length_of(runs),
        reader=read,
        warnings=(*recording.warnings, *[warning] * bool(splices)),
        gaps=gaps_of([Stretch(0, 0, 0), *runs]),
        padding=length - length_of(runs),
    )
