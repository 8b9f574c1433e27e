"""From recordings with cues to a cursor model."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.classifiers.fitting import estimator
from rtdetect.engine.model import Model
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, channel_name, eeg_names, motor_channels
from rtdetect.pipelines.cursor.directions import Decoder, parse_labels
from rtdetect.pipelines.imagery.features import ImagerySettings
from rtdetect.training.cursor.candidate import Candidate
from rtdetect.training.cursor.conditioned import Runs
from rtdetect.training.cursor.epochs import EpochCandidate
from rtdetect.training.cursor.imagery import ImageryCandidate
from rtdetect.training.cursor.scores import SIGNIFICANCE, Score, held_out_score
from rtdetect.training.cursor.trials import (
    FOLDS,
    Calibration,
    Signal,
    check_trainable,
    gather,
    open_all,
    seconds_a_trial,
)

DESCRIPTIONS = {
    "imagery": "motor imagery behind CSP and a Laplacian",
    "csp": "motor imagery behind CSP",
    "laplacian": "motor imagery behind a Laplacian",
    "epochs": "effective epochs",
}
"""In the order of preference."""

SHORTEST_IMAGERY_S = 2.0
_LIMITS = "It fits the person, electrodes and task that it was trained on. Research software, not a medical device."


def train_cursor(
    signals: Signal | Iterable[Signal],
    *,
    labels: str | Mapping[str, str] | None = None,
    decoder: str = "auto",
    classifier: str | None = None,
    pick: Sequence[str] | None = None,
    epochs: Sequence[int] | None = None,
    trial_length: float | None = None,
    name: str = "cursor",
    progress: Callable[[str], None] = lambda message: None,
) -> Model:
    """Train a cursor model for one person. Its cross-validated figures are in `model.meta["scores"]`.

    Parameters
    ----------
    signals
        Files, folders or `Recording`s with a marker at the start of each trial. Of set Ia, only the
        training trials are read.
    labels
        What the markers mean, such as `T1=left,T2=right`. Markers that read as a direction need none.
    decoder
        `epochs`, `imagery`, `csp` or `laplacian`; or `auto` to choose by cross-validation.
    classifier
        `svm`, `knn`, `lda`, `elm` or another kind. By default SVM for epochs and LDA for imagery.
    pick
        The channels to use, in place of the decoder's own choice.
    epochs
        The quarter-second epochs to use, counted from 0, in place of the search. Implies `decoder="epochs"`.
    trial_length
        The seconds after a cue to use. By default as long as the trials last, up to 4.
    """
    if decoder not in tuple(Decoder):
        raise InputError(f"the decoder must be one of {', '.join(Decoder)}, not {decoder!r}")
    if epochs is not None and decoder not in (Decoder.auto, Decoder.epochs):
        raise InputError(f"--epochs belongs to the epoch decoder, not to --decoder {decoder}; leave one out")
    if classifier is not None:
        estimator(classifier)
    meanings = parse_labels(labels)
    data = gather(open_all(signals, training=True), meanings, trial_length)
    wanted = [str(Decoder.epochs if epochs is not None else decoder)]
    results: list[tuple[Candidate, Score]] = []
    for candidate in _candidates(data, list(DESCRIPTIONS) if wanted == ["auto"] else wanted, classifier, pick, epochs):
        progress(f"cross-validating {DESCRIPTIONS[candidate.name]}")
        score = held_out_score(data.directions, data.labels, candidate.validate(), seconds_a_trial(data.trials))
        results.append((candidate, score))
    chosen, score = _choose(results)
    progress(f"fitting {DESCRIPTIONS[chosen.name]} to all {score.trials} trials")
    fitted = chosen.fit()
    tries = 1 if chosen is results[0][0] else len(results)  # a decoder that won on its score had several chances
    meta: dict[str, Any] = {
        "name": name,
        "task": "cursor",
        "summary": f"Cursor {', '.join(data.directions)}, from {DESCRIPTIONS[chosen.name]}.",
        "training_data": _describe(data),
        "training_files": [Path(recording.header.name).name for recording in data.recordings],
        "limits": _LIMITS,
        "terms": "Those of the recordings that it was trained on.",
        "classes": list(data.directions),
        "cues": dict(data.meanings),
        "other_markers": data.other_markers,
        "decoder": chosen.name,
        **fitted.meta,
        "warnings": [*_warnings(data, score), *fitted.warnings],
        "scores": {
            "method": f"{FOLDS}-fold cross-validation, with every selection made inside the folds",
            **score.as_record(),
            "better_than_chance": score.p_value * tries < SIGNIFICANCE,
            "decoders": {candidate.name: round(result.accuracy, 4) for candidate, result in results},
        },
    }
    return Model(meta, fitted.arrays)


def _candidates(
    data: Calibration, wanted: list[str], kind: str | None, pick: Sequence[str] | None, epochs: Sequence[int] | None
) -> Iterator[Candidate]:
    """The wanted decoders that these recordings allow. If there is none, the first one's objection is raised."""
    names = _shared_channels(data, pick)

    @cache
    def runs() -> Runs:
        if data.length < SHORTEST_IMAGERY_S:
            raise InputError(f"motor imagery needs trials of {SHORTEST_IMAGERY_S:g} s or more, not {data.length:g} s")
        return Runs(data, names if pick else motor_channels(names), ImagerySettings(stop=data.length))

    objections = []
    for name in wanted:
        try:
            if name == Decoder.epochs:
                yield EpochCandidate(data, names, bool(pick), kind, epochs)
            else:
                yield ImageryCandidate(runs(), name, kind)
        except InputError as objection:
            objections.append(objection)
    if len(objections) == len(wanted):
        raise objections[0]


