"""The labels of a recording that is joined from several files."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from rtdetect.base.text import listed
from rtdetect.sources.files.file_names import absolute
from rtdetect.sources.files.joining import by_file
from rtdetect.sources.labels.marks_to_seizures import OWN_ANNOTATIONS, Labels, corrected, from_marks
from rtdetect.sources.labels.seizures import LabelReader
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.labels.verdicts import VERDICTS_ENDING, find_verdicts
from rtdetect.sources.recording import Part, Recording

_EDGE_S = 0.01  # tables round their times


class JoinedLabelReader(LabelReader):
    """Reads joined recordings too. Each file has its own labels and verdicts, and marks pair up across files.

    A table of the user's that names no files is about the whole timeline.
    """

    def read(self, recording: Recording, *, with_verdicts: bool = True) -> Labels:
        if not recording.parts:
            return super().read(recording, with_verdicts=with_verdicts)
        if self._table and self._file(self._table)[1].keys() <= {None}:
            labels = super().read(recording, with_verdicts=False)
        else:
            labels = self._paired(recording)
        return self._reviewed(labels, recording.parts) if with_verdicts else labels

    def _paired(self, recording: Recording) -> Labels:
        marks, notes, misplaced = [], [], []
        read = [(part, self.read(part.recording, with_verdicts=False)) for part in recording.parts]
        for part, own in read:
            # An annotation may lie in another file. A table's row that does is more likely in the wrong unit.
            last = part.recording.duration + part.recording.padding / part.recording.header.rate
            kept = [m for m in own.marks if own.origin == OWN_ANNOTATIONS or -m.duration <= m.onset <= last]
            if len(kept) < len(own.marks) and not own.judged:
                misplaced.append((part.onset, part.end))
            marks += [mark._replace(onset=mark.onset + part.onset) for mark in kept]
            # What the marks leave in doubt within one file is judged again, over all of them.
            doubts = from_marks(kept, own.origin, part.recording, self._map).warnings
            notes += [(warning, part.path.name) for warning in own.warnings if not warning.endswith(doubts)]
        origins = [own.origin for _, own in read if own.stated] or [own.origin for _, own in read if own.origin]
        labels = from_marks(sorted(marks), listed(origins, 2), recording, self._map)
        return replace(
            labels,
            judged=without(labels.judged, misplaced),
            warnings=(*by_file(notes), *labels.warnings),
            stated=any(own.stated for _, own in read),
            alarm_tables=tuple(name for _, own in read for name in own.alarm_tables),
        )

    def _reviewed(self, labels: Labels, parts: Sequence[Part]) -> Labels:
        own: dict[int, Labels] = {}
        for place, part in enumerate(parts):
            if table := find_verdicts(part.path, self._given):
                self._served[absolute(table)] += 1
                cut = Labels(_own(labels.seizures, part), _own(labels.judged, part), "", stated=labels.stated)
                own[place] = corrected(cut, table, part.end - part.onset)
        if not own:
            return labels
        texts = defaultdict(Counter, {role: counts.copy() for role, counts in labels.texts.items()})
        for role, counts in (entry for one in own.values() for entry in one.texts.items()):
            texts[role] += counts
        tables = f"*{VERDICTS_ENDING}"
        return replace(
            labels,
            seizures=_patched(labels.seizures, {i: one.seizures for i, one in own.items()}, parts),
            judged=_patched(labels.judged if labels.stated else (), {i: one.judged for i, one in own.items()}, parts),
            origin=f"{labels.origin}, corrected by {tables}" if labels.stated else f"{tables}, where it has a verdict",
            texts=dict(texts),
            warnings=(*labels.warnings, *(warning for one in own.values() for warning in one.warnings)),
            reviewed=True,
        )


def _own(spans: Iterable[Span], part: Part) -> tuple[Span, ...]:
    return tuple((onset - part.onset, end - part.onset) for onset, end in within(spans, part.onset, part.end))


def _patched(spans: Iterable[Span], own: Mapping[int, Iterable[Span]], parts: Sequence[Part]) -> tuple[Span, ...]:
    """`spans`, with those in some of the files replaced. One runs on between two files if it reaches both edges."""
    seams = [(a.end, b.onset) for i, (a, b) in enumerate(pairwise(parts)) if i in own or i + 1 in own]
    kept = without(spans, [*((parts[i].onset, parts[i].end) for i in own), *seams])
    new = ((parts[i].onset + onset, min(parts[i].onset + end, parts[i].end)) for i in own for onset, end in own[i])
    patched = merged([*kept, *new])
    links = [
        (end, onset)
        for (_, end), (onset, _) in pairwise(patched)
        if any(abs(end - first) <= _EDGE_S and abs(onset - last) <= _EDGE_S for first, last in seams)
    ]
    return merged([*patched, *links])
