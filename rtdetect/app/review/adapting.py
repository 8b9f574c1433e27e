"""Adapt the model to a person's verdicts, and find what that changes. It runs in the background process."""

import os
import re
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdetect.app.review.scan import ReviewSettings, seizure_model
from rtdetect.base.atomic import check_target
from rtdetect.base.events import StateEvent
from rtdetect.engine.alarm_matching import match
from rtdetect.outputs.report.run_log import Span, StateSpan, stretches_of
from rtdetect.sources.labels.verdicts import FALSE_ALARM, read_verdicts, spans_judged

if TYPE_CHECKING:
    from rtdetect.engine.model import Model

_HOURS, _SEED = 24.0, 0  # as `train seizure --adapt` has them


def adapt(
    tell: Callable[[dict[str, Any]], None], judged: Sequence[tuple[Path, Path]], person: str, settings: ReviewSettings
) -> None:
    """`judged` pairs recordings with their tables. Tells each `stage` and `warning`, and last the `result`."""
    from rtdetect.training.seizure.corpus import Workers, find_pieces
    from rtdetect.training.seizure.jobs import adapt_model

    workers = Workers(
        progress=lambda stage, done, total: tell({"stage": f"{stage}: {done} of {total}" if total > 1 else stage}),
        warn=lambda message: tell({"warning": message}),
    )
    base = seizure_model(settings.model)
    folder = Path(os.path.commonpath([table.absolute().parent for _, table in judged]))
    target = _unused_name(folder, person)
    check_target(target, overwrite=False)
    if settings.out and settings.labels:
        workers.warn(f"the verdicts under --out were learnt from, and {settings.labels.name} was not")
    paths, given = [path for path, _ in judged], settings.out or settings.labels
    pieces, _ = find_pieces(paths, settings.told, given, workers, settings.label_map)
    adapted = adapt_model(base, pieces, target.stem, _HOURS, _SEED, workers)
    adapted.save(target, overwrite=False)
    changes = []
    for done, (path, table) in enumerate(judged):
        workers.progress("Running both models", done, len(judged))
        duration, (before, after) = _alarms(path, (base, adapted), settings)
        seizures = next((piece.seizures for piece in pieces if piece.path == path), ())  # its own labels count too
        false = spans_judged(read_verdicts(table), FALSE_ALARM)
        changes.append(what_changes(before, after, seizures, false, duration))
    tell({"result": {"model": str(target), "recordings": changes}})


def _unused_name(folder: Path, person: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", person)[:60].strip("-") or "model"
    names = (folder / f"{stem}-adapted-{number}.rtd" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _alarms(path: Path, models: Sequence["Model"], settings: ReviewSettings) -> tuple[float, list[list[StateSpan]]]:
    recording = settings.open(path)
    detectors = [settings.detector(model, recording) for model in models]
    states: list[list[StateEvent]] = [[] for _ in models]
    for start, samples in recording.chunks():
        for detector, own in zip(detectors, states, strict=True):
            own += [event for event in detector.push(samples, start) if isinstance(event, StateEvent)]
    stretches = [stretches_of(own, recording.duration, recording.duration) for own in states]
    return recording.duration, [[one for one in each if one.event.state == "ictal"] for each in stretches]


def what_changes(
    before: Sequence[StateSpan],
    after: Sequence[StateSpan],
    seizures: Sequence[Span],
    false: Sequence[Span],
    duration: float,
) -> dict[str, Any]:
    """Each count is a pair, for the model before and after. `changes` has the start, the end and a sentence."""
    old, new = ([(start, end) for start, end, _ in alarms] for alarms in (before, after))
    matchings = [match(seizures, spans, duration) for spans in (old, new)]
    changes = []
    for was, now in zip(matchings[0].seizures, matchings[1].seizures, strict=True):
        if not now.alarms:
            changes.append((now.onset, now.end, "Seizure no longer caught" if was.alarms else "Seizure still missed"))
        elif not was.alarms:
            changes.append((now.onset, now.end, "Seizure now caught"))
        elif abs(later := after[now.alarms[0]].event.time - before[was.alarms[0]].event.time) >= 1:
            changes.append(
                (now.onset, now.end, f"Seizure caught {abs(later):.0f} s {'later' if later > 0 else 'sooner'}")
            )
    changes += [(*span, "False alarm remains" if _touches(span, new) else "False alarm gone") for span in false]
    others = [[span for span in spans if not _touches(span, [*seizures, *false])] for spans in (old, new)]
    changes += [(*span, "Other alarm gone") for span in others[0] if not _touches(span, new)]
    changes += [(*span, "New alarm") for span in others[1] if not _touches(span, old)]
    return {
        "seizures": len(matchings[0].seizures),
        "caught": [matching.caught for matching in matchings],
        "false": [sum(_touches(span, spans) for span in false) for spans in (old, new)],
        "others": [len(spans) for spans in others],
        "alarms": new,
        "changes": sorted(changes),
    }


def _touches(span: Span, spans: Sequence[Span]) -> bool:
    return any(start < span[1] and end > span[0] for start, end in spans)
