"""Cues from a file's trigger channels."""

from collections.abc import Iterable, Sequence

from rtdetect.base.signal import Annotation, Chunk
from rtdetect.sources.triggers import TriggerReader


def new_cues(
    labels: Sequence[str], rate: float, codes: Iterable[Chunk], known: Iterable[Annotation]
) -> list[Annotation]:
    """A mark at each change to a code, unless one of the `known` annotations repeats it within a sample."""
    triggers = TriggerReader(labels, rate)
    marked = {(round(note.onset * rate) + step, note.text) for note in known for step in (-1, 0, 1)}
    cues = (cue for chunk in codes for cue in triggers.push(*chunk))
    return [cue for cue in cues if (round(cue.onset * rate), cue.text) not in marked]
