from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.app.console import note
from rtdetect.base.errors import InputError
from rtdetect.cli import options

Stream = Annotated[
    str | None,
    typer.Option(
        "--stream",
        metavar="NAME",
        help="The stream's name, source id, host, NAME@HOST or uid.",
        show_default="the only EEG",
    ),
]
Duration = Annotated[
    float | None, typer.Option("--duration", metavar="S", help="Stop after this many seconds of signal.")
]
Timeout = Annotated[float, typer.Option("--timeout", metavar="S", help="How long to wait for the stream to appear.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="TSV", help="Keep the seizures so far in a SzCORE table.")]
Record = Annotated[
    Path | None, typer.Option("--record", metavar="EDF", help="Record signal, markers and events to .edf or .bdf.")
]
Split = Annotated[
    float | None,
    typer.Option("--split", metavar="SECONDS", help="Record to a new file, named for its start, after so much signal."),
]
Markers = Annotated[
    list[str] | None,
    typer.Option(
        "--markers",
        metavar="NAME",
        help="Read only this marker stream. May be repeated.",
        show_default="the amplifier's own",
    ),
]
Labels = Annotated[
    str | None, typer.Option("--labels", metavar="769=left,...", help="Further markers that cue a cursor model.")
]
OnAlarm = Annotated[
    str | None,
    typer.Option(
        "--on-alarm",
        metavar="COMMAND",
        help="Run this at each alarm, such as a seizure or a lost stream, with the event's JSON line as its input.",
    ),
]
TestAlarm = Annotated[bool, typer.Option("--test-alarm", help="Run the --on-alarm command once now, and exit.")]
Publish = Annotated[bool, typer.Option("--publish/--no-publish", help="Send the events as an LSL marker stream.")]


def monitor(
    stream: Stream = None,
    model: options.Model = "seizure",
    background: options.Background = None,
    duration: Duration = None,
    out: Out = None,
    record: Record = None,
    split: Split = None,
    view: options.View = False,
    view_at: options.ViewAt = None,
    montage: options.Montages = None,
    sensitivity: options.Sensitivity = options.Level.default,
    continuous: options.Continuous = False,
    as_json: options.Json = False,
    markers: Markers = None,
    labels: Labels = None,
    on_alarm: OnAlarm = None,
    test_alarm: TestAlarm = False,
    publish: Publish = True,
    udp: options.Udp = None,
    timeout: Timeout = 20.0,
    local: options.Local = False,
    overwrite: options.Overwrite = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """Run a model on a live LSL stream, until Ctrl-C."""
    if test_alarm:
        from rtdetect.app.alarm_command import try_command

        if on_alarm is None:
            raise InputError("--test-alarm runs the --on-alarm command, so it needs one")
        try_command(on_alarm)
        return
    with suppress(KeyboardInterrupt):
        from rtdetect.app.background import Background
        from rtdetect.app.monitor import Outputs, watch
        from rtdetect.engine.model import load_model
        from rtdetect.outputs.view.montages import read_montage
        from rtdetect.sources.lsl.source import LiveSource, check_seconds, open_stream

        check_seconds(duration, timeout)
        chosen = load_model(model)
        if labels is not None:
            from rtdetect.pipelines.cursor.cued_trials import with_labels

            chosen = with_labels(chosen, labels)
        if montage and not (view or view_at):
            raise InputError("--montage is for the traces in the view, so it needs --view")
        montages = tuple(map(read_montage, montage or ()))
        told = options.split_channels(channels)

        def connect() -> LiveSource:
            note("looking for an EEG stream" if stream is None else f"looking for the stream {stream!r}")
            return open_stream(
                stream,
                local=local,
                rate=rate,
                unit=unit,
                channels=told,
                duration=duration,
                timeout=timeout,
                markers=markers or None,
            )

        watch(
            connect,
            chosen,
            Outputs(as_json, publish, out, record, view, view_at, overwrite, on_alarm, split, udp, montages),
            stream=stream,
            local=local,
            sensitivity=sensitivity.value,
            continuous=continuous,
            background=Background(background, chosen) if background else None,
        )
