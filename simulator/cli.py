"""The `rtdetect-sim` program."""

import os
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtdetect.app.console import note, run_app, warn
from rtdetect.base.errors import InputError
from rtdetect.cli import options

if TYPE_CHECKING:
    from rtdetect.base.signal import Item
    from rtdetect.sources.recording import Recording

DEFAULT_NAME = "Simulator"

app = typer.Typer(
    help="A stand-in for an EEG amplifier: replays recordings and generates signals over LSL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


class Generated(StrEnum):
    in_phase = "in-phase"
    random = "random"
    seizure = "seizure"
    cursor = "cursor"


Stream = Annotated[
    str | None, typer.Option("--stream", metavar="NAME", help="The stream's name.", show_default=DEFAULT_NAME)
]
Speed = Annotated[float, typer.Option("--speed", metavar="X", help="Times real time.")]
Loop = Annotated[bool, typer.Option("--loop", help="Start again at the end, for ever.")]
Wait = Annotated[bool, typer.Option("--wait", help="Start when someone listens.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same signal.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="KIND[=VALUE],...",
        help="Rehearse a fault: nan, flat, rail, pop, hum, offset, unit, drop, stall, restart, jitter, clock, rate or "
        "unlabelled. Add at=S, for=S, every=S or channels=A+B, as in flat,at=10,for=5,channels=T7+O1. May be repeated.",
    ),
]


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format that rtdetect reads.")],
    stream: Stream = None,
    speed: Speed = 1.0,
    loop: Loop = False,
    wait: Wait = False,
    fault: Faults = None,
    local: options.Local = False,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
) -> None:
    """Stream a recording with its labels and units, and its annotations as markers."""
    from rtdetect.sources.files.opening import open_recording

    recording = open_recording(file, rate=rate, unit=unit, channels=options.split_channels(channels))
    for warning in recording.warnings:
        warn(warning)
    _stream(recording, stream, loop, fault, speed=speed, wait=wait, local=local)


@app.command()
def generate(
    kind: Annotated[
        Generated, typer.Argument(help="Synchronous or independent channels, a seizure, or a cursor's user.")
    ],
    stream: Stream = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="EDF", help="Write an .edf or .bdf file, and send nothing.")
    ] = None,
    split: Annotated[
        float | None, typer.Option("--split", metavar="SECONDS", help="With --out: a new file after so much signal.")
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option("--duration", metavar="S", help="Seconds of signal.", show_default="120; cursor: no end"),
    ] = None,
    seed: Seed = 0,
    speed: Speed = 1.0,
    loop: Loop = False,
    wait: Wait = False,
    fault: Faults = None,
    strength: Annotated[float, typer.Option("--strength", help="How clearly the cursor's user imagines.")] = 1.0,
    trials_from: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE_OR_FOLDER", help="The cursor's user answers with these recorded trials. Repeatable."
        ),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option("--cues", "--labels", metavar="T1=left,T2=right", help="What the markers in --trials-from mean."),
    ] = None,
    local: options.Local = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Make 19-channel 10-20 EEG at 256 Hz, for a stream or a file."""
    if out is not None and (stream is not None or loop or wait):
        raise InputError("--out writes a file and sends nothing, so leave out --stream, --loop and --wait")
    if split is not None and (out is None or overwrite or kind is Generated.cursor):
        raise InputError("--split needs --out, replaces no file with --overwrite, and is not for `generate cursor`")
    if kind is Generated.cursor:
        from .cursor_user import run_user

        if fault or loop:
            raise InputError("the cursor's user takes neither --fault nor --loop; write it with --out, and replay that")
        with suppress(KeyboardInterrupt):
            settings: dict[str, Any] = {"strength": strength, "seed": seed, "duration": duration, "speed": speed}
            settings |= {"trials_from": trials_from or (), "labels": labels}
            run_user(stream or DEFAULT_NAME, **settings, local=local, wait=wait, out=out, overwrite=overwrite)
        return
    if trials_from or labels:
        raise InputError("--trials-from and --cues belong to `generate cursor`; to stream a file, use `replay`")

    from . import generate as generators
    from .faults import parse_fault
    from .saving import save

    recording = generators.generate(kind.value, 120.0 if duration is None else duration, seed)
    if out is None:
        _stream(recording, stream, loop, fault, speed=speed, wait=wait, local=local, seed=seed)
    else:
        first, *more = save(recording, out, overwrite, [parse_fault(text) for text in fault or ()], split)
        note(f"wrote {recording.duration:g} s to {first}" + (f" and {len(more)} more" if more else ""))


def _stream(recording: "Recording", name: str | None, loop: bool, faults: list[str] | None, **how: Any) -> None:
    from .faults import parse_fault
    from .sender import send

    name = DEFAULT_NAME if name is None else name
    header, parsed = recording.header, [parse_fault(text) for text in faults or ()]
    if not recording.length:
        raise InputError(f"{header.name} holds no samples to send")
    items = _looped(recording) if loop else recording.items()
    news = (
        f"sending {name!r}: {len(header.labels)} channels at {header.rate:g} Hz, {recording.duration:g} s"
        f"{', in a loop' if loop else ''}{', once someone listens' if how['wait'] else ''}. Ctrl-C stops"
    )
    with suppress(KeyboardInterrupt):
        send(
            header,
            items,
            stream=name,
            markers=bool(recording.annotations),
            faults=parsed,
            ready=lambda: note(news),
            **how,
        )


def _looped(recording: "Recording") -> Iterator["Item"]:
    from rtdetect.base.signal import Annotation, Chunk

    for lap in count():
        for item in recording.items():
            if isinstance(item, Chunk):
                yield item._replace(start=item.start + lap * recording.length)
            elif isinstance(item, Annotation):
                yield item._replace(onset=item.onset + lap * recording.duration)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the matrices are small
    run_app(app, "rtdetect-sim")
