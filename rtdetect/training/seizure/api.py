"""Training and scoring seizure models from Python. `rtdetect train seizure` and `rtdetect evaluate` call these."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.engine.detector import check_sensitivity
from rtdetect.engine.model import Model, load_model
from rtdetect.engine.tasks import TASKS
from rtdetect.sources.files.opening import file_overrides
from rtdetect.training.seizure import jobs as work
from rtdetect.training.seizure.corpus import Labelled, Workers, find_pieces
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.summary import summarise
from rtdetect.training.seizure.validation import run_folds

SPLITS = ("person", "source", "seizure")


@checked_arguments
def train_seizure(
    sources: Labelled | Iterable[Labelled],
    *,
    adapt: bool = False,
    model: Model | str | os.PathLike[str] | None = None,
    classifier: str | None = None,
    labels: str | os.PathLike[str] | None = None,
    label_map: Mapping[str, str] | str | None = None,
    join: bool = False,
    preictal: float = 0.0,
    hours: float = 24.0,
    seed: int = 0,
    name: str = "trained",
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | None = None,
    stream: str | None = None,
    encoding: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    show: Callable[[str], None] | None = None,
    warn: Callable[[str], None] | None = None,
) -> Model:
    """Train a seizure model on labelled recordings, or adapt one to a patient.

    Parameters
    ----------
    sources
        Files, folders, or recordings from `open_recording`. One without a labelled seizure counts as seizure-free.
    adapt
        Start from `model` and fit it to one patient's seizures, or to their false alarms alone.
    model
        The model to adapt, or its name or path; by default `seizure`. Giving one implies `adapt`.
    classifier
        `elm` (the default), `svm`, `linear-svm`, `forest`, `knn`, `lda` or `mlp`. Not for adapting.
    labels, label_map
        A table of the seizures' times, and what your own texts mean, such as `{"Anfall": "seizure"}`.
    join
        Take each person's files as one recording, in the order of their start times.
    preictal
        The minutes before an onset to learn as `preictal`; 0 leaves that state out.
    hours
        The most signal to learn from. More is sampled, evenly by person.
    seed
        The same recordings and seed give the same model.
    name
        The new model's name.
    rate, unit, channels, stream, encoding
        What the files do not say, as for `open_recording`.
    jobs, scheduler
        How many files to read at once, or the address of a Dask scheduler to read them on.
    progress, show, warn
        Called with a stage, the steps done and their total; with each line on how the labels were read; and with each
        warning, which otherwise goes to Python's `warnings`.

    Returns
    -------
    Model
        Ready for a `Detector`, or to be saved.
    """
    adapt = adapt or model is not None
    if adapt and (classifier or preictal):
        raise InputError("adapting keeps the model's classifier and states; leave out --classifier and --preictal")
    recipe, team = _recipe(classifier, preictal, hours, seed), _workers(jobs, scheduler, progress, warn)
    base = _loaded("seizure" if model is None else model) if adapt else None
    told = file_overrides(rate, unit, channels, stream, encoding)
    pieces, _ = find_pieces(sources, told, Path(labels) if labels else None, team, label_map, show or _ignore, join)
    if base:
        return work.adapt_model(base, pieces, name, hours, seed, team)
    return work.train_model(pieces, name, recipe, hours, 60 * preictal, team)


@checked_arguments
def score_seizure(
    sources: Labelled | Iterable[Labelled],
    model: Model | str | os.PathLike[str] = "seizure",
    *,
    cv: str | None = None,
    folds: int = 5,
    sensitivity: str = "default",
    classifier: str | None = None,
    labels: str | os.PathLike[str] | None = None,
    label_map: Mapping[str, str] | str | None = None,
    join: bool = False,
    preictal: float = 0.0,
    hours: float = 24.0,
    seed: int = 0,
    rate: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | str | None = None,
    stream: str | None = None,
    encoding: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    show: Callable[[str], None] | None = None,
    warn: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Score a seizure model on labelled recordings, or cross-validate the training on them.

    Parameters
    ----------
    sources
        Files, folders, or recordings from `open_recording`.
    model
        The model, or its name or path.
    cv
        None scores `model` as it is. `person` and `source` train anew without each fold of people, or without each
        whole data set. `seizure` adapts `model` to each patient without the seizure that is tested.
    folds
        How many groups of people, for `cv="person"`.
    sensitivity
        The operating point: `low`, `default` or `high`.
    classifier, preictal, hours, seed
        What is trained in cross-validation, as for `train_seizure`.
    labels, label_map, join, rate, unit, channels, stream, encoding, jobs, scheduler, progress, show, warn
        As for `train_seizure`.

    Returns
    -------
    dict
        What `rtdetect evaluate --json` prints, with the totals under `pooled`.
    """
    if cv not in (None, *SPLITS):
        raise InputError(f"cv must be None or one of {', '.join(SPLITS)}, not {cv!r}")
    if (classifier or preictal) and cv not in ("person", "source"):
        raise InputError("--classifier and --preictal choose what is trained, so they need --cv person or --cv source")
    if folds < 2:
        raise InputError(f"folds must be 2 or more, not {folds}")
    check_sensitivity(sensitivity)
    recipe, team = _recipe(classifier, preictal, hours, seed), _workers(jobs, scheduler, progress, warn)
    loaded, told = _loaded(model), file_overrides(rate, unit, channels, stream, encoding)
    if not TASKS[loaded.task].finds_seizures:
        raise InputError(f"{loaded.name!r} is a {loaded.task} model; give a seizure model")
    pieces, unread = find_pieces(
        sources, told, Path(labels) if labels else None, team, label_map, show or _ignore, join
    )
    if cv == "person":
        tests = work.person_folds(pieces, folds, recipe, hours, 60 * preictal, team)
        method = f"{recipe.classifier}, cross-validated by person"
    elif cv == "source":
        tests = work.source_folds(pieces, recipe, hours, 60 * preictal, team)
        method = f"{recipe.classifier}, trained without the source that is tested"
    elif cv == "seizure":
        tests = work.seizure_folds(loaded, pieces, hours, seed, team)
        method = f"{loaded.name}, adapted to each person without the tested seizure"
    else:
        tests, method = work.as_given(loaded, pieces, team), loaded.name
    outcomes, unscored = run_folds(tests, team, sensitivity)
    return {"method": method, "setting": sensitivity, "left_out": unread + unscored, **summarise(outcomes)}


def _loaded(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _recipe(classifier: str | None, preictal: float, hours: float, seed: int) -> SeizureRecipe:
    if classifier not in (None, *Kind):
        raise InputError(f"the classifier must be one of {', '.join(Kind)}, not {classifier!r}")
    if not (0 <= preictal <= 1440 and hours >= 0.1 and seed >= 0):
        raise InputError(
            f"preictal must be 0 to 1440 minutes, hours 0.1 or more and seed 0 or more, not {preictal}, {hours}, {seed}"
        )
    return SeizureRecipe(str(classifier or Kind.elm), int(seed))


def _workers(
    jobs: int, scheduler: str | None, progress: Callable[..., None] | None, warn: Callable[[str], None] | None
) -> Workers:
    if jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    return Workers(jobs, scheduler, progress or _ignore, warn or _python_warning)


def _ignore(*news: object) -> None:
    pass


def _python_warning(message: str) -> None:
    warnings.warn(message, stacklevel=2)