def _shared_channels(data: Calibration, pick: Sequence[str] | None) -> list[str]:
    headers = [recording.header for recording in data.recordings]
    for header in headers:
        check_trainable(header)
    names = list(dict.fromkeys(map(channel_name, pick))) if pick else eeg_names(headers[0].labels)
    if pick and len(names) > MOST_CHANNELS:
        raise InputError(f"--pick may name at most {MOST_CHANNELS} channels, not {len(names)}")
    for header in headers:
        present = {name.casefold() for name in eeg_names(header.labels)}
        missing = [
            name for name in names if not {*name.casefold().split("-")} <= present and name.casefold() not in present
        ]
        if len(missing) == len(names) or (pick and missing):
            raise InputError(
                f"{header.name} lacks the channels {listed(missing)}; it has {listed(header.labels)}. "
                "Train on recordings with the same electrodes, or name them with --channels"
            )
        names = [name for name in names if name not in missing]
    return names


def _choose(results: Sequence[tuple[Candidate, Score]]) -> tuple[Candidate, Score]:
    """The first in the order of preference that is within one standard error of the best.

    With a few dozen trials the best of four is often just the luckiest.
    """
    best = max(score.accuracy for _, score in results)
    margin = math.sqrt(best * (1 - best) / results[0][1].trials)
    return next(result for result in results if result[1].accuracy >= best - margin)


def _describe(data: Calibration) -> str:
    counts = Counter(trial.direction for trial in data.trials)
    files = listed(Path(recording.header.name).name for recording in data.recordings)
    return f"{len(data.trials)} trials ({', '.join(f'{counts[d]} {d}' for d in data.directions)}) from {files}"


def _warnings(data: Calibration, score: Score) -> Iterator[str]:
    used = {trial.recording for trial in data.trials}
    for index, recording in enumerate(data.recordings):
        yield from (f"{recording.header.name}: {warning}" for warning in recording.warnings)
        if index not in used:
            yield f"{recording.header.name} has no cue for a direction"
    if unusable := score.decoded.count(None):
        yield f"{unusable} of {score.trials} trials have missing or bad signal, and count as wrong"
