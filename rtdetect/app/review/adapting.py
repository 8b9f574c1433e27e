"""Adapt the model to a person's verdicts, and check it on signal that it did not learn from, in the background."""

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.recordings import ListedRecording
from rtdetect.app.review.scan import ReviewSettings
from rtdetect.app.seizure_detector import seizure_model
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.base.events import StateEvent
from rtdetect.engine.alarm_matching import match
from rtdetect.outputs.report.run_log import StateSpan, stretches_of
from rtdetect.sources.labels.spans import Span, merged, within, without
from rtdetect.sources.labels.verdicts import FALSE_ALARM, spans_judged

if TYPE_CHECKING:
    from rtdetect.engine.model import Model
    from rtdetect.training.seizure.corpus import Piece, Workers

_HOURS, _SEED = 24.0, 0  # as `train seizure --adapt` has them
_OTHER_RECORDINGS_S = 6 * 3600.0  # how much of the person's unjudged recordings is tried
_ENOUGH_UNSEEN_S = 600.0
_CLEAR_OF_SEIZURES_S = 30.0
_SHORTEST_PIECE_S = 10.0
_LOST = "Seizure no longer caught"


def adapt(
    tell: Callable[[dict[str, Any]], None],
    judged: Sequence[ListedRecording],
    others: Sequence[ListedRecording],
    settings: ReviewSettings,
) -> None:
    """Learn from the `judged` recordings. Tells each `stage` and `warning`, and last the `result`.

    That has an entry for each of them, and for as many of the person's `others` as were tried.
    """
    from rtdetect.training.seizure.corpus import Workers, find_pieces
    from rtdetect.training.seizure.jobs import adapt_model

    workers = Workers(
        progress=lambda stage, done, total: tell({"stage": f"{stage}: {done} of {total}" if total > 1 else stage}),
        warn=lambda message: tell({"warning": message}),
    )
    base = seizure_model(settings.model)
    folder = Path(os.path.commonpath([table.absolute().parent for one in judged for table in one.tables.values()]))
    target = _unused_name(folder, judged[0].person)
    check_target(target, overwrite=False)
    if settings.out and settings.labels:
        workers.warn(f"the verdicts under --out were learnt from, and {settings.labels.name} was not")
    sources = [settings.open(one.paths) if len(one.paths) > 1 else one.paths[0] for one in judged]
    pieces, _ = find_pieces(sources, settings.told, settings.out or settings.labels, workers, settings.label_map)
    adapted = adapt_model(base, pieces, target.stem, _HOURS, _SEED, workers)
    adapted.save(target, overwrite=False)

    runs: list[_Run | None] = []
    room = _OTHER_RECORDINGS_S
    for entry in judged:
        own = [piece for piece in pieces if piece.path in entry.tables]
        runs.append(_Run(entry, own, math.inf, settings))
    for entry in others:
        try:
            runs.append(_Run(entry, [], room, settings) if room > 0 else None)
        except InputError:
            runs.append(None)
        room -= runs[-1].stop if runs[-1] else 0.0
    changes = [run.compare(base, adapted, workers) if run else None for run in runs]
    tried = [run for run in runs if run]
    is_held_out = sum(_length(run.unseen) for run in tried) < _ENOUGH_UNSEEN_S and any(run.spare for run in tried)
    if is_held_out:
        kept = [piece for run in tried for piece in run.hold_out()]
        quietly = replace(workers, warn=lambda message: None)
        adapted = adapt_model(base, kept, target.stem, _HOURS, _SEED, quietly)
    unseen = [run.count_unseen(adapted, workers) for run in tried]
    check = Check(
        sum(_length(run.unseen) for run in tried),
        (sum(before for before, _ in unseen), sum(after for _, after in unseen)),
        sum(text == _LOST for one in filter(None, changes) for *_, text in one["changes"]),
        sum(_length(without([(piece.start, piece.stop)], piece.seizures)) for piece in pieces),
        is_held_out,
    )
    tell({"result": {"model": str(target), "recordings": changes, **check.in_words()}})


