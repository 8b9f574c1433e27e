"""What a report says of the verdicts on a recording, and of the seizure burden that follows from them."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rtdetect.base.burden import HEAVY_HOUR_S, HOUR_S, LONG_SEIZURE_S, burden_at
from rtdetect.outputs.report.page import Markup, TimeFormat, counted, join, length, note, note_room, short, table, tag
from rtdetect.outputs.report.run_log import Span
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.outcomes import ADDED, CONFIRMED, REJECTED, UNJUDGED, UNSURE
from rtdetect.sources.labels.spans import within
from rtdetect.sources.labels.verdicts import Verdict

HEADINGS = {
    CONFIRMED: "Confirmed seizures",
    ADDED: "Seizures added by the reviewer",
    UNSURE: "Unsure",
    UNJUDGED: "Unjudged alarms",
    REJECTED: "Rejected alarms",
}
_ROWS = 500


def tally(counts: Counter[str]) -> str:
    seizures = f"{counted(counts[CONFIRMED] + counts[ADDED], 'seizure')} by the reviewer's verdicts"
    doubts = f"; {counts[UNSURE]:,} unsure" * bool(counts[UNSURE])
    return (
        f"{seizures}: {counts[CONFIRMED]:,} confirmed and {counts[ADDED]:,} added. "
        f"{counted(counts[REJECTED], 'alarm')} rejected; {counts[UNJUDGED]:,} unjudged{doubts}."
    )


def reviewers(rows: Sequence[Verdict]) -> Markup:
    names = ", ".join(dict.fromkeys(row.initials for row in rows if row.initials))
    free = sum(end - onset for onset, end in verdicts.spans_judged(rows, verdicts.BACKGROUND))
    text = f"Reviewed by {short(names, 200)}. " * bool(names) + f"Marked as free of seizures: {length(free)}. " * bool(
        free
    )
    return note(f"{text}Time without a verdict may not have been looked at.") if rows else Markup()


def other_notes(rows: Sequence[Verdict], when: TimeFormat) -> Markup:
    """`rows` are those that no other table shows."""
    notes = [row for row in rows if row.note]
    most = note_room(min(len(notes), _ROWS))
    cells = [
        [when(row.onset, 1), length(row.end - row.onset), row.initials, short(row.note, most)] for row in notes[:_ROWS]
    ]
    return join([tag("h2", "Notes"), table(["Time", "Length", "By", "Note"], cells, len(notes))]) if notes else Markup()


def burden_warnings(seizures: Sequence[Span], when: TimeFormat) -> list[str]:
    """Whether these seizures reach the limits of the status `burden`."""
    if not seizures:
        return []
    (onset, end), (minutes, at) = max(seizures, key=lambda span: span[1] - span[0]), _heaviest(seizures)
    warnings = []
    if end - onset >= LONG_SEIZURE_S:
        warnings.append(f"Burden: the seizure at {when(onset)} lasts {(end - onset) // 60:.0f} minutes.")
    if 60 * minutes >= HEAVY_HOUR_S - 1e-6:
        warnings.append(f"Burden: seizures fill {minutes:.0f} minutes of the hour before {when(at)}.")
    return warnings


def burden(
    seizures: Sequence[Span], judged: Sequence[Span], duration: float, reviewed: bool, when: TimeFormat
) -> Markup:
    if not seizures:
        return Markup()
    (minutes, at), total = _heaviest(seizures), sum(end - onset for onset, end in seizures)
    text = f"Seizures last {length(total)} in all. The highest burden is {minutes:.1f} minutes an hour, at {when(at)}."
    hours = sorted({h for onset, end in seizures for h in range(int(onset // HOUR_S), math.ceil(end / HOUR_S))})
    rows = []
    for start in (hour * HOUR_S for hour in hours[:_ROWS]):
        stop = min(start + HOUR_S, duration)
        ictal, seen = (sum(b - a for a, b in within(spans, start, stop)) / 60 for spans in (seizures, judged))
        rows.append([when(start), when(stop), f"{ictal:.1f}", f"{seen:.0f}"])
    listing = (
        table(["From", "To", "Minutes of seizure", "Minutes judged"], rows, len(hours)) if duration > HOUR_S else ""
    )
    basis = (
        "Confirmed and added seizures count with the reviewer's times. Unsure and unjudged alarms count, and rejected "
        "ones do not."
        if reviewed
        else "Every detection counts, as none has a verdict."
    )
    return join([tag("h2", "Seizure burden"), tag("p", text), listing, note(basis)])


def _heaviest(seizures: Sequence[Span]) -> tuple[float, float]:
    """The most minutes in any hour, and when that hour ends. One such hour ends with a seizure."""
    ends = np.array([end for _, end in seizures])
    shares = burden_at(seizures, ends)
    return float(shares.max()) * 60, float(ends[shares.argmax()])
