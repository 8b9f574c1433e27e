"""`rtdetect evaluate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options


class Split(StrEnum):
    person = "person"
    source = "source"
    seizure = "seizure"


def evaluate(
    paths: options.Labelled,
    model: options.Model = "seizure",
    labels: Annotated[
        str | None,
        typer.Option(metavar="TABLE", help="A table of the seizures' times."),
    ] = None,
    cues: Annotated[
        str | None, typer.Option(metavar="T1=left,T2=right", help="For a cursor model: what the markers mean.")
    ] = None,
    label_map: options.LabelMeanings = None,
    join: options.Join = False,
    cv: Annotated[
        Split | None,
        typer.Option(
            help="Cross-validate. person, source: train anew without each fold of people, or each data set. "
            "seizure: adapt without each seizure."
        ),
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="For --cv person.")] = 5,
    classifier: Annotated[Kind | None, typer.Option(help="For --cv person or source; by default elm.")] = None,
    preictal: options.Preictal = 0.0,
    hours: options.Hours = 24.0,
    seed: options.Seed = 0,
    sensitivity: options.Sensitivity = options.Level.default,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Plot sensitivity against false alarms.")] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Score a model on labelled recordings, or cross-validate the training on them."""
    if plot:
        options.check_plot(plot, overwrite)

    from rtdetect.engine.model import load_model
    from rtdetect.engine.tasks import TASKS
    from rtdetect.training.segments.train import is_segment_folder

    loaded = load_model(model)
    told: dict[str, Any] = {"rate": rate, "unit": unit, "channels": options.split_channels(channels)}
    steers = TASKS[loaded.task].steers
    if cues is not None and (labels is not None or not steers):
        raise InputError("--cues says what a cursor model's markers mean; give it with such a model, without --labels")
    if steers or (labels is None and label_map is None and not join and is_segment_folder(paths)):
        if cv or plot or classifier or preictal or join:
            raise InputError(
                "--cv, --plot, --classifier, --preictal and --join are for recordings with seizures; "
                "`rtdetect train` cross-validates these"
            )
        if steers:
            from rtdetect.app.train.cursor import evaluate_cursor

            evaluate_cursor(
                paths, loaded, labels=cues or labels, as_json=as_json, stream=stream, encoding=encoding, **told
            )
        else:
            from rtdetect.app.train.segments import evaluate_segments

            evaluate_segments(paths, loaded, as_json=as_json, **told)
        return

    from rtdetect.app.train.seizure import evaluate_seizure

    evaluate_seizure(
        paths, loaded, as_json, plot, overwrite, cv=cv and cv.value, folds=folds, sensitivity=sensitivity.value,
        classifier=classifier, labels=labels, label_map=label_map, preictal=preictal, hours=hours, seed=seed,
        stream=stream, encoding=encoding, jobs=jobs, scheduler=scheduler, join=join, **told,
    )  # fmt: skip
