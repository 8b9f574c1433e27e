"""The clip and the report that a page asks for. Its browser saves them, so that neither lands among the recordings."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.scan import ReviewSettings
from rtdetect.app.seizure_detector import seizure_model
from rtdetect.base.errors import InputError
from rtdetect.outputs.view.montages import shortened
from rtdetect.sources.labels.spans import Span
from rtdetect.sources.labels.verdicts import Verdict

_MOST_VALUES = 1 << 26  # the browser holds the whole clip


def file_stem(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", re.sub(r"\.\w+$", "", PurePosixPath(name).name))[:80].strip("-") or "recording"


def clip(opened: OpenedRecording, stem: str, start: float, stop: float, anonymise: bool) -> tuple[str, bytes, str]:
    """The file's name, its content and any warnings. An anonymised one is not named for the recording."""
    from rtdetect.outputs.clips import export_span, suffix_for

    recording = opened.recording
    start, stop = math.floor(start), min(math.ceil(stop), recording.duration)
    if (stop - start) * recording.header.rate * len(recording.header.labels) > _MOST_VALUES:
        raise InputError(f"{(stop - start) / 60:.0f} minutes are too much for the browser; use `rtdetect export`")
    name = f"{'clip' if anonymise else stem}-{start}s{suffix_for(recording, start, stop)}"
    alarms, verdicts = opened.scan.alarm_spans(), opened.book.read()
    with TemporaryDirectory(prefix="rtdetect-clip-") as folder:
        path = Path(folder) / name
        made = export_span(
            recording,
            start,
            stop,
            path,
            seizures=opened.labelled,
            alarms=alarms,
            verdicts=verdicts,
            judged=opened.judged,
            anonymise=anonymise,
        )
        return name, path.read_bytes(), shortened("; ".join(made.warnings))


def report(
    tell: Callable[[None], None],
    target: Path,
    paths: Sequence[Path],
    settings: ReviewSettings,
    labelled: Sequence[Span],
    verdicts: Sequence[Verdict],
    time_of_day: bool,
) -> None:
    """It runs in a background process."""
    from rtdetect.outputs.report.recording import write_report

    recording = settings.open(paths)
    detector = settings.detector(seizure_model(settings.model), recording)
    write_report(target, recording, detector, seizures=labelled, verdicts=verdicts, time_of_day=time_of_day)
