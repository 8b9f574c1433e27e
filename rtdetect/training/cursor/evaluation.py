"""Scoring a cursor model on recordings with cues, through the detector itself."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.errors import InputError
from rtdetect.base.events import CursorEvent, Event, StatusEvent
from rtdetect.base.signal import Annotation
from rtdetect.base.text import listed
from rtdetect.engine.detector import Detector
from rtdetect.engine.model import Model
from rtdetect.engine.run_loop import Sink, run
from rtdetect.engine.tasks import TASKS
from rtdetect.pipelines.cursor.cued_trials import meanings, with_labels
from rtdetect.pipelines.cursor.directions import NEUTRAL_CUES, REST, is_routine, known_as
from rtdetect.sources.files.bci_ia import TEST_FORMAT
from rtdetect.sources.recording import Recording
from rtdetect.training.cursor.scores import Score
from rtdetect.training.cursor.trials import Signal, Trial, find_trials, no_cues, open_all, seconds_a_trial

_WORTH_A_WARNING = ("montage", "amplitude", "unjudged")


@checked_arguments
def score_cursor(
    signals: Signal | Iterable[Signal], model: Model, *, labels: str | Mapping[str, str] | None = None
) -> Score:
    """Decode each cued trial through the detector, from a cold start in each recording, and count the right ones.

    Parameters
    ----------
    signals
        Files, folders or `Recording`s with a marker at the start of each trial. Of set Ia, the test trials are read.
    model
        A cursor model, from `load_model` or `train_cursor`.
    labels
        What the markers mean, such as `T1=left,T2=right`, if the model does not know them already.

    Returns
    -------
    Score
        All recordings' trials together.
    """
    return pooled(score_each(open_all(signals, training=False), model, labels)[0])


class _Decisions(Sink):
    def __init__(self) -> None:
        self.directions: dict[float | None, str] = {}
        self.warnings: list[str] = []

    def event(self, event: Event) -> None:
        if isinstance(event, CursorEvent):
            self.directions[event.cue] = event.direction
        elif isinstance(event, StatusEvent) and event.status in _WORTH_A_WARNING:
            self.warnings.append(event.detail)


def score_each(
    recordings: Sequence[Recording], model: Model, labels: str | Mapping[str, str] | None
) -> tuple[list[tuple[str, Score]], list[str]]:
    if not TASKS[model.task].steers:
        raise InputError(f"{model.name!r} is a {model.task} model; give a cursor model")
    known = meanings(with_labels(model, labels))
    scores, warnings = [], []
    for recording in recordings:
        name, trials = recording.header.name, find_trials([recording], known)
        warnings += [f"{name}: {warning}" for warning in recording.warnings]
        if not trials:
            warnings.append(f"{name} has no cue for a direction, and is left out")
            continue
        if recording.format != TEST_FORMAT and Path(name).name in model.meta.get("training_files", ()):
            warnings.append(
                f"the model was trained on a file called {Path(name).name}; if this is it, it scores too high"
            )
        decisions = _decode(recording, trials, model)
        decoded = tuple(decisions.directions.get(trial.onset) for trial in trials)
        asked = tuple(trial.direction for trial in trials)
        scores.append((name, Score(model.classes, asked, decoded, seconds_a_trial(trials))))
        warnings += [f"{name}: {warning}" for warning in decisions.warnings]
        expected = {*known, *model.meta["other_markers"]}
        texts = {known_as(one.text, expected): one.text for one in recording.annotations}
        if unknown := [repr(texts[key]) for key in texts if not (key in expected or is_routine(key))]:
            warnings.append(f"{name}: passed over the unknown markers {listed(unknown)}; --cues can make them cues")
    if not scores:
        if all(one.format == TEST_FORMAT for one in recordings) and set(model.classes) == {"up", "down"}:
            raise InputError(
                "set Ia's test trials come without their classes; put those in labels_data_set_ia.txt beside "
                "Testdata.txt, one a line, or run `rtdetect detect` for the decisions alone"
            )
        raise no_cues(recordings, (key for key, meaning in known.items() if meaning != REST))
    return scores, warnings


def _decode(recording: Recording, trials: Sequence[Trial], model: Model) -> _Decisions:
    """The detector is given the cues' times, and not what they ask for."""
    header, decisions = recording.header, _Decisions()
    try:
        detector = Detector(model, header.rate, header.labels, header.units)
    except InputError as error:
        raise InputError(f"{header.name}: {error}") from None
    cues = tuple(Annotation(trial.onset, 0.0, NEUTRAL_CUES[0]) for trial in trials)
    run(replace(recording, annotations=cues), detector, [decisions])
    return decisions


def pooled(named: Sequence[tuple[str, Score]]) -> Score:
    scores = [score for _, score in named]
    asked = tuple(direction for score in scores for direction in score.asked)
    decoded = tuple(direction for score in scores for direction in score.decoded)
    seconds = sum(score.seconds_a_trial * score.trials for score in scores) / len(asked)
    return Score(scores[0].directions, asked, decoded, seconds)
