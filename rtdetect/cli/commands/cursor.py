"""`rtdetect cursor`."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.app.console import note
from rtdetect.classifiers.names import Kind
from rtdetect.cli import options
from rtdetect.cli.commands.monitor import Stream, Timeout
from rtdetect.pipelines.cursor.directions import Decoder, parse_directions


def cursor(
    stream: Stream = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_PATH", help="Steer with this model, and skip the calibration.")
    ] = None,
    directions: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Of left, right, up and down.", show_default="left,right")
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", max=500, help="Calibration trials for each direction.")] = 20,
    targets: Annotated[int, typer.Option(metavar="N", min=0, max=10_000, help="Targets in the task.")] = 20,
    time_limit: Annotated[float, typer.Option(metavar="S", help="The seconds allowed for a target.")] = 10.0,
    trial_length: Annotated[float, typer.Option(metavar="S", help="The seconds of a calibration trial.")] = 4.0,
    rest_length: Annotated[float, typer.Option(metavar="S", help="The seconds of rest after a trial.")] = 3.0,
    learn: Annotated[bool, typer.Option("--learn/--no-learn", help="Let the --model learn from the targets.")] = True,
    keys: Annotated[
        bool, typer.Option("--keys/--no-keys", help="At a terminal, wait for space to start, and pause with it.")
    ] = True,
    record: Annotated[
        Path | None, typer.Option(metavar="EDF", help="The run's recording.", show_default="cursor-DATE-TIME.edf")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="The trained model.", show_default="beside the recording")
    ] = None,
    decoder: Annotated[Decoder, typer.Option(help="What the calibration trains.")] = Decoder.imagery,
    classifier: Annotated[
        Kind | None, typer.Option(help="Fit this after the calibration, with no pretrained start.")
    ] = None,
    sensitivity: Annotated[
        options.Level, typer.Option(help="Higher sends directions more readily, also at rest.")
    ] = options.Level.default,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Fixes the order of the cues.")] = None,
    view: options.View = False,
    view_at: options.ViewAt = None,
    as_json: options.Json = False,
    timeout: Timeout = 20.0,
    local: options.Local = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """Steer a cursor to targets from a live LSL stream, with a decoder that learns as you go."""
    with suppress(KeyboardInterrupt):
        from rtdetect.app.cursor.live import LoopChoices, steer
        from rtdetect.app.cursor.task import TaskPlan
        from rtdetect.app.monitor import Outputs
        from rtdetect.engine.model import SUFFIX, load_model
        from rtdetect.sources.lsl.source import LiveSource, open_stream

        labels = options.split_channels(channels)
        loaded = None if model is None else load_model(model)
        usual = loaded.classes if loaded else TaskPlan.directions
        record = record or Path(f"cursor-{datetime.now():%Y%m%d-%H%M%S}.edf")

        def connect() -> LiveSource:
            note("looking for an EEG stream" if stream is None else f"looking for the stream {stream!r}")
            return open_stream(stream, local=local, rate=rate, unit=unit, channels=labels, timeout=timeout, markers=())

        choices = LoopChoices(
            Outputs(json=as_json, recording=record, view=view, view_at=view_at, overwrite=overwrite),
            out or (None if loaded else record.parent / (record.stem + SUFFIX)),
            loaded,
            decoder.value,
            classifier.value if classifier else None,
            sensitivity.value,
            learn,
            keys,
        )
        wanted = usual if directions is None else parse_directions(directions)
        plan = TaskPlan(wanted, trials, targets, time_limit, seed, trial_length, rest_length)
        steer(connect, plan, choices, stream=stream, local=local)
