"""Options that several commands share."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from rtdetect.errors import InputError


class Level(StrEnum):
    low = "low"
    default = "default"
    high = "high"


_SOURCE = "What the source does not say"

Model = Annotated[str, typer.Option("--model", metavar="NAME_OR_PATH", help="A bundled model or a model file.")]
Sensitivity = Annotated[
    Level, typer.Option("--sensitivity", help="Higher catches more seizures and raises more false alarms.")
]
Continuous = Annotated[
    bool, typer.Option("--continuous", help="Decode motor imagery all the time, not once after each cue.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for scripts.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace output files that exist.")]
Local = Annotated[bool, typer.Option("--local", help="Keep LSL discovery on this machine.")]
View = Annotated[bool, typer.Option("--view", help="Serve a live view for the browser.")]
ViewAt = Annotated[
    str | None,
    typer.Option("--view-at", metavar="HOST:PORT", help="Serve the view there, not on a free loopback port."),
]
Jobs = Annotated[int, typer.Option("--jobs", min=1, help="Files to work on at once.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Spread files over a Dask cluster.")
]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="The sampling rate.", rich_help_panel=_SOURCE)]
Unit = Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="V, mV, uV or nV.", rich_help_panel=_SOURCE)]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels",
        metavar="A,B,...",
        help="A label for each channel, in order; - skips one.",
        rich_help_panel=_SOURCE,
    ),
]


def split_channels(text: str | None) -> Sequence[str] | None:
    """The labels of `--channels`."""
    if text is None:
        return None
    labels = [label.strip() for label in text.split(",")]
    if not all(labels):
        raise InputError(f"--channels {text!r} has an empty label; write - for a channel to skip")
    return labels
