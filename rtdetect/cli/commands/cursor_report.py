"""`rtdetect cursor-report`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdetect.cli import options


def cursor_report(
    paths: Annotated[
        list[Path], typer.Argument(metavar="RUN_OR_FOLDER...", help="Recordings of `cursor`, their tables, or folders.")
    ],
    as_json: options.Json = False,
) -> None:
    """Show the accuracy and the hits of cursor runs, by block or across days."""
    from rtdetect.app.cursor.report import report

    report(paths, as_json)
