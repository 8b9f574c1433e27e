"""`rtdetect train seizure`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.app.console import note, print_fields
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options


def train_seizure(
    paths: options.Labelled,
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to write.")],
    classifier: Annotated[Kind | None, typer.Option(help="By default elm.")] = None,
    labels: options.LabelTable = None,
    label_map: options.LabelMeanings = None,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Adapt --model to one patient, rather than start anew.")
    ] = False,
    model: Annotated[str | None, typer.Option(metavar="NAME_OR_PATH", help="To adapt; by default seizure.")] = None,
    preictal: options.Preictal = 0.0,
    hours: options.Hours = 24.0,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
) -> None:
    """Train a seizure model on labelled recordings, or adapt one to a patient."""
    check_target(out, overwrite)
    adapt = adapt or model is not None
    if adapt and (classifier or preictal):
        raise InputError("adapting keeps the model's classifier and states; leave out --classifier and --preictal")

    from rtdetect.app.train.progress import workers
    from rtdetect.engine.model import load_model
    from rtdetect.sources.columns import Overrides
    from rtdetect.sources.files.opening import file_overrides
    from rtdetect.training.segments.train import is_segment_folder
    from rtdetect.training.seizure.corpus import find_pieces
    from rtdetect.training.seizure.jobs import adapt_model, train_model
    from rtdetect.training.seizure.recipe import SeizureRecipe

    told = Overrides.checked(rate, unit, options.split_channels(channels))
    if not adapt and labels is None and label_map is None and is_segment_folder(paths):
        from rtdetect.app.train.segments import train_segments

        train_segments(paths, out, classifier=classifier, overwrite=overwrite, as_json=as_json, **vars(told))
        return
    base = load_model(model or "seizure") if adapt else None
    with workers(jobs, scheduler) as team:
        pieces, _ = find_pieces(paths, file_overrides(**vars(told), stream=stream), labels, team, label_map, note)
        if base:
            trained = adapt_model(base, pieces, out.stem, hours, seed, team)
        else:
            trained = train_model(
                pieces, out.stem, SeizureRecipe(classifier or Kind.elm, seed), hours, 60 * preictal, team
            )
    trained.save(out, overwrite=overwrite)
    shown = {name: trained.meta[name] for name in ("summary", "training_data", "classes", "thresholds")}
    if as_json:
        print(json.dumps({"model": str(out), **shown}))
    else:
        print_fields(shown)
    note(f"wrote {out}; `rtdetect evaluate --cv {'seizure' if adapt else 'person'}` tells how well such a model does")
