"""`rtdetect train seizure`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.atomic import check_target
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options


def train_seizure(
    paths: options.Labelled,
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to write.")],
    classifier: Annotated[Kind | None, typer.Option(help="By default elm.")] = None,
    labels: options.LabelTable = None,
    label_map: options.LabelMeanings = None,
    join: options.Join = False,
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
    encoding: options.Encoding = None,
) -> None:
    """Train a seizure model on labelled recordings, or adapt one to a patient."""
    check_target(out, overwrite)
    adapt = adapt or model is not None

    from rtdetect.sources.columns import Overrides
    from rtdetect.training.segments.train import is_segment_folder

    told = Overrides.checked(rate, unit, options.split_channels(channels))
    if not (adapt or join) and labels is None and label_map is None and is_segment_folder(paths):
        from rtdetect.app.train.segments import train_segments

        train_segments(paths, out, classifier=classifier, overwrite=overwrite, as_json=as_json, **vars(told))
        return

    from rtdetect.app.train.seizure import train_and_save

    train_and_save(
        paths, out, as_json, overwrite, adapt=adapt, model=model, classifier=classifier, labels=labels,
        label_map=label_map, preictal=preictal, hours=hours, seed=seed, stream=stream, encoding=encoding, jobs=jobs,
        scheduler=scheduler, join=join, **vars(told),
    )  # fmt: skip
