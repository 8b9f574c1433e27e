"""`rtdetect evaluate`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from rtdetect.app.console import note
from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options


class Split(StrEnum):
    person = "person"
    seizure = "seizure"


def evaluate(
    paths: options.Labelled,
    model: options.Model = "seizure",
    labels: Annotated[
        str | None,
        typer.Option(metavar="TABLE", help="A table of the seizures' times; for a cursor model, T1=left,T2=right."),
    ] = None,
    label_map: options.LabelMeanings = None,
    cv: Annotated[
        Split | None,
        typer.Option(help="Cross-validate. person: train anew without each fold. seizure: adapt without each seizure."),
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="For --cv person.")] = 5,
    classifier: Annotated[Kind | None, typer.Option(help="For --cv person; by default elm.")] = None,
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
) -> None:
    """Score a model on labelled recordings, or cross-validate the training on them."""
    if (classifier or preictal) and cv != Split.person:
        raise InputError("--classifier and --preictal choose what is trained, so they need --cv person")
    if plot:
        options.check_plot(plot, overwrite)

    from rtdetect.engine.model import load_model
    from rtdetect.training.segments.train import is_segment_folder

    loaded = load_model(model)
    told: dict[str, Any] = {"rate": rate, "unit": unit, "channels": options.split_channels(channels)}
    if loaded.task == "cursor" or (labels is None and label_map is None and is_segment_folder(paths)):
        if cv or plot:
            raise InputError("--cv and --plot are for recordings with seizures; `rtdetect train` cross-validates these")
        if loaded.task == "cursor":
            from rtdetect.app.train.cursor import evaluate_cursor

            evaluate_cursor(paths, loaded, labels=labels, as_json=as_json, **told)
        else:
            from rtdetect.app.train.segments import evaluate_segments

            evaluate_segments(paths, loaded, as_json=as_json, **told)
        return

    from rtdetect.app.train.progress import workers
    from rtdetect.app.train.seizure_tables import print_scores
    from rtdetect.sources.files.opening import file_overrides
    from rtdetect.training.seizure import jobs as work
    from rtdetect.training.seizure.corpus import find_pieces
    from rtdetect.training.seizure.recipe import SeizureRecipe
    from rtdetect.training.seizure.summary import summarise
    from rtdetect.training.seizure.validation import run_folds

    with workers(jobs, scheduler) as team:
        table = Path(labels) if labels else None
        pieces, unread = find_pieces(paths, file_overrides(**told, stream=stream), table, team, label_map, note)
        if cv == Split.person:
            recipe = SeizureRecipe(classifier or Kind.elm, seed)
            method = f"{recipe.classifier}, cross-validated by person"
            tests = work.person_folds(pieces, folds, recipe, hours, 60 * preictal, team)
        elif cv == Split.seizure:
            method = f"{loaded.name}, adapted to each person without the tested seizure"
            tests = work.seizure_folds(loaded, pieces, hours, seed, team)
        else:
            method, tests = loaded.name, work.as_given(loaded, pieces, team)
        outcomes, unscored = run_folds(tests, team, sensitivity.value)
    summary = {"method": method, "setting": sensitivity.value, "left_out": unread + unscored, **summarise(outcomes)}
    if as_json:
        print(json.dumps(summary))
    else:
        print_scores(summary)
    if plot:
        from rtdetect.outputs.sensitivity_plot import plot_curve

        plot_curve(summary, method, plot, overwrite)
