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
from rtdetect.pipelines.cursor.directions import Decoder


def cursor(
    stream: Stream = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_PATH", help="Start from this model, and skip the calibration.")
    ] = None,
    protocol: Annotated[
        Path | None, typer.Option(metavar="TOML", help="The experiment's blocks and settings, or a run's _events.json.")
    ] = None,
    directions: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Of left, right, up and down.", show_default="left,right")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", max=500, help="Calibration trials for each direction.", show_default="20")
    ] = None,
    targets: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=10_000, help="Targets in the task.", show_default="20")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="The seconds allowed for a target.", show_default="10")
    ] = None,
    trial_length: Annotated[
        float | None, typer.Option(metavar="S", help="The seconds of a calibration trial.", show_default="4")
    ] = None,
    rest_length: Annotated[
        float | None, typer.Option(metavar="S", help="The seconds of rest after a trial.", show_default="3")
    ] = None,
    gain: Annotated[
        float | None, typer.Option(metavar="X", help="Multiplies the cursor's speed.", show_default="1")
    ] = None,
    target_size: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How far a target reaches from its wall to the centre.", show_default="0"),
    ] = None,
    patch: Annotated[
        bool | None,
        typer.Option("--patch/--no-patch", help="Light a corner of the view at each cue, for a photodiode."),
    ] = None,
    beep: Annotated[bool | None, typer.Option("--beep/--no-beep", help="Beep at each cue.")] = None,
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
    udp: options.Udp = None,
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
        from rtdetect.app.cursor.protocol import TaskPlan, make_plan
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
            Outputs(json=as_json, recording=record, view=view, view_at=view_at, overwrite=overwrite, udp=udp),
            out or (None if loaded else record.parent / (record.stem + SUFFIX)),
            loaded,
            decoder.value,
            classifier.value if classifier else None,
            sensitivity.value,
            learn,
            keys,
        )
        plan = make_plan(
            protocol, usual, wanted=directions, trials=trials, targets=targets, time_limit=time_limit, seed=seed,
            trial_length=trial_length, rest_length=rest_length, gain=gain, target_size=target_size,
            patch=patch, beep=beep,
        )  # fmt: skip
        steer(connect, plan, choices, stream=stream, local=local)
