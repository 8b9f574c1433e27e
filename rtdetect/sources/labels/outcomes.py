"""What became of a run's alarms once a reviewer had judged them, and which time then counts as ictal."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rtdetect.base.code_pages import decoding
from rtdetect.sources.labels import verdicts
from rtdetect.sources.labels.spans import Span, merged, without
from rtdetect.sources.labels.verdicts import Verdict
from rtdetect.sources.recording import Recording, files_of

CONFIRMED, ADDED, UNSURE, UNJUDGED, REJECTED = STATUSES = ("confirmed", "added", "unsure", "unjudged", "rejected")
_STATUS_OF = {verdicts.SEIZURE: CONFIRMED, verdicts.UNSURE: UNSURE} | dict.fromkeys(verdicts.SEIZURE_FREE, REJECTED)
_SAME_ONSET_S = 0.5
_ROUNDING_S = 0.001  # a table holds milliseconds


class Outcome(NamedTuple):
    """An alarm, by its index, with the verdict on it if there is one. Or a verdict that is about no alarm."""

    onset: float
    end: float
    status: str
    alarm: int | None
    verdict: Verdict | None


def verdicts_on(recording: Recording, given: Path | None = None) -> list[Verdict]:
    """The rows of each of its files' tables, in the recording's time. `given` is a table, or a folder of them."""
    rows = []
    for onset, _, file in files_of(recording):
        if file.path and (table := verdicts.find_verdicts(file.path, given)):
            with decoding(recording.told.encoding):
                own = verdicts.read_verdicts(table)
            rows += [row._replace(onset=row.onset + onset, end=row.end + onset) for row in own]
    return _rejoined(sorted(rows))


def stray_verdicts(recording: Recording, given: Path | None) -> list[str]:
    """A warning, if the user has named a table of verdicts that is about none of this recording's files."""
    if not (given and given.is_file() and verdicts.is_verdict_table(given)):
        return []
    if any(verdicts.find_verdicts(part.path, given) == given for part in files_of(recording)):
        return []
    name = verdicts.verdicts_path(files_of(recording)[0].path).name
    return [f"{given.name} is not used, as it seems to be about another recording; if it is not, name it {name}"]


def outcomes(alarms: Sequence[Span], rows: Sequence[Verdict]) -> list[Outcome]:
    """Every alarm, and every seizure or doubt that the reviewer added, in order of time."""
    judged = [row for row in rows if row.kind != verdicts.NOTE]
    found = []
    for index, (onset, end) in enumerate(alarms):
        verdict = _verdict_on(onset, end, judged)
        found.append(Outcome(onset, end, _STATUS_OF[verdict.kind] if verdict else UNJUDGED, index, verdict))
    used = {outcome.verdict for outcome in found}
    for row in judged:
        if row not in used and row.kind in (verdicts.SEIZURE, verdicts.UNSURE):
            found.append(Outcome(row.onset, row.end, ADDED if row.kind == verdicts.SEIZURE else UNSURE, None, row))
    return sorted(found, key=lambda outcome: outcome.onset)


def ictal_spans(alarms: Sequence[Span], rows: Sequence[Verdict]) -> tuple[Span, ...]:
    """The reviewer's seizures, with the reviewer's times, and the alarms that were neither confirmed nor rejected."""
    open_alarms = [
        (onset, end)
        for onset, end, status, alarm, _ in outcomes(alarms, rows)
        if alarm is not None and status in (UNSURE, UNJUDGED)
    ]
    free = verdicts.spans_judged(rows, *verdicts.SEIZURE_FREE)
    return merged([*without(open_alarms, free), *verdicts.spans_judged(rows, verdicts.SEIZURE)])


def _verdict_on(onset: float, end: float, judged: Iterable[Verdict]) -> Verdict | None:
    """The verdict that covers most of an alarm. Time marked as free of seizures counts only if it covers all of it.

    A false alarm must cover half of it, or begin with it, as when it was judged while it went on. Else it was about
    another run's alarm.
    """
    end = max(end, onset + 2 * _ROUNDING_S)
    overlaps = {row: min(row.end, end) - max(row.onset, onset) for row in judged if row.onset < end and row.end > onset}

    def applies(row: Verdict) -> bool:
        is_about_it = 2 * overlaps[row] >= end - onset or abs(row.onset - onset) <= _SAME_ONSET_S
        return row.kind != verdicts.BACKGROUND and (row.kind != verdicts.FALSE_ALARM or is_about_it)

    if own := [row for row, overlap in overlaps.items() if overlap > _ROUNDING_S and applies(row)]:
        return max(own, key=overlaps.__getitem__)
    return next((row for row, overlap in overlaps.items() if overlap >= end - onset - _ROUNDING_S), None)


def _rejoined(rows: Iterable[Verdict]) -> list[Verdict]:
    """A verdict that runs from one file into the next has a row in the table of each."""
    joined: list[Verdict] = []
    latest: dict[tuple[object, ...], int] = {}
    for row in rows:
        place = latest.get(row[2:])
        if place is not None and row.kind != verdicts.NOTE and abs(joined[place].end - row.onset) <= 2 * _ROUNDING_S:
            joined[place] = joined[place]._replace(end=row.end)
        else:
            latest[row[2:]] = len(joined)
            joined.append(row)
    return joined
