"""Train a segment model, and score it by cross-validation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdetect.base.arguments import check_fields, checked_arguments
from rtdetect.base.arrays import Floats, Ints
from rtdetect.base.errors import InputError
from rtdetect.base.limits import check_detection_rate
from rtdetect.base.text import listed
from rtdetect.base.units import amplitude_problem
from rtdetect.classifiers.names import Kind
from rtdetect.engine.model import Model
from rtdetect.pipelines.segments.features import DEFAULT_FEATURES, FeatureSet
from rtdetect.pipelines.segments.frontend import MAX_WINDOW_S, SegmentSettings, conditioning, eeg_columns, settling_hops
from rtdetect.pipelines.segments.pipeline import THRESHOLDS
from rtdetect.training.segments.dataset import Segment, is_segment_folder, read_segments, states_of, twin_groups

__all__ = ["Recipe", "Segment", "Trained", "is_segment_folder", "read_segments", "train_model", "twin_groups"]

USUAL_WINDOW_S = 12.0
_PARTS = 5
_STRIDE = 2


@dataclass(frozen=True)
class Recipe:
    """How to train.

    Parameters
    ----------
    features
        The names of the features, as for `rtdetect train segments --features`.
    classifier
        `svm`, `elm`, `linear-svm`, `forest`, `knn`, `lda` or `mlp`.
    window
        The seconds judged at once: 12 unless told, or as much as the segments allow.
    lowpass
        In Hz. It narrows the band that the model sees, which is otherwise the data's own without mains hum.
    folds
        The most folds to cross-validate with. 0 skips the cross-validation.
    seed
        Seeds the folds and the classifier.
    parts
        Features are the mean over this many overlapping halves of the window, and 1 takes it whole. Unless told,
        5 and 1 are tried within each fold.
    """

    features: tuple[str, ...] = DEFAULT_FEATURES
    classifier: str = "svm"
    window: float | None = None
    lowpass: float | None = None
    folds: int = 10
    seed: int = 0
    parts: int | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        FeatureSet(self.features, 1.0)  # refuses a misspelt name
        if self.classifier not in tuple(Kind):
            raise InputError(f"the classifier must be one of {', '.join(Kind)}, not {self.classifier!r}")
        if self.folds < 0 or not 0 <= self.seed < 2**32:
            raise InputError(f"folds must be 0 or more and the seed 0 to 2³² - 1, not {self.folds} and {self.seed}")


@dataclass(frozen=True, eq=False)
class Trained:
    """A model fitted to all segments, with its scores in `model.meta["scores"]`.

    `held_out` names each segment's class as told by the fold that did not see it; it is None where there is no
    such verdict.
    """

    model: Model
    held_out: tuple[str | None, ...]


@checked_arguments
def train_model(
    segments: Sequence[Segment],
    recipe: Recipe | None = None,
    *,
    name: str = "segments",
    states: Mapping[str, str] | None = None,
    groups: Sequence[float | str] | None = None,
    warn: Callable[[str], None] = lambda message: None,
    advance: Callable[[], None] = lambda: None,
) -> Trained:
    """Train a model on segments, and cross-validate it with every setting chosen anew within each fold.

    Parameters
    ----------
    segments
        From `read_segments`, or your own. They must be of two or more classes.
    recipe
        How to train. Unless told, as `rtdetect train segments` does.
    name
        The model's name.
    states
        The seizure state of each class whose name does not say it.
    groups
        A number or a name for each segment, such as its person. Those that share one stay in one fold. Unless
        told, they are the `twin_groups`.
    warn
        Called with each warning.
    advance
        Called after each fold.

    Returns
    -------
    Trained
        The model, and the verdict on each segment when it was held out.
    """
    from rtdetect.training.segments import fitting

    recipe = recipe or Recipe()
    classes = sorted({segment.label for segment in segments})
    if len(classes) < 2:
        raise InputError(
            f"training needs two or more classes, one folder each, and finds {', '.join(classes) or 'none'}"
        )
    if groups is not None and len(groups) != len(segments):
        raise InputError(f"{len(groups)} groups were given for {len(segments)} segments")
    own_states = states_of(classes, states, warn)
    alternatives = _alternatives(segments, recipe)
    labels = np.array([classes.index(segment.label) for segment in segments])
    numbers = twin_groups(segments) if groups is None else np.asarray(groups)
    _check_amplitude(segments, warn)
    tables = [fitting.WindowTable.of(segments, labels, numbers, settings) for settings in alternatives]
    table = tables[0]
    _check_usable(segments, table.usable, table.settings, warn)
    if "ictal" not in own_states:
        warn("no class stands for ictal, so this model will never report a seizure")
    folds = table.folds(table.usable, recipe.folds, recipe.seed)
    if recipe.folds and not folds:
        warn("no cross-validated score: a class has too few segments that are not twins of one another")
    probabilities = fitting.cross_validate(tables, folds, recipe.classifier, recipe.seed, advance)
    judge, chosen = fitting.fit(tables, table.usable, recipe.classifier, recipe.seed)
    settings = chosen.table.settings
    counts = ", ".join(f"{count} {label}" for label, count in zip(classes, np.bincount(labels), strict=True))
    meta = {
        "name": name,
        "task": "seizure",
        "pipeline": "segment",
        "summary": f"Tells {', '.join(classes)} apart in {settings.window * settings.hop_s:.3g} s windows",
        "training_data": f"{len(segments)} segments: {counts}",
        "limits": "Scored on segments, not by person and not on continuous recordings. Not a medical device.",
        "terms": "Those of the training data.",
        "classes": classes,
        "states": own_states,
        "settings": settings.to_json(),
        "classifier": {"kind": str(recipe.classifier), **chosen.settings},
        "thresholds": THRESHOLDS,
        "channels_a_segment": max(len(eeg_columns(segment.channels)) for segment in segments),
        "scores": _scores(probabilities, labels, own_states, len(folds), numbers) if folds else {},
    }
    verdicts = tuple(None if np.isnan(row[0]) else classes[row.argmax()] for row in probabilities)
    return Trained(Model(meta, judge.pack()), verdicts)


def _alternatives(segments: Sequence[Segment], recipe: Recipe) -> list[SegmentSettings]:
    """The settings to choose among, which differ in their parts."""
    slowest = min(segments, key=lambda segment: segment.rate)
    check_detection_rate(slowest.rate, slowest.name)
    condition = conditioning(slowest.rate, recipe.lowpass)
    hop_s, features = condition.hop / condition.rate, FeatureSet(recipe.features, condition.rate)
    if recipe.window is None:
        durations = np.array([len(segment.samples) / segment.rate for segment in segments])
        shortest = durations[durations >= np.median(durations) / 2].min()  # a stray scrap must not set the window
        window = min(round(USUAL_WINDOW_S / hop_s), max(int(shortest / hop_s + 1e-9) - settling_hops(condition), 0))
    elif 0 < recipe.window <= MAX_WINDOW_S:
        window = round(recipe.window / hop_s)
    else:
        raise InputError(f"the window must be above 0 and at most {MAX_WINDOW_S:g} s, not {recipe.window:g}")
    tried = [_PARTS, 1] if window * hop_s >= 2 * features.least_s else [1]
    counts = tried if recipe.parts is None else [int(recipe.parts)]
    return [SegmentSettings(condition, window, _STRIDE, features.names, parts) for parts in counts]


def _check_amplitude(segments: Sequence[Segment], warn: Callable[[str], None]) -> None:
    columns = (segment.samples[:, column] for segment in segments for column in eeg_columns(segment.channels)[:1])
    spreads = [values.std() for values in columns if len(values) and (np.abs(values) < 1e12).all()]
    if spreads and (problem := amplitude_problem(float(np.median(spreads)), 1.0)):
        warn(problem)


def _check_usable(
    segments: Sequence[Segment], usable: Ints, settings: SegmentSettings, warn: Callable[[str], None]
) -> None:
    needed = (settings.window + settling_hops(settings.condition)) * settings.hop_s
    why = f"no {needed:.3g} s without a flat, missing, railed or popping stretch"
    if empty := {segment.label for segment in segments} - {segments[i].label for i in usable.tolist()}:
        raise InputError(f"the segments of {', '.join(sorted(empty))} have {why}; check --rate, --unit and --window")
    if left_out := [segments[i].name for i in np.setdiff1d(np.arange(len(segments)), usable).tolist()]:
        warn(f"{listed(left_out, 3)}: {why}; not trained on, and scored as wrong")


def _scores(probabilities: Floats, labels: Ints, states: list[str], folds: int, groups: Ints) -> dict[str, Any]:
    """A segment without a verdict counts as wrong, and is in the last column of the confusion matrix."""
    classes = len(states)
    told = np.where(np.isnan(probabilities[:, 0]), classes, probabilities.argmax(axis=1))
    confusion = np.zeros((classes, classes + 1), int)
    np.add.at(confusion, (labels, told), 1)
    state = np.array([*states, "unknown"])
    return {
        "protocol": f"{folds}-fold cross-validation by segment, twins in one fold, settings chosen within each fold",
        "segments": len(labels),
        "groups": len(np.unique(groups)),
        "accuracy": round(float((told == labels).mean()), 4),
        "state_accuracy": round(float((state[told] == state[labels]).mean()), 4),
        "confusion": confusion.tolist(),
    }
