"""The events of a report: a row of a table and an episode to draw for each."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from rtdetect.base.events import CursorEvent
from rtdetect.base.signal import Annotation
from rtdetect.engine.alarm_matching import Matching
from rtdetect.outputs.report.excerpt import Episode
from rtdetect.outputs.report.page import TimeFormat, note_room, short
from rtdetect.outputs.report.run_log import StateSpan
from rtdetect.sources.labels.outcomes import ADDED, CONFIRMED, REJECTED, UNJUDGED, UNSURE, Outcome
from rtdetect.sources.labels.provocations import Provocation, under_way

_DECISION_S = 4.0
_RANKS = {CONFIRMED: 2, ADDED: 2, UNSURE: 1, REJECTED: -1}
_TITLES = {
    CONFIRMED: "Confirmed seizure",
    ADDED: "Added seizure",
    UNSURE: "Unsure event",
    UNJUDGED: "Detection",
    REJECTED: "Rejected alarm",
}


class Finding(NamedTuple):
    """If there is no room to draw them all, those of the highest `rank` are drawn. `status` is that of its outcome."""

    title: str
    cells: tuple[str, ...]
    episode: Episode
    rank: float
    status: str = UNJUDGED


def detections(
    ictal: Sequence[StateSpan],
    outcomes: Sequence[Outcome],
    matching: Matching,
    provoked: Sequence[Provocation],
    when: TimeFormat,
) -> tuple[list[str], list[Finding]]:
    """The columns of the table, and a finding for each outcome. A confirmed seizure has the reviewer's times."""
    findings, seizures = [], matching.seizures
    reviewed = any(outcome.verdict for outcome in outcomes)
    room = note_room(sum(bool(outcome.verdict and outcome.verdict.note) for outcome in outcomes))
    for number, (start, end, status, alarm, verdict) in enumerate(outcomes, 1):
        if verdict and status == CONFIRMED:
            start, end = verdict.onset, verdict.end
        marks, event = [(start, "onset"), (end, "end")], None if alarm is None else ictal[alarm].event
        cells = [when(start, 1), f"{end - start:.1f} s", "", "", ""]
        if event:
            cells[2:] = when(event.time, 1), f"{event.confidence:.2f}", short(", ".join(event.channels), 80)
            marks.append((event.time, "alarm"))
        if seizures:
            caught = (
                [i for i, s in enumerate(seizures) if s.onset < end and s.end > start]
                if alarm is None
                else matching.seizures_of(alarm)
            )
            nearest = min(caught, key=lambda i: abs(seizures[i].onset - start), default=None)
            cells.append("none" if nearest is None else f"seizure {nearest + 1}")
            marks += [] if nearest is None else [(seizures[nearest].onset, "reference")]
        during = under_way(provoked, start, end)
        cells += [during] * bool(provoked)
        if reviewed:
            cells += [verdict.initials, short(verdict.note, max(room, 20))] if verdict else ["", ""]
        title = f"{_TITLES[status]} {number}: {when(start, 1)} to {when(end, 1)}" + f", during {during}" * bool(during)
        episode = Episode(start, end, tuple(marks), event.channels if event else ())
        findings.append(
            Finding(title, tuple(cells), episode, _RANKS.get(status, 0) + (event.confidence if event else 1), status)
        )
    extras = [*["Reference"] * bool(seizures), *["During"] * bool(provoked), *["By", "Note"] * reviewed]
    return ["Onset", "Length", "Alarm", "Confidence", "Channels", *extras], findings


def references(
    ictal: Sequence[StateSpan], matching: Matching, when: TimeFormat
) -> tuple[list[list[str]], list[Finding]]:
    """A row for each reference seizure, and a finding for each that was missed."""
    rows, missed = [], []
    for number, seizure in enumerate(matching.seizures, 1):
        start, end = seizure.onset, seizure.end
        alarms = [ictal[index].event.time - start for index in seizure.alarms]
        outcome = f"caught, alarm at {alarms[0]:+.1f} s" if alarms else "missed"
        if seizure.continues:
            outcome = f"{'caught' if alarms else 'missed'}; continues seizure {number - 1}"
        rows.append([str(number), when(start, 1), f"{end - start:.1f} s", outcome])
        if not alarms:
            title = f"Missed seizure {number}: {when(start, 1)} to {when(end, 1)}"
            missed.append(Finding(title, (), Episode(start, end, ((start, "reference"), (end, "end"))), 0.5))
    return rows, missed


def decisions(
    events: Sequence[CursorEvent], annotations: Sequence[Annotation], when: TimeFormat
) -> tuple[list[str], list[Finding]]:
    """The columns of the table, and the findings."""
    cues = sorted(annotations)
    findings = []
    for number, event in enumerate(events, 1):
        start, cue, marks = max(event.time - _DECISION_S, 0.0), "", [(event.time, "decision")]
        if event.cue is not None:
            start, cue, marks = event.cue, when(event.cue, 1), [*marks, (event.cue, "cue")]
            index = bisect_left(cues, start - 1e-3, key=lambda annotation: annotation.onset)
            if index < len(cues) and cues[index].onset <= start + 1e-3:
                cue += f" {short(cues[index].text, 40)}"
        direction = short(event.direction, 40)
        cells = (when(event.time, 1), direction, f"{event.confidence:.2f}", cue)
        episode = Episode(start, event.time, tuple(marks))
        findings.append(Finding(f"Decision {number}: {direction}", cells, episode, event.confidence))
    return ["Time", "Direction", "Confidence", "Cue"], findings
