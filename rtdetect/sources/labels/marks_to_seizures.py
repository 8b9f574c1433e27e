"""From a recording's marks to its seizures, with an account of how they were read and warnings of any doubt."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from rtdetect.base.atomic import rescued_beside
from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.label_map import LabelMap
from rtdetect.sources.labels.mark_texts import (
    END,
    MENTION,
    ONSET,
    OTHER,
    POSSIBLE,
    SEIZURE,
    is_care_note,
    is_routine,
)
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.recording import Recording

TAKEN_AS = {SEIZURE: "a seizure", ONSET: "an onset", END: "an end"}

_POINT_S = 0.1  # a mark that is shorter has only the width of a sample or two
_BRIEF_S = 1.0  # many programs give every note this duration
_SAME_SEIZURE_S = 60.0
_SLACK_S = 2.0
_LONG_S = 600.0
_UNKNOWN_S = 300.0  # how far a seizure may reach from a mark that has no partner


class Mark(NamedTuple):
    """An annotation or a row, with its meaning."""

    onset: float
    duration: float
    text: str
    kind: str
    sure: bool

    def __str__(self) -> str:
        return f"{self.text[:80]!r} at {self.onset:g} s"


@dataclass
class Pairing:
    """`unknown` is time that may or may not hold a seizure. `roles` says what each mark that counts was taken as."""

    seizures: list[Span] = field(default_factory=list)
    unknown: list[Span] = field(default_factory=list)
    roles: dict[Mark, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def explains(self, mark: Mark) -> bool:
        """Whether a mark only repeats a seizure that is found already: by lying within it, or as an end, at its end."""
        spans = [(end, end) for _, end in self.seizures] if mark.kind == END else self.seizures
        return any(first - _SLACK_S <= mark.onset <= last + _SLACK_S for first, last in spans)


def pair(marks: Sequence[Mark]) -> Pairing:
    """A seizure is a mark with a duration, or runs from an onset to the next end.

    A mark whose wording is not sure serves as an onset or an end only where no sure one does.
    """
    found = Pairing()
    edges: dict[tuple[float, bool, bool], Mark] = {}  # ends first; a mark that is repeated counts once
    for mark in marks:
        if mark.kind == SEIZURE and mark.duration > _BRIEF_S:
            _take(found, mark)
        elif mark.kind in (SEIZURE, ONSET, END):
            edges.setdefault((round(mark.onset, 2), mark.kind != END, mark.sure), mark)
        elif mark.kind == POSSIBLE and mark.duration > _BRIEF_S:
            found.unknown.append((mark.onset, mark.onset + mark.duration))
    ordered = [mark for _, mark in sorted(edges.items()) if not (mark.kind == SEIZURE and found.explains(mark))]
    opened = None
    for place, mark in enumerate(ordered, 1):
        if mark.kind != END:
            opened = _opened(found, opened, mark, marks)
        elif opened and (mark.sure or next((m.kind for m in ordered[place:] if m.sure), ONSET) != END):
            _join(found, opened, mark)
            opened = None
        elif mark.sure:
            _alone(found, mark, marks)
    if opened:
        _alone(found, opened, marks)
    found.warnings += _about_wording(marks, found.roles)
    return found


def _opened(found: Pairing, opened: Mark | None, mark: Mark, marks: Sequence[Mark]) -> Mark:
    """Which mark the open seizure began with, now that `mark` begins one too."""
    if opened is None:
        return mark
    if not mark.sure and mark.duration < _POINT_S:
        return opened
    reworded = [*filter(str.isalpha, opened.text.lower())] != [*filter(str.isalpha, mark.text.lower())]
    if not mark.sure or (opened.sure and reworded and mark.onset - opened.onset <= _SAME_SEIZURE_S):
        found.warnings.append(
            f"{mark} follows {opened} with no end between them, and is taken as part of the same seizure; if the "
            f'seizure begins only there, give --label-map "{opened.text}=ignore"'
        )
        return opened
    _alone(found, opened, marks)
    return mark


def _take(found: Pairing, mark: Mark) -> None:
    found.seizures.append((mark.onset, mark.onset + mark.duration))
    found.roles[mark] = SEIZURE


def _join(found: Pairing, onset: Mark, end: Mark) -> None:
    found.seizures.append((onset.onset, end.onset))
    found.roles |= {onset: ONSET, end: END}
    if not _BRIEF_S <= end.onset - onset.onset <= _LONG_S:
        found.warnings.append(
            f"{onset} and {end} are taken as one seizure of {end.onset - onset.onset:.4g} s; "
            "if they do not belong together, list the seizures in a table"
        )


def _alone(found: Pairing, mark: Mark, marks: Sequence[Mark]) -> None:
    """An onset or an end that has no partner."""
    if mark.kind != END and (mark.duration > _BRIEF_S or (mark.kind == SEIZURE and mark.duration >= _POINT_S)):
        if mark.sure or mark.duration > _BRIEF_S:
            _take(found, mark)
            found.warnings.append(
                f"{mark} is taken as a seizure of {mark.duration:.4g} s, its own duration, as no mark ends it; "
                'if a later text does, name it with --label-map "TEXT=end", or list the seizures in a table'
            )
    elif mark.sure and not found.explains(mark):
        missing, reach = (ONSET, -_UNKNOWN_S) if mark.kind == END else (END, _UNKNOWN_S)
        first, last = sorted((mark.onset, mark.onset + reach))
        found.unknown.append((first, last))
        near = [m for m in marks if first <= m.onset <= last and m.kind in (OTHER, MENTION, POSSIBLE)]
        near = [m for m in near if m.kind != OTHER or not is_care_note(m.text)]
        nearest = min(near, key=lambda m: (m.kind == OTHER, abs(m.onset - mark.onset)), default=None)
        found.warnings.append(
            f"{mark} has no {missing}, so no seizure is taken from it and the time there is not used; if "
            f'{nearest or "another text"} marks the {missing}, give --label-map "{nearest.text if nearest else "TEXT"}'
            f'={missing}", or else give both times in a table'
        )


def _about_wording(marks: Sequence[Mark], roles: dict[Mark, str]) -> list[str]:
    """One warning for each text that is not sure."""
    first: dict[tuple[str, str | None], Mark] = {}
    for mark in marks:
        if not mark.sure:
            first.setdefault((mark.text, roles.get(mark)), mark)
    return [
        f'{mark} is not clearly worded, and is taken as {TAKEN_AS[role]}; confirm that with --label-map "{text}={role}"'
        ", or give =ignore"
        if role
        else f'{mark} may speak of a seizure, but is passed over; settle it with --label-map "{text}=seizure", '
        "or with =onset, =end or =ignore"
        for (text, role), mark in first.items()
    ]


PASSED_OVER = "passed_over"
OWN_ANNOTATIONS = "its own annotations"
_ROUNDING_S = 1.0  # labels are often rounded to whole seconds


@dataclass(frozen=True)
class Labels:
    """`seizures` are sorted, merged and within the recording. `judged` is the time whose truth is known.

    `origin` says where they came from. `texts` counts the texts by what they were taken as. `stated` is false if
    the recording counts as free of seizures only because nothing says otherwise. `alarm_tables` names the tables of
    rtdetect's own alarms that lie where its labels would. `marks` are what they were read from.
    """

    seizures: tuple[Span, ...]
    judged: tuple[Span, ...]
    origin: str
    texts: Mapping[str, Counter[str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    stated: bool = False
    reviewed: bool = False
    alarm_tables: tuple[str, ...] = ()
    marks: tuple[Mark, ...] = ()

    def account(self, counts: bool = True) -> str:
        """How they were read, in a line."""
        parts = [f"from {self.origin}" if self.origin else "no labels, so it counts as free of seizures"]
        for role, what in (*TAKEN_AS.items(), (PASSED_OVER, "")):
            if texts := self.texts.get(role):
                shown = listed((f"{text[:60]!r}{f' ({n})' * counts}" for text, n in texts.most_common()), 8)
                parts.append(f"taken as {what}: {shown}" if what else f"passed over: {shown}")
        if self.alarm_tables:
            parts.append(f"not used: rtdetect's own alarms from {listed(self.alarm_tables, 3)}")
        return "; ".join(parts)


def interpret(
    notes: Iterable[Annotation], origin: str, recording: Recording, label_map: LabelMap, is_list: bool = False
) -> Labels:
    """The one step from marks to seizures, whatever the marks came from."""
    notes = sorted(notes)
    meanings = {text: label_map.meaning_of(text, is_list) for text in {note.text for note in notes}}
    return from_marks([Mark(*note, *meanings[note.text]) for note in notes], origin, recording, label_map)


def from_marks(marks: Sequence[Mark], origin: str, recording: Recording, label_map: LabelMap) -> Labels:
    """`marks` are in order of time."""
    found = pair(marks)
    texts: dict[str, Counter[str]] = defaultdict(Counter)
    for mark in marks:
        texts[found.roles.get(mark, PASSED_OVER)][mark.text] += 1
    seizures = within(found.seizures, 0.0, recording.duration)
    warnings = [*found.warnings, *_beyond(merged(found.seizures), recording)]
    strange = [
        text
        for text, _ in texts[PASSED_OVER].most_common()
        if not (is_routine(text) or is_care_note(text) or label_map.role_of(text))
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
    counted = {role: counts for role, counts in texts.items() if counts}
    return Labels(seizures, judged, origin, counted, tuple(warnings), stated, marks=tuple(marks))


def _beyond(seizures: Iterable[Span], recording: Recording) -> Iterator[str]:
    rate, duration = recording.header.rate, recording.duration
    for onset, end in seizures:
        if onset >= duration or end <= 0:
            yield (
                f"a seizure from {onset:.10g} to {end:.10g} s lies outside the recording, which lasts {duration:g} s; "
                "times must be seconds from its start, unless a column's name gives a unit, as onset_ms does"
            )
        elif end > duration + recording.padding / rate + _ROUNDING_S:
            yield (
                f"a seizure from {onset:g} to {end:g} s runs past the recording's end at {duration:g} s, and is cut "
                'there; if its duration counts samples or ms, give --label-map "duration=duration_samples" or _ms'
            )


def reviewed_seizures(seizures: Sequence[Span], rows: Sequence[verdicts.Verdict]) -> tuple[Span, ...]:
    """The labelled seizures, as the verdicts correct them."""
    unsure = verdicts.spans_judged(rows, verdicts.UNSURE)
    # An alarm seldom has just the edges of a label, and what a verdict on it leaves of the label is no seizure.
    left = without(seizures, [*verdicts.spans_judged(rows, *verdicts.SEIZURE_FREE), *unsure])
    kept = [span for span in left if span[1] - span[0] >= _BRIEF_S or span in seizures]
    return without([*kept, *verdicts.spans_judged(rows, verdicts.SEIZURE)], unsure)


def corrected(labels: Labels, table: Path, duration: float) -> Labels:
    """Verdicts win within their spans. Without other labels, they alone are known."""
    rows, newer = verdicts.read_verdicts(table), rescued_beside(table)
    seizures, free, unsure = (
        within(verdicts.spans_judged(rows, *kinds), 0.0, duration)
        for kinds in ([verdicts.SEIZURE], verdicts.SEIZURE_FREE, [verdicts.UNSURE])
    )
    texts = defaultdict(Counter, {role: counts.copy() for role, counts in labels.texts.items()})
    for row in rows:
        texts[verdicts.SEIZURE if row.kind == verdicts.SEIZURE else PASSED_OVER][f"verdict: {row.kind}"] += 1
    return replace(
        labels,
        seizures=within(reviewed_seizures(labels.seizures, rows), 0.0, duration),
        judged=without([*(labels.judged if labels.stated else ()), *seizures, *free], unsure),
        origin=f"{labels.origin}, corrected by {table.name}"
        if labels.stated
        else f"{table.name}, where it has a verdict",
        texts=dict(texts),
        warnings=(
            *labels.warnings,
            *(f"{kept.name} may hold newer verdicts; to use them, rename it to {table.name}" for kept in newer),
        ),
        reviewed=True,
    )
