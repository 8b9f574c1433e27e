"""The `rtdetect` program."""

from typing import Annotated

import typer

from rtdetect.app.console import run_app
from rtdetect.cli.commands.analyze import analyze
from rtdetect.cli.commands.cursor import cursor
from rtdetect.cli.commands.cursor_report import cursor_report
from rtdetect.cli.commands.demo import demo
from rtdetect.cli.commands.detect import detect
from rtdetect.cli.commands.evaluate import evaluate
from rtdetect.cli.commands.export import export
from rtdetect.cli.commands.info import info
from rtdetect.cli.commands.models import models
from rtdetect.cli.commands.monitor import monitor
from rtdetect.cli.commands.review import review
from rtdetect.cli.commands.streams import streams
from rtdetect.cli.commands.train_cursor import train_cursor
from rtdetect.cli.commands.train_segments import train_segments
from rtdetect.cli.commands.train_seizure import train_seizure

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
train = typer.Typer(help="Train a model on your own recordings.", no_args_is_help=True)

for _command in (demo, streams, monitor, detect, review, export, info, evaluate, cursor, cursor_report, models):
    app.command()(_command)
train.command("seizure")(train_seizure)
train.command("cursor")(train_cursor)
train.command("segments")(train_segments)
app.add_typer(train, name="train")
app.add_typer(analyze, name="analyze")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rtdetect {version('rtdetect')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Real-time EEG detection over Lab Streaming Layer. Research software, not a medical device."""


def main() -> None:
    run_app(app, "rtdetect")