class Check(NamedTuple):
    """`alarms` are those outside known seizures in `seconds` of unseen signal, before and after adapting.

    `lost` counts known seizures that are no longer caught, and `quiet` the seconds without any that were learnt from.
    If too little was unseen, a part `is_held_out`, and the model is adapted again without it for this check.
    """

    seconds: float
    alarms: tuple[int, int]
    lost: int
    quiet: float
    is_held_out: bool = False

    def in_words(self) -> dict[str, Any]:
        (before, after), amount = self.alarms, _lasting(self.seconds)
        where = f"in {amount} that {'a second fit' if self.is_held_out else 'it'} did not learn from"
        quiet_pages = "mark quiet pages with B, a few minutes each of waking, drowsiness, sleep and movement"
        faults, steps = [], []
        if after > before:
            faults.append(f"it raises {after} alarm{'s' * (after != 1)} {where}, and the present model {before}")
            steps.append(f"judge the new alarms below, since some may be seizures, and {quiet_pages}")
        if self.lost:
            faults.append(f"it misses {self.lost} known seizure{'s' * (self.lost != 1)} that the present model catches")
            steps.append("confirm more seizures with S, from their onset to their end")
        learnt = f"It had {_lasting(self.quiet)} without seizures to learn from."
        if faults:
            judgement = f"The adapted model is worse: {'; '.join(faults)}. Do not use it yet."
            advice = f"{learnt} To improve it, {'; '.join(steps)}. Then adapt again."
        elif self.seconds < _ENOUGH_UNSEEN_S:
            judgement = f"The adapted model could not be checked, as only {amount} was left to try it on."
            advice = f"{learnt} Before you rely on it, review a folder that holds more of this person's EEG."
        else:
            judgement = f"The adapted model is no worse {where}: {after} alarm{'s' * (after != 1)} against {before}."
            advice = "To use it, give the file below as --model to review, detect or monitor."
            advice = "Look at the alarms that are gone, in case one was a seizure. " * (after < before) + advice
        is_usable = not faults and self.seconds >= _ENOUGH_UNSEEN_S
        return {"judgement": judgement, "advice": advice, "usable": is_usable, "unseen": [where, before, after]}


class _Run:
    """One recording up to `stop` seconds, of which the `pieces` were learnt from."""

    def __init__(self, entry: ListedRecording, pieces: list["Piece"], stop: float, settings: ReviewSettings) -> None:
        opened = OpenedRecording(entry.tables, settings)
        self._name, self._recording, self._pieces, self._settings = entry.name, opened.recording, pieces, settings
        self.stop = min(stop, self._recording.duration)
        self._seizures = pieces[0].seizures if pieces else within(opened.labelled, 0.0, self.stop)
        self._false = spans_judged(opened.book.read(), FALSE_ALARM)
        self._found: list[tuple[Model, list[StateSpan]]] = []
        rate, learnt = self._recording.header.rate, merged((piece.start, piece.stop) for piece in pieces)
        gaps = [(first / rate, last / rate) for first, last in self._recording.gaps]
        self.unseen = without([(0.0, self.stop)], [*learnt, *gaps])
        near = [(onset - _CLEAR_OF_SEIZURES_S, end + _CLEAR_OF_SEIZURES_S) for onset, end in self._seizures]
        thirds = [(stop - (stop - start) / 3, stop) for start, stop in without(learnt, [*near, *gaps])]
        self.spare = [(start, stop) for start, stop in thirds if stop - start >= _SHORTEST_PIECE_S]

    def compare(self, base: "Model", adapted: "Model", workers: "Workers") -> dict[str, Any]:
        before, after = (self._alarms(model, workers) for model in (base, adapted))
        return what_changes(before, after, self._seizures, self._false, self.stop)

    def hold_out(self) -> list["Piece"]:
        """The pieces without the last third of each stretch between seizures, which from now on counts as unseen."""
        self.unseen = merged([*self.unseen, *self.spare])
        spans = [(piece, span) for piece in self._pieces for span in without([(piece.start, piece.stop)], self.spare)]
        return [replace(piece, start=start, stop=stop) for piece, (start, stop) in spans]

    def count_unseen(self, adapted: "Model", workers: "Workers") -> list[int]:
        """The alarms that ring in unseen signal and outside known seizures, for the base model and for this one."""
        return [
            sum(
                _touches((event.time - 1e-3, event.time), self.unseen) and not _touches((start, end), self._seizures)
                for start, end, event in alarms
            )
            for alarms in (self._found[0][1], self._alarms(adapted, workers))
        ]

    def _alarms(self, model: "Model", workers: "Workers") -> list[StateSpan]:
        if known := [alarms for other, alarms in self._found if other is model]:
            return known[0]
        detector, events, hour = self._settings.detector(model, self._recording), [], -1
        for start, samples in self._recording.chunks(0.0, self.stop):
            if hour < (hour := int(detector.time // 3600)):
                workers.progress(f"Running {model.name} on {self._name}", hour + 1, math.ceil(self.stop / 3600))
            events += [event for event in detector.push(samples, start) if isinstance(event, StateEvent)]
        alarms = [one for one in stretches_of(events, self.stop, self.stop) if one.event.state == "ictal"]
        self._found.append((model, alarms))
        return alarms


def _length(spans: Sequence[Span]) -> float:
    return sum(stop - start for start, stop in spans)


def _lasting(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 100
        else f"{seconds / 60:.0f} min"
        if seconds < 6000
        else f"{seconds / 3600:.1f} h"
    )


def _unused_name(folder: Path, person: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", person)[:60].strip("-") or "model"
    names = (folder / f"{stem}-adapted-{number}.rtd" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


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
            changes.append((now.onset, now.end, _LOST if was.alarms else "Seizure still missed"))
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
