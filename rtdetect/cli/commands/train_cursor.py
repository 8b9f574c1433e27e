"""`rtdetect train cursor`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.app.console import note, warn
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options
from rtdetect.pipelines.cursor.directions import Decoder


def train_cursor(
    paths: Annotated[
        list[Path], typer.Argument(metavar="FILE_OR_FOLDER...", help="One person's recordings with cues, or set Ia.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The model file to write.")],
    labels: Annotated[
        str | None,
        typer.Option(
            "--cues",
            "--labels",
            metavar="T1=left,T2=right",
            help="What the markers mean: left, right, up, down or rest.",
        ),
    ] = None,
    decoder: Annotated[Decoder, typer.Option(help="auto is epochs for set Ia, and else imagery.")] = Decoder.auto,
    classifier: Annotated[
        Kind | None, typer.Option(help="Fit this to these trials alone, with no pretrained start.")
    ] = None,
    pick: Annotated[str | None, typer.Option(metavar="C3,C4,...", help="Use only these channels.")] = None,
    epochs: Annotated[
        str | None, typer.Option(metavar="0,2,...", help="Use these quarter-second epochs, without a search.")
    ] = None,
    trial_length: Annotated[
        float | None, typer.Option(metavar="S", help="The seconds after a cue to use; by default up to 4.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="NAME_OR_PATH", help="Go on from this model.", show_default="imagery")
    ] = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Train a cursor model on one person's cued trials."""
    check_target(out, overwrite)
    try:
        numbers = None if epochs is None else [int(number) for number in epochs.split(",")]
    except ValueError:
        raise InputError(f"--epochs must list whole numbers, such as 0,2,3, not {epochs!r}") from None

    from rtdetect.app.train.cursor import print_training
    from rtdetect.engine.model import load_model
    from rtdetect.training.cursor import train
    from rtdetect.training.cursor.trials import check_trial_length, open_all

    if trial_length is not None:
        check_trial_length(trial_length)
    model = train.train_cursor(
        open_all(
            paths,
            training=True,
            rate=rate,
            unit=unit,
            channels=options.split_channels(channels),
            stream=stream,
            encoding=encoding,
        ),
        labels=labels,
        decoder=decoder.value,
        classifier=classifier.value if classifier else None,
        pick=None if pick is None else [name.strip() for name in pick.split(",")],
        epochs=numbers,
        trial_length=trial_length,
        name=out.stem,
        progress=note,
        start=None if start is None else load_model(start),
    )
    model.save(out, overwrite=overwrite)
    for warning in model.meta["warnings"]:
        warn(warning)
    if as_json:
        shown = ("decoder", "classifier", "channels", "selection", "course", "continuous", "calibration")
        details = {name: model.meta[name] for name in shown if model.meta.get(name)}
        print(json.dumps({"model": str(out), **model.meta["scores"], **details}))
        if not model.meta["scores"]["better_than_chance"]:
            warn("the model is no better than chance")
    else:
        print_training(model)
    note(f"wrote {out}")
