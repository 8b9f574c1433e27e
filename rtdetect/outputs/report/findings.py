"""The events of a report: a row of a table and an episode to draw for each."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from rtdetect.base.events import CursorEvent
from rtdetect.base.signal import Annotation
from rtdetect.engine.alarm_matching import Matching
from rtdetect.outputs.report.excerpt import Episode
from rtdetect.outputs.report.page import TimeFormat, short
from rtdetect.outputs.report.run_log import StateSpan

_DECISION_S = 4.0


class Finding(NamedTuple):
    """If there is no room to draw them all, those of the highest `rank` are drawn."""

    title: str
    cells: tuple[str, ...]
    episode: Episode
    rank: float


def detections(ictal: Sequence[StateSpan], matching: Matching, when: TimeFormat) -> tuple[list[str], list[Finding]]:
    """The columns of the table, and the findings."""
    findings, seizures = [], matching.seizures
    for number, stretch in enumerate(ictal, 1):
        start, end, event = stretch
        channels = short(", ".join(event.channels), 80)
        cells = [when(start, 1), f"{end - start:.1f} s", when(event.time, 1), f"{event.confidence:.2f}", channels]
        marks = [(start, "onset"), (event.time, "alarm"), (end, "end")]
        if seizures:
            nearest = min(matching.seizures_of(number - 1), key=lambda i: abs(seizures[i].onset - start), default=None)
            cells.append("none" if nearest is None else f"seizure {nearest + 1}")
            marks += [] if nearest is None else [(seizures[nearest].onset, "reference")]
        title = f"Detection {number}: {when(start, 1)} to {when(end, 1)}"
        episode = Episode(start, end, tuple(marks), event.channels)
        findings.append(Finding(title, tuple(cells), episode, event.confidence))
    return ["Onset", "Length", "Alarm", "Confidence", "Channels", *["Reference"] * bool(seizures)], findings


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
