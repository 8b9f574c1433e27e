"""Options that several commands share."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError


class Level(StrEnum):
    low = "low"
    default = "default"
    high = "high"


_PLOT_FORMATS = (".png", ".svg", ".pdf")
_SOURCE = "What the source does not say"

Model = Annotated[str, typer.Option("--model", metavar="NAME_OR_PATH", help="A bundled model or a model file.")]
Sensitivity = Annotated[Level, typer.Option("--sensitivity", help="Higher catches more, and raises more false alarms.")]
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
Join = Annotated[
    bool, typer.Option("--join", help="Take each person's files as one recording, in the order of their start times.")
]
Background = Annotated[
    list[Path] | None,
    typer.Option(
        "--background",
        metavar="FILE",
        help="First learn the person's background from this recording, or folder of them. May be repeated.",
    ),
]
Udp = Annotated[
    str | None,
    typer.Option(
        "--udp", metavar="HOST:PORT", help="Also send each velocity, event and marker there, as JSON over UDP."
    ),
]
Montages = Annotated[
    list[Path] | None,
    typer.Option("--montage", metavar="FILE", help="Also offer this montage: a trace a line, such as Fp1-F7."),
]
Jobs = Annotated[int, typer.Option("--jobs", min=1, help="Files to work on at once.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Spread files over a Dask cluster.")
]
Labelled = Annotated[
    list[Path], typer.Argument(metavar="FILE_OR_FOLDER...", help="Labelled recordings, or folders of them.")
]
Preictal = Annotated[
    float, typer.Option("--preictal", metavar="MINUTES", min=0, max=1440, help="Learn this span before onsets too.")
]
Hours = Annotated[
    float, typer.Option("--hours", min=0.1, help="The most signal to learn from; more is sampled, evenly by person.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same model.")]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="The sampling rate.", rich_help_panel=_SOURCE)]
Unit = Annotated[str | None, typer.Option("--unit", metavar="UNIT", help="V, mV, uV or nV.", rich_help_panel=_SOURCE)]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels",
        metavar="A,B,...",
        help="A label for each channel in order (- skips one), a file of labels, or a cap such as biosemi64.",
        rich_help_panel=_SOURCE,
    ),
]
FileStream = Annotated[
    str | None,
    typer.Option("--stream", metavar="NAME", help="The EEG stream to read from an XDF file.", rich_help_panel=_SOURCE),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The code page of marks and label files that are not in Unicode, such as cp1251 or shift_jis.",
        rich_help_panel=_SOURCE,
    ),
]
LabelTable = Annotated[
    Path | None,
    typer.Option("--labels", metavar="TABLE", help="A table of the seizures' times, or a folder of verdicts."),
]
LabelMeanings = Annotated[
    str | None,
    typer.Option(
        "--label-map",
        metavar="TEXT=MEANING,...",
        help="What your own texts or columns mean: seizure, onset, end or ignore. As in 'Anfall=onset,Ende=end'.",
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


def check_plot(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot must end in {', '.join(_PLOT_FORMATS)}, which {path} does not")
    check_target(path, overwrite)
