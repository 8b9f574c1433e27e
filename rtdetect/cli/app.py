"""The `rtdetect` program."""

import pkgutil
from importlib import import_module

import typer

from rtdetect.cli import commands
from rtdetect.cli.console import run_app

app = typer.Typer(
    help="Real-time EEG detection over Lab Streaming Layer. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
train = typer.Typer(help="Train a model on your own recordings.", no_args_is_help=True)
app.add_typer(train, name="train")


@app.callback()
def _root() -> None:
    pass


for _found in pkgutil.iter_modules(commands.__path__):
    _command = getattr(import_module(f"{commands.__name__}.{_found.name}"), _found.name)
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_found.name)
    elif _found.name.startswith("train_"):
        train.command(_found.name.removeprefix("train_"))(_command)
    else:
        app.command(_found.name)(_command)


def main() -> None:
    run_app(app, "rtdetect")
