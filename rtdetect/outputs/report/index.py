"""One page that lists the reports of many recordings."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from rtdetect.engine.tasks import SEIZURE, TASKS
from rtdetect.outputs.report.page import Markup, clock, counted, facts, length, note, table, tag, write_page
from rtdetect.outputs.report.review import tally
from rtdetect.outputs.report.timeline import key, strip
from rtdetect.sources.labels.outcomes import STATUSES, UNJUDGED

Summary = Mapping[str, Any]


def write_index(
    path: Path, entries: Sequence[tuple[str, Summary]], failures: Sequence[tuple[str, str]], overwrite: bool
) -> None:
    """`entries` pairs each report's path, relative to the index and not yet quoted, with its sink's `summary`.

    `failures` pairs each recording that could not be read with the reason.
    """
    summaries = [summary for _, summary in entries]
    noun = (TASKS[summaries[0]["task"]] if summaries else SEIZURE).finding
    labelled = any(summary["reference"] for summary in summaries)

    def total(field: str) -> Any:
        return sum(summary[field] for summary in summaries)

    verdict = f"{counted(total('events'), noun)} in {counted(len(entries), 'recording')} ({clock(total('duration'))})."
    verdict += f" Not judged: {length(total('unjudged'))}."
    if labelled:
        verdict += f" Reference seizures caught: {total('caught'):,} of {total('reference'):,}."
    parts = [tag("p", verdict, class_="verdict")]
    if reviewed := any(summary.get("verdicts") for summary in summaries):
        parts.insert(0, tag("p", tally(sum(map(_outcomes, summaries), Counter())), class_="verdict"))
    if failures:
        parts.append(tag("p", f"{counted(len(failures), 'file')} could not be read; see below.", class_="warning"))
    if entries:
        columns = [
            "Recording",
            "Length",
            "Not judged",
            f"{noun.title()}s",
            *map(str.title, STATUSES * reviewed),
            *["Reference caught"] * labelled,
            "Timeline",
        ]
        kinds = dict.fromkeys(kind for summary in summaries for kind, runs in summary["strip"].items() if runs)
        folders = zip(*(PurePath(href).parent.parts for href, _ in entries), strict=False)
        shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
        parts += [
            table(columns, [_row(href, summary, labelled, reviewed, shared) for href, summary in entries]),
            key(kinds),
        ]
        parts.append(note("Each timeline spans its own recording. Time that was not judged may hold events."))
    if failures:
        parts += [tag("h2", "Could not be read"), table(["File", "Reason"], failures)]
    for name, limits in dict.fromkeys((summary["model"], summary["limits"]) for summary in summaries):
        parts += [tag("h2", "Model"), facts([("Name", name), ("Limits", limits)])]
    write_page(Path(path), "Recordings", parts, overwrite)


def _outcomes(summary: Summary) -> Counter[str]:
    return Counter(summary.get("verdicts") or {UNJUDGED: summary["events"]})


def _row(href: str, summary: Summary, labelled: bool, reviewed: bool, shared: int) -> list[object]:
    """The link's text leaves out the first `shared` folders, which all the reports have in common."""
    report = PurePath(href)
    target = Markup(quote(report.as_posix(), errors="surrogateescape"))
    link = tag("a", "/".join([*report.parent.parts[shared:], summary["name"]]), href=target)
    caught = f"{summary['caught']} of {summary['reference']}" if summary["reference"] else "–"
    times = [clock(summary["duration"]), length(summary["unjudged"])]
    counts = [_outcomes(summary)[status] for status in STATUSES * reviewed]
    return [link, *times, summary["events"], *counts, *[caught] * labelled, strip(summary["strip"])]
