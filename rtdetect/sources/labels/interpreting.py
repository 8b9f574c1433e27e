"""From a recording's marks to its seizures, with an account of how they were read."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.pairing import TAKEN_AS, Mark, pair
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.labels.wording import is_routine
from rtdetect.sources.recording import Recording

PASSED_OVER = "passed_over"
OWN_ANNOTATIONS = "its own annotations"
_SLACK_S = 1.0  # labels are often rounded to whole seconds


@dataclass(frozen=True)
class Labels:
    """`seizures` are sorted, merged and within the recording. `judged` is the time whose truth is known.

    `origin` says where they came from. `texts` counts the texts by what they were taken as. `stated` is false if
    the recording counts as free of seizures only because nothing says otherwise.
    """

    seizures: tuple[Span, ...]
    judged: tuple[Span, ...]
    origin: str
    texts: Mapping[str, Counter[str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    stated: bool = False
    reviewed: bool = False

    def account(self, counts: bool = True) -> str:
        """How they were read, in a line."""
        parts = [f"from {self.origin}" if self.origin else "no labels, so it counts as free of seizures"]
        for role, what in (*TAKEN_AS.items(), (PASSED_OVER, "")):
            if texts := self.texts.get(role):
                shown = listed((f"{text[:60]!r}{f' ({n})' * counts}" for text, n in texts.most_common()), 8)
                parts.append(f"taken as {what}: {shown}" if what else f"passed over: {shown}")
        return "; ".join(parts)


def interpret(
    notes: Iterable[Annotation], origin: str, recording: Recording, label_map: LabelMap, is_list: bool = False
) -> Labels:
    """The one step from marks to seizures, whatever the marks came from."""
    notes = sorted(notes)
    meanings = {text: label_map.meaning_of(text, is_list) for text in {note.text for note in notes}}
    marks = [Mark(*note, *meanings[note.text]) for note in notes]
    found = pair(marks)
    texts: dict[str, Counter[str]] = defaultdict(Counter)
    for mark in marks:
        texts[found.roles.get(mark, PASSED_OVER)][mark.text] += 1
    seizures = within(found.seizures, 0.0, recording.duration)
    warnings = [*found.warnings, *_beyond(merged(found.seizures), recording)]
    strange = [
        text for text, _ in texts[PASSED_OVER].most_common() if not (is_routine(text) or label_map.role_of(text))
    ]
    if strange and not seizures and not warnings:
        warnings.append(
            f"no seizure is found among {listed((repr(text[:60]) for text in strange), 8)}; if one of these marks "
            f'a seizure, say so, as in --label-map "{strange[0]}=seizure", or with =onset and =end'
        )
    # Seizures that all miss the recording are on another time base, so nothing in it is known to be free of them.
    unknown = (
        [(0.0, recording.duration)] if found.seizures and not seizures and origin != OWN_ANNOTATIONS else found.unknown
    )
    judged = without([(0.0, recording.duration)], without(unknown, seizures))
    stated = bool(found.seizures or found.unknown)
    return Labels(seizures, judged, origin, {role: c for role, c in texts.items() if c}, tuple(warnings), stated)


def _beyond(seizures: Iterable[Span], recording: Recording) -> Iterator[str]:
    rate, duration = recording.header.rate, recording.duration
    for onset, end in seizures:
        if onset >= duration or end <= 0:
            yield (
                f"a seizure from {onset:.10g} to {end:.10g} s lies outside the recording, which lasts {duration:g} s; "
                "times must be seconds from its start, unless a column's name gives a unit, as onset_ms does"
            )
        elif end > duration + recording.padding / rate + _SLACK_S:
            yield (
                f"a seizure from {onset:g} to {end:g} s runs past the recording's end at {duration:g} s, and is cut "
                'there; if its duration counts samples or ms, give --label-map "duration=duration_samples" or _ms'
            )


def corrected(labels: Labels, table: Path, duration: float) -> Labels:
    """Verdicts win within their spans. Without other labels, they alone are known."""
    rows = verdicts.read_verdicts(table)
    seizures, free, unsure = (
        within(verdicts.spans_judged(rows, *kinds), 0.0, duration)
        for kinds in ([verdicts.SEIZURE], verdicts.SEIZURE_FREE, [verdicts.UNSURE])
    )
    texts = defaultdict(Counter, {role: counts.copy() for role, counts in labels.texts.items()})
    for row in rows:
        texts[verdicts.SEIZURE if row.kind == verdicts.SEIZURE else PASSED_OVER][f"verdict: {row.kind}"] += 1
    return replace(
        labels,
        seizures=without([*without(labels.seizures, free), *seizures], unsure),
        judged=without([*(labels.judged if labels.stated else ()), *seizures, *free], unsure),
        origin=f"{labels.origin}, corrected by {table.name}"
        if labels.stated
        else f"{table.name}, where it has a verdict",
        texts=dict(texts),
        reviewed=True,
    )
