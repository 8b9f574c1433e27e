import json
from typing import Annotated

import typer

from rtdetect.app.console import note, print_table
from rtdetect.base.errors import InputError
from rtdetect.cli import options


def streams(
    timeout: Annotated[float, typer.Option("--timeout", metavar="S", help="How long to search.")] = 2.0,
    as_json: options.Json = False,
    local: options.Local = False,
) -> None:
    """List the LSL streams in sight."""
    from rtdetect.sources.lsl.discovery import HINTS, LOOK_S, look
    from rtdetect.sources.lsl.library import load

    if not 0 <= timeout <= 60:
        raise InputError(f"--timeout must be 0 to 60 seconds, not {timeout:g}")
    found = look(load(local), max(timeout, LOOK_S))
    rows = [(s.name, s.type, s.channels, s.rate, s.format, s.host, s.source_id) for s in found]
    if as_json:
        for row in rows:
            keys = ("name", "type", "channels", "rate_hz", "format", "host", "source_id")
            print(json.dumps(dict(zip(keys, row, strict=True))))
    elif rows:
        shown = ((*row[:3], f"{row[3]:g} Hz" if row[3] else "irregular", *row[4:]) for row in rows)
        print_table(("name", "type", ">channels", ">rate", "format", "host", "source id"), shown)
    if not rows:
        note(f"No LSL stream is in sight.\n{HINTS}")
