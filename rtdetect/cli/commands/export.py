from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.errors import InputError
from rtdetect.cli import options
from rtdetect.cli.commands.analyze import Files

_MARGIN_S = 30.0


def export(
    files: Files,
    out: Annotated[
        Path, typer.Option("--out", metavar="EDF_OR_BDF", help="The file to write; with --seizures, a folder.")
    ],
    start: Annotated[float, typer.Option("--start", metavar="S", help="Begin this far into the recording.")] = 0.0,
    duration: Annotated[
        float | None, typer.Option("--duration", metavar="S", help="Write this much, and not all the rest.")
    ] = None,
    seizures: Annotated[bool, typer.Option("--seizures", help="Write a clip around each seizure.")] = False,
    margin: Annotated[
        float | None,
        typer.Option("--margin", metavar="S", min=0, help=f"Before and after each seizure: {_MARGIN_S:g} unless told."),
    ] = None,
    alarms: Annotated[
        bool, typer.Option("--alarms", help="Run the detector: mark its alarms, and with --seizures export them too.")
    ] = False,
    anonymise: Annotated[
        bool, typer.Option("--anonymise", "--anonymize", help="Leave out names, dates, times of day and notes.")
    ] = False,
    labels: options.LabelTable = None,
    label_map: options.LabelMeanings = None,
    model: options.Model = "seizure",
    sensitivity: options.Sensitivity = options.Level.default,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    stream: options.FileStream = None,
    encoding: options.Encoding = None,
) -> None:
    """Write a span, or a clip around each seizure, as EDF+ or BDF+ with its samples unchanged."""
    from rtdetect.app.export import Export
    from rtdetect.sources.files.opening import open_recording
    from rtdetect.sources.labels.people import one_persons_files

    if margin is not None and not (seizures and margin >= 0):
        raise InputError("--margin is the seconds around each seizure, so it needs a number and --seizures")
    if not alarms and (model != "seizure" or sensitivity != options.Level.default):
        raise InputError("--model and --sensitivity change only the alarms, so they need --alarms")
    source = one_persons_files(files)
    recording = open_recording(
        source, rate=rate, unit=unit, channels=options.split_channels(channels), stream=stream, encoding=encoding
    )
    job = Export(recording, labels, label_map, model if alarms else None, sensitivity.value, anonymise, overwrite)
    job.run(out, start, duration, (_MARGIN_S if margin is None else margin) if seizures else None)
