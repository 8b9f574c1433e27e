from contextlib import suppress
from enum import StrEnum
from typing import Annotated

import typer

from rtdetect.cli import options


class Demo(StrEnum):
    seizure = "seizure"
    cursor = "cursor"


def demo(
    kind: Annotated[Demo, typer.Argument(help="Catch a seizure, or steer a cursor.")] = Demo.seizure,
    view: options.View = False,
    view_at: options.ViewAt = None,
    speed: Annotated[float | None, typer.Option("--speed", metavar="X", help="Times real time.")] = None,
    as_json: options.Json = False,
    local: Annotated[bool, typer.Option("--local", help="The demo always stays on this machine.")] = False,
) -> None:
    """Run the simulator into the detector over LSL, on this machine only."""
    with suppress(KeyboardInterrupt):
        from rtdetect.app.demo import run_demo

        if not run_demo(kind.value, view=view, view_at=view_at, as_json=as_json, speed=speed):
            raise typer.Exit(1)
