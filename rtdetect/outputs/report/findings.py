"""The events of a report: a row of a table and an episode to draw for each."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from rtdetect.base.events import CursorEvent
from rtdetect.base.signal import Annotation
from rtdetect.outputs.report.excerpt import Episode
from rtdetect.outputs.report.page import clock, short
from rtdetect.outputs.report.run_log import Span, Stretch

TOLERANCE_S = (30.0, 60.0)
"""SzCORE's: a detection counts from this long before a reference seizure to this long after it."""

_DECISION_S = 4.0


class Finding(NamedTuple):
    """If there is no room to draw them all, those of the highest `rank` are drawn."""

    title: str
    cells: tuple[str, ...]
    episode: Episode
    rank: float


def _matches(detection: Stretch, seizure: Span) -> bool:
    return detection.end >= seizure[0] - TOLERANCE_S[0] and detection.start <= seizure[1] + TOLERANCE_S[1]


def detections(ictal: Sequence[Stretch], seizures: Sequence[Span]) -> tuple[list[str], list[Finding]]:
    """The columns of the table, and the findings."""
    findings = []
    for number, stretch in enumerate(ictal, 1):
        start, end, event = stretch
        channels = short(", ".join(event.channels), 80)
        cells = [clock(start, 1), f"{end - start:.1f} s", clock(event.time, 1), f"{event.confidence:.2f}", channels]
        marks = [(start, "onset"), (event.time, "alarm"), (end, "end")]
        if seizures:
            matched = [(i, span) for i, span in enumerate(seizures, 1) if _matches(stretch, span)]
            nearest = min(matched, key=lambda match: abs(match[1][0] - start), default=None)
            cells.append(f"seizure {nearest[0]}" if nearest else "none")
            marks += [(nearest[1][0], "reference")] if nearest else []
        title = f"Detection {number}: {clock(start, 1)} to {clock(end, 1)}"
        episode = Episode(start, end, tuple(marks), event.channels)
        findings.append(Finding(title, tuple(cells), episode, event.confidence))
    return ["Onset", "Length", "Alarm", "Confidence", "Channels", *["Reference"] * bool(seizures)], findings


def references(ictal: Sequence[Stretch], seizures: Sequence[Span]) -> tuple[list[list[str]], list[Finding]]:
    """A row for each reference seizure, and a finding for each that was missed."""
    rows, missed = [], []
    for number, (start, end) in enumerate(seizures, 1):
        alarms = [stretch.event.time - start for stretch in ictal if _matches(stretch, (start, end))]
        outcome = f"caught, alarm at {alarms[0]:+.1f} s" if alarms else "missed"
        rows.append([str(number), clock(start, 1), f"{end - start:.1f} s", outcome])
        if not alarms:
            title = f"Missed seizure {number}: {clock(start, 1)} to {clock(end, 1)}"
            missed.append(Finding(title, (), Episode(start, end, ((start, "reference"), (end, "end"))), 0.5))
    return rows, missed


def decisions(events: Sequence[CursorEvent], annotations: Sequence[Annotation]) -> tuple[list[str], list[Finding]]:
    """The columns of the table, and the findings."""
    cues = sorted(annotations)
    findings = []
    for number, event in enumerate(events, 1):
        start, cue, marks = max(event.time - _DECISION_S, 0.0), "", [(event.time, "decision")]
        if event.cue is not None:
            start, cue, marks = event.cue, clock(event.cue, 1), [*marks, (event.cue, "cue")]
            index = bisect_left(cues, start - 1e-3, key=lambda annotation: annotation.onset)
            if index < len(cues) and cues[index].onset <= start + 1e-3:
                cue += f" {short(cues[index].text, 40)}"
        direction = short(event.direction, 40)
        cells = (clock(event.time, 1), direction, f"{event.confidence:.2f}", cue)
        episode = Episode(start, event.time, tuple(marks))
        findings.append(Finding(f"Decision {number}: {direction}", cells, episode, event.confidence))
    return ["Time", "Direction", "Confidence", "Cue"], findings
